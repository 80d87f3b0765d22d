"""Put a study's or a fit's part of the page together, and save it with its figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from riskpaths.core.cohorts import Origin
from riskpaths.core.fitting import fit_named
from riskpaths.errors import listing
from riskpaths.files.writing import write_text
from riskpaths.report import baseline, methods
from riskpaths.report.checks import check_against_exact
from riskpaths.report.curves import draw_series
from riskpaths.report.explorer import explorer_data
from riskpaths.report.figures import opening_view, save_figures
from riskpaths.report.fit_section import FitSection
from riskpaths.report.missing import draw_missing
from riskpaths.report.page import FIGURES, SECTION, Lead, Placement, Rank, RenderedSection
from riskpaths.report.renderers import Renderers
from riskpaths.report.result import Result
from riskpaths.report.section import (
    FINDINGS_IN_AN_ANSWER,
    Figure,
    Part,
    Reporting,
    ReportingSeries,
    Section,
)
from riskpaths.report.templating import render
from riskpaths.report.wording import capitalised


@dataclass
class Composed:
    """A section, with the words that stand around its charts and tables."""

    section: Part
    title: str
    folder: str  # of its figures
    answer: str
    answer_after_lead: str  # without what the first screen has said already
    rank: Rank
    origins: Sequence[Origin]
    uncertainty: str
    methods: str
    footnote: str
    versions: dict[str, str]
    lead: Lead  # the first screen, should the page open with it
    lead_figure: Figure | None = None  # or else its first
    verdict: str = ""  # of its checks
    alarm: str = ""
    warnings: Sequence[str] = ()  # of its own, beside those about its cohorts
    answers: dict[str, str] = field(default_factory=dict)  # by the title of another outcome


def compose_study(folder: Path, placement: Placement) -> Composed:
    section = Section(result := Result(folder), placement)
    plan = result.plan
    if plan.outcomes and isinstance(plan.design, Reporting):
        plan.design.report(section)
    if plan.series and isinstance(plan.design, ReportingSeries):
        plan.design.report_series(section)
    elif plan.series:
        draw_series(section)
    if isinstance(plan.model, Reporting):
        plan.model.report(section)
    draw_missing(section)
    if section.grid is not None:
        section.explorer = explorer_data(section, section.grid)
    of_cohorts, overview = baseline.overview(section)
    opening = list(of_cohorts.values())
    if overview and not section.figures:
        section.findings_by_outcome = {name: [one] for name, one in of_cohorts.items()}
    section.findings = section.findings or opening
    section.figures += [overview] if overview else []
    lists_scenarios = plan.design.lists_scenarios and plan.study.factors
    position = len(section.tables) if lists_scenarios else 0
    section.tables.insert(position, baseline.unperturbed_table(section))
    verdict, alarming = check_against_exact(section)

    # A fit warns of its projections, but built-in cohorts draw no warning.
    is_warned = any(origin.warnings for origin in placement.origins)
    is_projected = section.projected_from(section.focus) < math.inf and not is_warned
    projected = "This is in part a projection." * is_projected

    def with_caveat(findings: list[str]) -> str:
        return " ".join(filter(None, [*findings, section.caveat, projected])) if findings else ""

    title = placement.title or capitalised(section.names.of(plan.name))
    answer = section.findings[: FINDINGS_IN_AN_ANSWER * max(len(placement.headline), 1)]
    answer += section.series_findings[: 1 if answer else FINDINGS_IN_AN_ANSWER]
    leading = opening[:1] if (overview or section.opens_page) and placement.leads else []
    uncertainty, origins = methods.describe_uncertainty(section), dict.fromkeys(placement.origins)
    cautions = (f"{origin.source} {origin.caveat}" for origin in origins if origin.caveat)
    definition = section.definition if section.model_in_words and not overview else ""
    tabled = f"outcome is in {plan.name}/summary.csv"
    if plan.series:
        tabled = f"{tabled}, every " * bool(plan.outcomes) + f"series is in {plan.name}/series.csv"
    if others := [
        x for name in plan.model.tables if (x := f"{name}.csv") in result.manifest.tables
    ]:
        tabled += f". For every scenario, that folder also has {listing(others)}"
    return Composed(
        section,
        title,
        f"{plan.name}/{FIGURES}",
        answer=with_caveat(answer),
        answers={
            section.names.measure(outcome).title: with_caveat(findings)
            for outcome, findings in list(section.findings_by_outcome.items())[1:]
        },
        answer_after_lead=with_caveat([finding for finding in answer if finding not in leading]),
        rank=Rank(not plan.cohorts, bool(section.caveat), plan.design.rank),
        origins=list(origins),
        uncertainty=uncertainty,
        methods=methods.describe_methods(section),
        footnote=f"{result.uncertainty.plus_minus} Every {tabled}.".strip(),
        versions=result.manifest.versions,
        lead=Lead(
            title=baseline.default_title(section),
            findings=[with_caveat(leading)] if leading else [],
            notes=[uncertainty, *cautions, *filter(None, [definition])],
        ),
        lead_figure=overview or section.opens_page,
        verdict=verdict,
        alarm=f"{title}: {verdict}" if alarming else "",
        warnings=[*result.manifest.warnings, *plan.cautions, *plan.caveats(section.names.factor)],
    )


def compose_fit(folder: Path, placement: Placement) -> Composed:
    section = FitSection(folder, placement)
    if isinstance(
        kind := fit_named(section.manifest.fit, section.manifest.configuration), Reporting
    ):
        kind.report(section)
    title = placement.title or f"The fit “{section.names.of(folder.name)}”"
    answer, found = " ".join(section.findings).strip(), section.found
    origins = (found.origin, *placement.origins)
    uncertainty = " ".join(filter(None, [section.uncertainty, *(one.caveat for one in origins)]))
    return Composed(
        section,
        title,
        f"{folder.name}/{FIGURES}",
        answer=answer,
        answer_after_lead=answer,
        rank=Rank(lacks_cohorts=False, has_caveat=False, of_kind=found.rank),
        origins=origins,
        uncertainty=uncertainty,
        methods=" ".join([found.source, *section.methods]),
        footnote=f"All its tables are in the folder {folder.name}.",
        versions=section.manifest.versions,
        lead=Lead(title=title, findings=[], notes=[uncertainty]),
        alarm=" ".join(found.unmet),
    )


def draw(part: Composed, build: Path, renderers: Renderers) -> list[str]:
    """Draw a section into the folder `build`, and return the names of the files."""
    section, leads = part.section, part.section.placement.leads
    opens_with = []
    if leads and section.figures:  # with no menus, as the findings beside it do not follow them
        figure = part.lead_figure or section.figures[0]
        opens_with = [Figure(figure.explanation, views=[opening_view(figure, section)])]
    names, shown = save_figures([*section.figures, *opens_with], section, build, renderers)
    if opens_with:
        part.lead.figure = render("figure.html", figure=shown.pop(), folder=part.folder)
    part.lead.repeats_section = not part.lead_figure
    warnings = [*dict.fromkeys(x for one in part.origins for x in one.warnings), *part.warnings]
    rendered = RenderedSection(
        title=part.title,
        html=render("study.html", **vars(part), figures=shown),
        answer=part.answer_after_lead,
        opening=part.answer,
        answers=part.answers,
        warnings=warnings,
        reminder=section.reminder,
        has_cohorts=any(section.cohorts),
        rank=part.rank,
        alarm=part.alarm,
        lead=part.lead if leads else None,
        versions=", ".join(map(" ".join, part.versions.items())),
    )
    write_text(build / SECTION, rendered.model_dump_json())
    return [*names, SECTION]
