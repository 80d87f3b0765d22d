"""What the server of `forking.py` does once, so that each process that it forks need not."""

import gc
import inspect
from importlib import import_module

import numba
from snakemake.cli import get_argument_parser

for library in (
    *("distributed", "docutils.core", "filelock", "jinja2", "pyarrow.csv", "rich.progress"),
    *("scipy.linalg", "scipy.sparse", "scipy.special", "smart_open", "snakemake.report", "zarr"),
):
    import_module(library)
get_argument_parser()  # finds Snakemake's plugins
numba.njit(lambda: 0)()  # loads Numba's own functions
inspect.getmodule(inspect.currentframe())  # lists every module's file, which Pydantic asks for
gc.freeze()
