# Store each fit. Sweep each study, summarise it, publish it and draw it. Then report on all.

from snakemake.utils import min_version

from riskpaths.pipeline.workflow_run import WorkflowRun, local

min_version("9.0")

RUN = WorkflowRun(workflow)
PIPELINE = RUN.pipeline


rule all:
    input:
        [local(file) for one in PIPELINE.products for file in (*one.entries(), one.receipt)],


include: "workflow/rules/common.smk"
include: "workflow/rules/fits.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/report.smk"


onstart:
    RUN.start()


onsuccess:
    RUN.finish()


onerror:
    RUN.finish()
