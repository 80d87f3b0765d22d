for name, study in PIPELINE.parts.items():

    rule:
        """Draw a study's or a fit's figures, and write its part of the page."""
        name:
            f"draw_{RUN.rule_names[name]}"
        input:
            inputs_of(study.figures, study.result),
        output:
            files_of(study.figures, name),
        log:
            RUN.work / "logs" / name / "draw.log",
        resources:
            mem_mb=2000,
        params:
            study=lambda _, name=name: name,
        run:
            RUN.draw(params.study, log)


rule figure:
    """Which figures a study has shows only as they are drawn. This lets one be a target before."""
    input:
        lambda wildcards: local(PIPELINE.parts[wildcards.study].figures.receipt),
    output:
        local(PIPELINE.results) / "{study}/figures/{figure}",


rule report:
    """Put the studies together into one page."""
    input:
        inputs_of(PIPELINE.page, *(study.figures for study in PIPELINE.parts.values())),
    output:
        files_of(PIPELINE.page, "Report"),
    log:
        RUN.work / "logs/report.html/report.log",
    localrule: True
    run:
        RUN.report(log)
