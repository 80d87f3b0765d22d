"""Put the studies together into one page."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from riskpaths.core.digests import code_digest, digest
from riskpaths.registry import MODELS
from riskpaths.report.files import is_drawn, read_drawn
from riskpaths.report.templating import render
from riskpaths.store.manifest import read_manifest


def render_report(folders: list[Path], command: str, report_digest: str, cores: int) -> str:
    """Return the page, after drawing the studies that have changed."""
    manifests = [read_manifest(folder) for folder in folders]
    plans = [manifest.configuration for manifest in manifests]
    names = dict.fromkeys(str(cohort).casefold() for plan in plans for cohort in plan.cohorts)
    colours = {name: position for position, name in enumerate(names)}
    # The plainest study speaks first, and stands in for a baseline if there is none.
    plainest = sorted(
        (plan for plan in plans if plan.cohorts),
        key=lambda plan: (bool(plan.links), bool(plan.study.between), plan.perturbations > 1),
    )
    baselines = [
        plan
        for plan in plainest
        if plan is plainest[0] or not (plan.study.factors or plan.study.between)
    ]

    code, stale = code_digest([Path(__file__).parent]), []
    for folder, manifest, plan in zip(folders, manifests, plans, strict=True):
        own = {name: colours[name] for name in (str(cohort).casefold() for cohort in plan.cohorts)}
        is_baseline = plan in baselines
        wanted = digest(code, manifest.digests.tables, str(own), str(is_baseline))
        if read_drawn(folder).digest != wanted or not is_drawn(folder):
            stale.append((folder, own, is_baseline, wanted))
    _draw(stale, cores)

    studies = {plan.name: read_drawn(folder) for plan, folder in zip(plans, folders, strict=True)}
    opening = [line for p in baselines[:1] for line in studies[p.name].cohort_findings]
    verdicts = [studies[plan.name].verdict for plan in baselines + plans]
    alarms = [verdict for verdict in verdicts if "DOES NOT" in verdict]
    return render(
        "report.html",
        digest=report_digest,
        command=command,
        opening=opening,
        # What explains a change comes before what might have been.
        by_importance=[p.name for p in sorted(plans, key=lambda p: not p.study.between)],
        verdict=next(filter(None, alarms + verdicts), ""),
        studies=studies,
        manifests=manifests,
        sources=dict.fromkeys(
            MODELS[name].source for plan in plans for name in (plan.study.model, *plan.links)
        ),
    )


def _draw(stale: list[tuple[Any, ...]], cores: int) -> None:
    if not stale:
        return
    from riskpaths.report.studies import draw_study

    if min(cores, len(stale)) == 1:
        for arguments in stale:
            draw_study(*arguments)
        return
    # Forked processes inherit the imports, which cost as much as a study's figures.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    with ProcessPoolExecutor(min(cores, len(stale)), context) as pool:
        list(pool.map(draw_study, *zip(*stale, strict=True)))
