"""Put the studies together into one page."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from riskpaths.study.plan import Plan

REPORT = "report.html"
FIGURES = "figures"
SECTION = ".section.json"


@dataclass(frozen=True)
class Placement:
    """What the other studies decide of a study's part of the page."""

    colours: dict[str, int]  # by cohort, which keeps its colour throughout
    is_baseline: bool  # it shows its cohorts in full


class RenderedSection(BaseModel):
    """A study's part of the page. It is stored beside the figures."""

    html: str
    cohort_findings: list[str]
    findings: list[str]
    explains: bool
    verdict: str  # of the check against the exact engine
    alarming: bool
    rank: tuple[bool, ...]
    credits: list[str]
    provenance: dict[str, str]
    versions: str


def plainness(plan: Plan) -> tuple[bool, ...]:
    """Order the studies so that the plainest speaks first."""
    return (
        not plan.cohorts,
        bool(plan.study.model_settings),
        plan.mixes_cohorts,
        plan.perturbations > 1,
    )


def placements(plans: Mapping[str, Plan]) -> dict[str, Placement]:
    cohorts = {name: [str(c).casefold() for c in plan.cohorts] for name, plan in plans.items()}
    order = list(dict.fromkeys(cohort for own in cohorts.values() for cohort in own))
    plainest = min(plans.values(), key=plainness)  # it stands in for a baseline if there is none
    return {
        name: Placement(
            {cohort: order.index(cohort) for cohort in cohorts[name]},
            plan is plainest or not (plan.study.factors or plan.mixes_cohorts),
        )
        for name, plan in plans.items()
    }


def render_report(figures: Mapping[str, Path], command: str) -> str:
    """Return the page, given the folder of each study's figures."""
    from riskpaths.report.templating import render

    studies = {
        name: RenderedSection.model_validate_json((folder / SECTION).read_bytes())
        for name, folder in figures.items()
    }
    ranked = sorted(studies.values(), key=lambda study: study.rank)
    verdicts = (study.verdict for study in sorted(ranked, key=lambda study: not study.alarming))
    return render(
        "report.html",
        command=command,
        opening=ranked[0].cohort_findings,
        # What explains a change comes before what might have been.
        by_importance=sorted(studies, key=lambda name: not studies[name].explains),
        verdict=next(filter(None, verdicts), ""),
        studies=studies,
        sources=dict.fromkeys(credit for study in studies.values() for credit in study.credits),
    )
