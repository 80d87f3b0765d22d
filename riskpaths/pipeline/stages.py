"""The work of the workflow's rules. Each stage can be run again, wherever it was stopped."""

import logging
import os
import shutil
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from riskpaths.files.writing import write_text
from riskpaths.pipeline.publishing import finish_swap, publish, spare_name
from riskpaths.pipeline.workspace import REPORT, StudyWork, Workspace
from riskpaths.report.files import report_digest_in
from riskpaths.store.manifest import CUBE, Checksum, Manifest, checksums_in, versions
from riskpaths.study.blocks import layout_of

log = logging.getLogger("riskpaths")


class _Swept(BaseModel):
    """What the sweep tells the manifest. It is written last, so it marks a whole cube."""

    versions: dict[str, str]
    blocks: int
    blocks_reused: int
    block_shape: tuple[int, ...]
    checksums: dict[str, Checksum]


def sweep(study: StudyWork, cores: int) -> _Swept:
    """Build a study's cube in the work folder, from whatever exists of it."""
    result, record = study.build / "result", study.build / "swept.json"
    if record.exists():
        swept = _Swept.model_validate_json(record.read_bytes())
        if swept.checksums == checksums_in(result, CUBE):
            return swept
    published = study.published_cube()
    if published and published.damaged_files(study.target, CUBE):
        published = None
    if published and published.digests.cube == study.digests.cube:
        shutil.rmtree(result, ignore_errors=True)
        shutil.copytree(study.target / CUBE, result / CUBE, copy_function=_link_or_copy)
        log.info("%s: reusing all %s blocks", study.plan.name, f"{published.blocks:,}")
        facts = dict(published) | {"blocks_reused": published.blocks}
    else:
        layout = layout_of(study.plan)
        reused = _fill(study, published, cores)
        facts = {"versions": versions(), "blocks": len(layout), "block_shape": layout.chunks}
        facts["blocks_reused"] = reused
    swept = _Swept.model_validate(facts | {"checksums": checksums_in(result, CUBE)})
    write_text(record, swept.model_dump_json())
    return swept


def _fill(study: StudyWork, published: Manifest | None, cores: int) -> int:
    from riskpaths.execution.dispatch import fill_cube
    from riskpaths.execution.ledger import Ledger
    from riskpaths.execution.worker import Earlier

    orders = study.workspace.orders()
    replicates = published.configuration.study.replicates if published else 0
    study.build.mkdir(exist_ok=True)
    return fill_cube(
        study.plan,
        np.load(study.design_file),
        cube=study.build / "result" / CUBE,
        ledger=Ledger(study.build / "ledger"),
        earlier=Earlier((study.target / CUBE).absolute(), replicates) if published else None,
        cluster=orders.cluster,
        cores=cores,
        bar=orders.studies[study.plan.name].all_cores,
    )


def _link_or_copy(source: str, destination: str) -> None:
    try:
        os.link(source, destination)
    except OSError:
        shutil.copy(source, destination)


def summarise(study: StudyWork, cores: int) -> None:
    """Add the tables and the manifest to a cube, and publish them together."""
    from riskpaths.store.tables import write_tables

    swept, result = sweep(study, cores), study.build / "result"
    for leftover in set(result.iterdir()) - {result / CUBE}:
        leftover.unlink()
    write_tables(study.plan, result / CUBE, result)
    facts = dict(swept) | {"checksums": checksums_in(result, "*.csv") | swept.checksums}
    Manifest.model_validate({"configuration": study.plan, "digests": study.digests, **facts}).write(
        result
    )
    publish(result, study.folder, study.target)


def run_study_stage(stage: str, study: StudyWork, cores: int) -> None:
    """Run `sweep` or `summarise`, unless the study is already published."""
    finish_swap(study.folder, study.target)
    if not study.is_published():
        {"sweep": sweep, "summarise": summarise}[stage](study, cores)


def report(workspace: Workspace, cores: int) -> Path:
    """Draw the figures that are out of date, and write the page."""
    from riskpaths.report.page import render_report

    orders, path = workspace.orders(), workspace.results / REPORT
    folders = [workspace.results / name for name in orders.studies]
    page = render_report(folders, orders.command, workspace.report_digest(orders), cores)
    if path.exists() and report_digest_in(path) is None:
        path.rename(spare_name(path))
    write_text(path, page)
    return path
