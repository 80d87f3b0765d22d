# Compute each fit and sweep each study. Publish and draw each result. Then report on all.

from snakemake.utils import min_version

from riskpaths.pipeline.workflow_run import WorkflowRun

min_version("9.0")

# The only name that the rules use, since an include shares its names with the user's workflow.
RISKPATHS = WorkflowRun.of(workflow)


if RISKPATHS.host.is_free("all"):

    rule all:
        input:
            RISKPATHS.files(*RISKPATHS.pipeline.products),


include: "workflow/rules/build.smk"
include: "workflow/rules/publish.smk"
