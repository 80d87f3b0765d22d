"""Refuse, before any work, what would stop a run."""

import os
import shutil
from pathlib import Path

from riskpaths.core import limits
from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.pipeline.workspace import REPORT, StudyWork
from riskpaths.study.blocks import layout_of
from riskpaths.study.project import Project

_COMPRESSION_AT_BEST = 10


def check_project(project: Project, studies: list[StudyWork]) -> dict[str, Array]:
    """Refuse whatever would stop these studies from running, and return their designs."""
    _check_folders(project, studies)
    designs = {study.plan.name: project.design(study.plan.name) for study in studies}
    for study in (study for study in studies if len(layout_of(study.plan)) > limits.BLOCKS):
        raise RiskPathsError(
            f"{project.document.place(('studies', study.plan.name))}: its "
            f"{len(layout_of(study.plan)):,} blocks are past the limit of {limits.BLOCKS:,}. "
            "Raise `block_size`, or split the study"
        )
    if studies:
        project.check_cluster()
    _check_space(project, [study for study in studies if not study.build.exists()])
    return designs


def _nearest_existing(path: Path) -> Path:
    return next(folder for folder in (path, *path.absolute().parents) if folder.exists())


def _check_folders(project: Project, studies: list[StudyWork]) -> None:
    existing = _nearest_existing(project.results)
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise RiskPathsError(
            f"{project.document.place(('results',))}: {existing} is not a folder that can be "
            "written to. Choose another `results` folder"
        )
    for study in studies:
        if study.target.is_symlink() or study.target.is_file() or study.plan.name == REPORT:
            raise RiskPathsError(
                f"{project.document.place(('studies', study.plan.name))}: {study.target} is a "
                "file or a link, where this study needs a folder. Move it, or rename the study"
            )


def _check_space(project: Project, studies: list[StudyWork]) -> None:
    """Refuse only what cannot fit even if it compresses well. A full disk loses nothing."""
    needed = sum(study.plan.cube_bytes for study in studies)
    free = shutil.disk_usage(_nearest_existing(project.results)).free
    if needed > _COMPRESSION_AT_BEST * free:
        raise RiskPathsError(
            f"{project.document.place(('results',))}: the cubes need up to {needed / 1e9:,.1f} GB, "
            f"and the disk has {free / 1e9:,.1f} GB free. Use `outputs: headline`, fewer "
            "replicates, or another `results` folder"
        )
