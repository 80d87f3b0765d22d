# A result is built in the work folder. Only its manifest is declared, so the rest survives a kill.


rule compute_fit:
    """Estimate a fit's cohorts, and write its tables."""
    input:
        RISKPATHS.fits_to_wait_for,
    output:
        temp(RISKPATHS.work / "fits/{part,[^/]+}/{digest}/manifest.json"),
    log:
        RISKPATHS.work / "logs/{part}/fit-{digest}.log",
    priority: 3
    resources:
        mem_mb=4000,
    run:
        RISKPATHS.complete(wildcards.part, output[0], log)


rule sweep:
    """Spread a study's scenarios over Dask, into its cube."""
    input:
        RISKPATHS.fits_to_wait_for,
    output:
        temp(RISKPATHS.work / "builds/{part,[^/]+}/{digest}/swept.json"),
    log:
        RISKPATHS.work / "logs/{part}/sweep-{digest}.log",
    priority: 1
    threads: RISKPATHS.threads
    resources:
        mem_mb=RISKPATHS.megabytes,
    run:
        RISKPATHS.sweep(wildcards.part, output[0], log)


rule summarise:
    """Add the tables and the manifest to a cube."""
    input:
        RISKPATHS.work / "builds/{part}/{digest}/swept.json",
    output:
        temp(RISKPATHS.work / "builds/{part,[^/]+}/{digest}/manifest.json"),
    log:
        RISKPATHS.work / "logs/{part}/summarise-{digest}.log",
    priority: 2
    resources:
        mem_mb=RISKPATHS.megabytes,
    run:
        RISKPATHS.complete(wildcards.part, output[0], log)
