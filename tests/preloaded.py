"""What the server of `forking.py` does once, so that each process that it forks need not."""

import gc
import inspect
from importlib import import_module

from snakemake.cli import get_argument_parser

import riskpaths

for library in (
    *("distributed", "docutils.core", "filelock", "jinja2", "pyarrow.csv", "rich.progress"),
    *("scipy.linalg", "scipy.sparse", "scipy.special", "smart_open", "snakemake.report", "zarr"),
):
    import_module(library)
for module in ("cli.main", "pipeline.launching", "pipeline.workflow_run", "report.drawing"):
    import_module(f"riskpaths.{module}")
get_argument_parser()  # finds Snakemake's plugins
cohort = riskpaths.cohort("russia", "pre_transition")
riskpaths.simulate(cohort, women=1), riskpaths.expect(cohort)  # loads the compiled engines
inspect.getmodule(inspect.currentframe())  # lists every module's file, which Pydantic asks for
gc.freeze()
