"""Refuse, before any work, a results folder or a cluster that would stop a run."""

import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from riskpaths.errors import RiskPathsError, in_bytes
from riskpaths.files.writing import can_write_in, nearest_existing
from riskpaths.pipeline.study_stages import StudyStages
from riskpaths.report.page import REPORT
from riskpaths.store.manifest import Manifest
from riskpaths.study.project import Project

_COMPRESSION_AT_BEST = 10
_NEARLY_FULL = 1e7  # bytes free


def check_project(
    project: Project, names: Iterable[str], to_run: Mapping[str, StudyStages]
) -> None:
    results, place = project.work.parent, project.document.place
    existing = nearest_existing(results)
    if not can_write_in(results):
        raise RiskPathsError(
            f"{place(('results',))}: {existing} is not a folder that can be written to. "
            "Choose another `results` folder"
        )
    for name in names:
        key = "studies" if name in to_run else "fits"
        if (results / name).is_symlink() or (results / name).is_file() or name == REPORT:
            raise RiskPathsError(
                f"{place((key, name))}: {results / name} is a file or a link, where a folder is "
                "needed. Move it, or choose another name"
            )
        _check_model_files(project, key, name)
    for name in to_run:
        Manifest.if_any(results / name)  # it refuses a newer format, which must not be replaced
    if to_run:
        project.check_cluster()

    # Refuse only what cannot fit even if it compresses well. A full disk loses nothing.
    unbuilt = (name for name, study in to_run.items() if not study.builds.exists())
    needed = sum(project.planned[name].cube_bytes for name in unbuilt if name in project.planned)
    if needed > _COMPRESSION_AT_BEST * (free := shutil.disk_usage(existing).free):
        raise RiskPathsError(
            f"{place(('results',))}: the disk has only {in_bytes(free)} free, and the cubes need "
            f"up to {in_bytes(needed)}. Free some space, or choose another `results` folder"
            + (". `outputs: headline` makes a cube smaller" if free > _NEARLY_FULL else "")
        )


def _check_model_files(project: Project, key: str, name: str) -> None:
    file = (project.drafts.get(name) or project.fits.by_name[name]).model.file
    if not (file and file.sources):
        return
    folder, place = (project.work.parent / name).resolve(), project.document.place
    if file.sources.path.resolve().is_relative_to(file.tree_in(folder)):
        raise RiskPathsError(
            f"{place((key, name, 'model'))}: {file.name} lies in the folder of its own results, "
            "which a run replaces. Move the file out of it"
        )
    for path in map(Path.resolve, file.sources.originals.values()):
        if path.is_relative_to(folder) or folder.is_relative_to(path):
            raise RiskPathsError(
                f"{place((key, name, 'files'))}: {path} overlaps with the model's own results, so "
                "each run would make them out of date. Keep the two apart"
            )
