# A part is a fit or a study. Each has rules of its own here, because each has other files.
for _part in RISKPATHS.parts.values():

    rule:
        """Put a whole result in place of the older one."""
        name:
            RISKPATHS.rule_name("publish", _part)
        input:
            RISKPATHS.finished_build(_part),
        output:
            RISKPATHS.outputs(_part.result, _part.name),
        log:
            RISKPATHS.work / "logs" / _part.name / "publish.log",
        priority: 3
        localrule: True
        params:
            part=lambda _, name=_part.name: name,
        run:
            RISKPATHS.publish(params.part, input[0], log)

    rule:
        """Draw a result's figures, and write its part of the page."""
        name:
            RISKPATHS.rule_name("draw", _part)
        input:
            RISKPATHS.made_from(_part.figures, _part.result, *RISKPATHS.fits_before(_part)),
        output:
            RISKPATHS.outputs(_part.figures, _part.name),
        log:
            RISKPATHS.work / "logs" / _part.name / "draw.log",
        resources:
            mem_mb=2000,
        params:
            part=lambda _, name=_part.name: name,
        run:
            RISKPATHS.draw(params.part, log)


rule figure:
    """Let a figure or a table be a target, though it is declared only once it has been made."""
    input:
        RISKPATHS.holder,
    output:
        RISKPATHS.results / "{part}/{file}",
    wildcard_constraints:
        **RISKPATHS.undeclared(),


rule blocked_by_a_fit:
    """Keep an older result from being used, where its fit now misses a target."""
    input:
        RISKPATHS.refuse_blocked,
    output:
        RISKPATHS.results / "{part}/{file}",
    wildcard_constraints:
        **RISKPATHS.blocked(),


rule report:
    """Put the parts together into one page."""
    input:
        RISKPATHS.made_from(
            RISKPATHS.pipeline.page, *(part.figures for part in RISKPATHS.parts.values())
        ),
    output:
        RISKPATHS.outputs(RISKPATHS.pipeline.page, "Report"),
    log:
        RISKPATHS.work / "logs/report.html/report.log",
    localrule: True
    run:
        RISKPATHS.report(log)


# A part's name, or its folder, is a target too.
for _part in RISKPATHS.parts.values():
    for _target in RISKPATHS.target_names(_part):

        rule:
            name:
                _target
            input:
                RISKPATHS.files(_part.result),
