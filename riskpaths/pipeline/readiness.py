"""Refuse, before any work, a results folder or a cluster that would stop a run."""

import shutil
from collections.abc import Mapping

from riskpaths.errors import RiskPathsError
from riskpaths.files.writing import can_write_in, nearest_existing
from riskpaths.pipeline.stages import StudyStages
from riskpaths.report.page import REPORT
from riskpaths.store.manifest import manifest_if_any
from riskpaths.study.project import Project

_COMPRESSION_AT_BEST = 10


def check_project(project: Project, to_run: Mapping[str, StudyStages]) -> None:
    results, place = project.results, project.document.place
    existing = nearest_existing(results)
    if not can_write_in(results):
        raise RiskPathsError(
            f"{place(('results',))}: {existing} is not a folder that can be written to. "
            "Choose another `results` folder"
        )
    for key, name in [
        *(("fits", n) for n in project.fits.by_name),
        *(("studies", n) for n in to_run),
    ]:
        if (results / name).is_symlink() or (results / name).is_file() or name == REPORT:
            raise RiskPathsError(
                f"{place((key, name))}: {results / name} is a file or a link, where a folder is "
                "needed. Move it, or choose another name"
            )
    for name, study in to_run.items():
        file = study.plan.model_file
        if file and file.path.resolve().parent == (results / name).resolve():
            raise RiskPathsError(
                f"{place(('studies', name, 'model'))}: the study would replace {file.name} with "
                "its own copy. Move the file out of the study's folder"
            )
        manifest_if_any(results / name)  # it refuses a newer format, which must not be replaced
    if to_run:
        project.check_cluster()

    # Refuse only what cannot fit even if it compresses well. A full disk loses nothing.
    needed = sum(study.plan.cube_bytes for study in to_run.values() if not study.builds.exists())
    if needed > _COMPRESSION_AT_BEST * (free := shutil.disk_usage(existing).free):
        raise RiskPathsError(
            f"{place(('results',))}: the cubes need up to {needed / 1e9:,.1f} GB, and the disk "
            f"has {free / 1e9:,.1f} GB free. Use `outputs: headline`, fewer replicates, or "
            "another `results` folder"
        )
