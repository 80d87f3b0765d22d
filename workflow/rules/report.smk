rule report:
    """Draw the figures, and write report.html."""
    input:
        expand(rules.summarise.output, study=STUDIES),
    output:
        touch(WORK / "reported"),
    log:
        WORK / "logs/report.log",
    threads: 4
    resources:
        mem_mb=2000,
    shell:
        "{JOB} report {WORK:q} {threads} {log:q}"
