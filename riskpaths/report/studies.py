"""Put a study's part of the page together, from its model's and its design's contributions."""

from pathlib import Path

from riskpaths.files.writing import write_text
from riskpaths.report import baseline, methods
from riskpaths.report.checks import check_against_exact
from riskpaths.report.explorer import explorer_data
from riskpaths.report.figure_files import save_figures
from riskpaths.report.page import SECTION, Lead, Placement, RenderedSection
from riskpaths.report.renderers import Renderers
from riskpaths.report.result import Result
from riskpaths.report.section import FINDINGS_IN_AN_ANSWER, Reporting, Section
from riskpaths.report.templating import render
from riskpaths.report.wording import capitalised


def draw_study(folder: Path, placement: Placement, build: Path, renderers: Renderers) -> list[str]:
    """Draw a published study into the folder `build`, and return the names of the files."""
    section = Section(Result(folder), placement)
    plan = section.result.plan
    for author in (plan.design, plan.model) if plan.outcomes else (plan.model,):
        if isinstance(author, Reporting):
            author.report(section)
    if section.grid is not None:
        section.explorer = explorer_data(section, section.grid)
    opening, overview = baseline.overview(section)
    section.findings = section.findings or opening
    if overview and not (placement.leads and section.figures):
        section.figures.append(overview)
    lists_scenarios = plan.design.lists_scenarios and plan.study.factors
    position = len(section.tables) if lists_scenarios else 0
    section.tables.insert(position, baseline.unperturbed_table(section))
    verdict, alarming = check_against_exact(section)

    leads_with = [overview] if overview and placement.leads else []
    names, shown = save_figures([*section.figures, *leads_with], build, renderers)
    figures = shown[: len(section.figures)]
    title = placement.title or capitalised(section.names.of(plan.name))
    answer = section.findings[:FINDINGS_IN_AN_ANSWER]
    leading = opening[:1] if overview and placement.leads else []
    uncertainty = methods.describe_uncertainty(section)
    origins = dict.fromkeys(placement.origins)
    warnings = [origin.warning for origin in origins if origin.warning]
    lead = None
    if placement.leads:
        first = shown[-1] if overview else next(iter(figures), None)
        lead = Lead(
            title=baseline.default_title(section),
            findings=[_with_caveat(section, leading)] if leading else [],
            figure=render("figure.html", figure=first) if first else "",
            notes=[
                uncertainty,
                *(f"{origin.source} {origin.caution}" for origin in origins if origin.caution),
            ],
        )
    html = render(
        "study.html",
        section=section,
        footnote=f"{section.result.uncertainty.plus_minus} Every outcome is in "
        f"{plan.name}/summary.csv, and the charts are in {plan.name}/figures.".strip(),
        answer=_with_caveat(section, answer),
        warnings=warnings,
        figures=figures,
        uncertainty=uncertainty,
        methods=methods.describe_methods(section),
        verdict=verdict,
    )
    rendered = RenderedSection(
        title=title,
        html=html,
        answer=_with_caveat(section, [finding for finding in answer if finding not in leading]),
        warnings=warnings,
        rank=plan.design.rank + (0 if plan.cohorts else 10) + (5 if section.caveat else 0),
        alarm=f"{title}: {verdict}" if alarming else "",
        lead=lead,
        versions=", ".join(map(" ".join, section.result.manifest.versions.items())),
    )
    write_text(build / SECTION, rendered.model_dump_json())
    return [*names, SECTION]


def _with_caveat(section: Section, findings: list[str]) -> str:
    return " ".join([*findings, section.caveat]).strip() if findings else ""
