rule sweep:
    """Spread a study's scenarios over Dask, into its cube."""
    output:
        touch(WORK / "studies/{study}/swept"),
    log:
        WORK / "logs/sweep/{study}.log",
    threads: cores_for
    resources:
        mem_mb=memory_for,
    shell:
        "{JOB} sweep {WORK:q} {threads} {log:q} {wildcards.study:q}"


rule summarise:
    """Add the tables and the manifest, and swap the study's folder into place."""
    input:
        rules.sweep.output,
    output:
        touch(WORK / "studies/{study}/published"),
    log:
        WORK / "logs/summarise/{study}.log",
    threads: 1
    resources:
        mem_mb=memory_for,
    shell:
        "{JOB} summarise {WORK:q} {threads} {log:q} {wildcards.study:q}"
