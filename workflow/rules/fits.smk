for name, fit in PIPELINE.fits.items():

    rule:
        """Store a fit's cohorts and tables."""
        name:
            f"fit_{RUN.rule_names[name]}"
        input:
            inputs_of(fit.result),
        output:
            files_of(fit.result, name),
        log:
            RUN.work / "logs" / name / "fit.log",
        priority: 3
        localrule: True  # a survey's records stay on this machine
        params:
            fit=lambda _, name=name: name,
        run:
            RUN.fit(params.fit, log)
