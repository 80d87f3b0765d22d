# A study is built in the work folder. Its blocks are not declared, so they survive a kill.
BUILD = RUN.work / "builds/{study}/{digest}"


rule sweep:
    """Spread a study's scenarios over Dask, into its cube."""
    input:
        lambda wildcards: RUN.fits_before(wildcards.study),
    output:
        temp(BUILD / "swept.json"),
    log:
        RUN.work / "logs/{study}/sweep-{digest}.log",
    priority: 1
    threads: lambda wildcards: RUN.threads(wildcards.study)
    resources:
        mem_mb=lambda wildcards: RUN.megabytes(wildcards.study),
    run:
        RUN.sweep(wildcards.study, output[0], log)


rule summarise:
    """Add the tables and the manifest to a cube."""
    input:
        BUILD / "swept.json",
    output:
        temp(BUILD / "manifest.json"),
    log:
        RUN.work / "logs/{study}/summarise-{digest}.log",
    priority: 2
    resources:
        mem_mb=lambda wildcards: RUN.megabytes(wildcards.study),
    run:
        RUN.summarise(wildcards.study, output[0], log)


for name, study in PIPELINE.studies.items():

    rule:
        """Put a whole result in place of the older one."""
        name:
            f"publish_{RUN.rule_names[name]}"
        input:
            finished_build(study),
        output:
            files_of(study.result, name),
        log:
            RUN.work / "logs" / name / "publish.log",
        priority: 3
        localrule: True
        params:
            study=lambda _, name=name: name,
        run:
            RUN.publish(params.study, input[0], log)


# A study's or a fit's name, or its folder, is a target too.
for name, study in PIPELINE.parts.items():
    for target in (name, str(local(study.result.folder))):
        if target not in ("report", *(rule.name for rule in workflow.rules)):

            rule:
                name:
                    target
                input:
                    [local(file) for file in (*study.result.entries(), study.result.receipt)],
