"""Before Snakemake starts: check the studies, write the jobs' orders and set the stamps."""

import os
import shlex
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from riskpaths.core.model import Array
from riskpaths.files.writing import replacing, write_text
from riskpaths.pipeline.locks import job_lock, run_lock
from riskpaths.pipeline.publishing import finish_swap
from riskpaths.pipeline.readiness import check_project
from riskpaths.pipeline.workspace import REPORT, Needs, Orders, StudyWork, Workspace
from riskpaths.report.files import is_drawn, report_digest_in
from riskpaths.study.blocks import layout_of
from riskpaths.study.project import Project

# Small studies spend much of their time starting, so they run side by side on a core each.
_SECONDS_WORTH_ALL_CORES = 15


@contextmanager
def prepared(project: Project) -> Iterator[Workspace]:
    """Hold the results folder, ready for the workflow. Nothing is created for a bad project."""
    workspace = Workspace(project.results)
    studies = [StudyWork(workspace, plan) for plan in project.plans.values()]
    designs = check_project(project, [study for study in studies if not study.is_published()])

    with run_lock(workspace.folder, project.document.path):
        orders = Orders(
            studies={study.plan.name: _needs(study, project) for study in studies},
            cluster=project.cluster,
            command=f"riskpaths run {shlex.quote(project.document.path.name)}",
        )
        stamps = {}
        for study in studies:
            with job_lock(study.folder):
                finish_swap(study.folder, study.target)
                published = study.is_published()
                if not published:
                    _write_design(study, project, designs.pop(study.plan.name, None))
                write_text(study.folder / "plan.json", study.plan.model_dump_json())
                stamps[study.folder / "swept"] = published or study.is_swept()
                stamps[study.folder / "published"] = published
        with job_lock(workspace.folder):
            write_text(workspace.orders_file, orders.model_dump_json(exclude_unset=True))
            stamps[workspace.report_stamp] = (
                all(stamps.values())
                and report_digest_in(project.results / REPORT) == workspace.report_digest(orders)
                and all(is_drawn(study.target) for study in studies)
            )
        _set_stamps(stamps)
        yield workspace


def _write_design(study: StudyWork, project: Project, design: Array | None) -> None:
    with replacing(study.design_file) as partial, partial.open("wb") as file:
        np.save(file, project.design(study.plan.name) if design is None else design)


def _set_stamps(stamps: dict[Path, bool]) -> None:
    """Leave the stamps of finished stages, in the order that makes Snakemake see them so."""
    newest = 0
    for stamp, done in stamps.items():
        if not done:
            stamp.unlink(missing_ok=True)
        elif not stamp.exists():
            stamp.touch()
    for stage in ("swept", "published", "reported"):
        finished = [stamp for stamp, done in stamps.items() if done and stamp.name == stage]
        for stamp in finished:
            if not newest <= stamp.stat().st_mtime_ns <= time.time_ns():
                os.utime(stamp)
        newest = max((stamp.stat().st_mtime_ns for stamp in finished), default=0)


def _needs(study: StudyWork, project: Project) -> Needs:
    plan = study.plan
    others = sum(other.seconds for other in project.plans.values() if other is not plan)
    large = plan.seconds > min(_SECONDS_WORTH_ALL_CORES, others)
    design_mb = plan.perturbations * len(plan.study.factors) * 8 / 1e6
    return Needs(
        all_cores=large or project.config.cluster.kind != "local",
        mem_mb=round(1000 + 4 * design_mb + len(layout_of(plan)) / 1000),
    )
