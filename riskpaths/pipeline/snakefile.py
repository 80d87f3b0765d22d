"""What the Snakefile needs from the package."""

import atexit
import os
import shlex
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from riskpaths.errors import explained
from riskpaths.pipeline.locks import RUN_VARIABLE, this_process
from riskpaths.pipeline.preparation import prepared
from riskpaths.pipeline.workspace import REPORT, Workspace
from riskpaths.report.files import FIGURES
from riskpaths.study.project import load_project

JOB = f"{shlex.quote(sys.executable)} -P -m riskpaths.pipeline.job"


def open_workspace(workflow: Any) -> Workspace:
    """Return the work folder, prepared for this run, by a path from the working directory.

    The configuration is read here, not by Snakemake, whose reader merges files and guesses types.
    """
    if Path("orders.json").exists() and Path("run.owner").exists():
        return Workspace(Path.cwd().parent)  # `riskpaths run` prepared it, and started us in it
    with explained():
        files = workflow.overwrite_configfiles
        path = Path(os.path.relpath(files[-1])) if files else Path("config.yaml")
        project = load_project(path, dict(workflow.config_settings.config))
        if workflow.is_main_process:
            held = ExitStack()
            atexit.register(held.close)
            held.enter_context(prepared(project))
            os.environ[RUN_VARIABLE] = this_process()
    return Workspace(project.results)


def stamp_for(target: str, workspace: Workspace) -> str | None:
    """Return the stamp that stands for a study's name or for a file of the results."""
    studies = workspace.orders().studies
    path = Path(target if target in studies else os.path.relpath(target or ".", workspace.results))
    if path.parts == (REPORT,) or path.parts[1:2] == (FIGURES,):
        return "reported"
    return f"studies/{path.parts[0]}/published" if set(path.parts[:1]) & set(studies) else None
