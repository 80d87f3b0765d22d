"""Put the studies together into one page."""

import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from riskpaths.core.cohorts import Origin, fold_name
from riskpaths.core.fitting import FitKeys
from riskpaths.errors import suggestion
from riskpaths.study.plan import Plan
from riskpaths.study.project import Project

log = logging.getLogger("riskpaths")

REPORT = "report.html"
FIGURES = "figures"
SECTION = ".section.json"
_MOST_FINDINGS = 3
_COUNTRIES = re.compile("co?u?ntr|nation|land|pays|pa[ií]s|iso|location|region|code", re.IGNORECASE)


@dataclass(frozen=True)
class Placement:
    """What the rest of the configuration decides of a study's part of the page."""

    title: str | None
    labels: dict[str, str]
    fits: tuple[str, ...]  # those whose names are among its periods
    origins: tuple[Origin, ...]  # of its cohorts
    colours: dict[str, int]  # by cohort, which keeps its colour throughout
    is_baseline: bool  # it shows its cohorts in full
    leads: bool  # the page opens with it
    introduces_model: bool  # it is the simplest study of its model
    headline: tuple[str, ...] = ()  # as typed
    groups: tuple[str, ...] = ()  # those of its countries that are really groups of people


class Lead(BaseModel):
    """The page's first screen, apart from the other studies' findings."""

    title: str
    findings: list[str]
    notes: list[str]
    figure: str = ""  # as HTML
    repeats_section: bool = False  # so that a page of one section does without it


class Rank(NamedTuple):
    """The first screen shows the answers that come first in this order."""

    lacks_cohorts: bool
    has_caveat: bool
    of_kind: int  # of its design or fit


class RenderedSection(BaseModel):
    """A study's part of the page. It is stored beside the figures."""

    title: str
    html: str
    answer: str  # for the first screen
    opening: str  # the answer that stands above its first figure
    answers: dict[str, str]  # which take its place when the reader chooses another outcome
    warnings: list[str]  # about its cohorts and its factors
    reminder: str
    has_cohorts: bool
    rank: Rank
    alarm: str  # where a check has failed
    lead: Lead | None
    versions: str


def _complexity(plan: Plan) -> tuple[bool, ...]:
    return (
        not plan.cohorts,
        bool(plan.study.model_settings),
        plan.mixes_cohorts,
        plan.perturbations > 1,
    )


def _names_groups(keys: FitKeys) -> bool:
    """Tell whether a fit takes its countries from a column of something else, such as education."""
    column = getattr(getattr(keys, "country", None), "column", None)
    return bool(column and not _COUNTRIES.search(column))


def placements(project: Project) -> dict[str, Placement]:
    """Place each part that can run. Its origins are drafted until its fits are known."""
    plans = {name: plan for name, plan in project.drafts.items() if project.can_run(name)}
    config, fits = project.config, tuple(filter(project.can_run, project.fits.by_name))
    cohorts = {name: [one.name for one in plan.cohorts] for name, plan in plans.items()}
    cohorts |= {name: project.fits.makes[name] for name in fits}
    labels = {name: [", ".join(one).casefold() for one in own] for name, own in cohorts.items()}
    order = {c: i for i, c in enumerate(dict.fromkeys(c for own in labels.values() for c in own))}
    simplest = min(plans.values(), key=_complexity, default=None)  # it serves as the baseline
    introductions: dict[str, str] = {}
    for name in sorted(plans, key=lambda name: _complexity(plans[name])):
        introductions.setdefault(plans[name].study.model, name)
    groups = {
        fold_name(country)
        for name in fits
        if _names_groups(config.fits[name])
        for country, _ in cohorts[name]
    }
    placed = {}
    for name in (*fits, *plans):
        if plan := plans.get(name):
            leads = plan is simplest
            is_baseline = leads or not (plan.study.factors or plan.mixes_cohorts)
        else:
            leads, is_baseline = not plans and name == fits[0], False
        keys = config.studies[name] if plan else config.fits[name]
        periods = {period.casefold() for _, period in cohorts[name]}
        placed[name] = Placement(
            keys.title,
            config.labels | keys.labels,
            tuple(fit for fit in fits if fit.casefold() in periods),
            project.drafted_origins[name],
            {label: order[label] for label in labels[name]},
            is_baseline,
            leads,
            name in introductions.values(),
            config.studies[name].headline if plan else (),
            tuple(dict.fromkeys(x for x, _ in cohorts[name] if fold_name(x) in groups)),
        )
    return placed


def warn_of_unused_labels(project: Project, plans: Iterable[Plan]) -> None:
    config = project.config
    known = dict.fromkeys(one for plan in plans for one in plan.names)
    for name, keys in config.fits.items():
        made = chain(*project.fits.makes[name])
        known |= dict.fromkeys([name, *made, *getattr(keys, "factors", ())])
    sections = (config, *config.fits.values(), *config.studies.values())
    for name in (name for keys in sections for name in keys.labels):
        if fold_name(name) not in map(fold_name, known):
            place = project.document.place(("labels", name))
            log.warning("Warning: %s: nothing has this name. %s", place, suggestion(name, known))


def render_report(figures: Mapping[str, Path], title: str | None, command: str) -> str:
    """Return the page, given the folder of each study's figures."""
    from riskpaths.report.rendering import chart_script
    from riskpaths.report.templating import render

    studies = [
        RenderedSection.model_validate_json((folder / SECTION).read_bytes())
        for folder in figures.values()
    ]
    numbered = list(enumerate(studies, 1))
    first, lead = next((number, study.lead) for number, study in numbered if study.lead)
    findings = dict.fromkeys(lead.findings, first)
    for number, study in sorted(numbered, key=lambda pair: pair[1].rank):
        findings |= {study.answer: number} if study.answer and study.answer not in findings else {}
    if lead.repeats_section and not studies[1:]:
        findings, lead = {}, lead.model_copy(update={"figure": "", "notes": ["", *lead.notes[1:]]})
    shown, said = [], set[str]()
    for finding, number in list(findings.items())[:_MOST_FINDINGS]:
        new = [warning for warning in studies[number - 1].warnings if warning not in said]
        shown.append((finding, new, number))
        said.update(new)
    others: dict[str, int] = {}
    for number, study in numbered:
        others |= {x: number for x in study.warnings if x not in said and x not in others}
    warnings = [*(warning for _, new, _ in shown for warning in new), *others]
    return render(
        "report.html",
        title=title or lead.title,
        lead=lead,
        other_warnings=others.items(),
        numbers={warning: number for number, warning in enumerate(warnings, 1)},
        findings=shown,
        reminders=dict.fromkeys(study.reminder for study in studies if study.reminder),
        studies=studies,
        command=command,
        script=chart_script(),
    )
