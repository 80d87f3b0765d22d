# Sweep each study, summarise it, and report on them all.

import os
import sys

from snakemake.utils import min_version

from riskpaths.pipeline.snakefile import JOB, open_workspace, stamp_for

min_version("9.0")

WORKSPACE = open_workspace(workflow)
WORK = Path(os.path.relpath(WORKSPACE.folder))
STUDIES = WORKSPACE.orders().studies


rule all:
    input:
        WORK / "reported",


include: "workflow/rules/common.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/targets.smk"
