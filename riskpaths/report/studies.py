"""Put a study's part of the page together, from its model's and its design's contributions."""

import base64
from pathlib import Path
from typing import Any

from riskpaths.files.writing import write_text
from riskpaths.report import baseline, methods
from riskpaths.report.chart import Chart
from riskpaths.report.checks import check_against_exact
from riskpaths.report.explorer import explorer_data
from riskpaths.report.page import SECTION, Lead, Placement, RenderedSection
from riskpaths.report.result import Result
from riskpaths.report.saving import FORMATS, as_svg, save
from riskpaths.report.section import Figure, Section, file_stem
from riskpaths.report.templating import render
from riskpaths.report.wording import capitalised

_FINDINGS_IN_AN_ANSWER = 2


def draw_study(folder: Path, placement: Placement, build: Path) -> list[str]:
    """Draw a published study into the folder `build`, and return the names of the files."""
    section = Section(Result(folder), placement)
    plan = section.result.plan
    if plan.outcomes:
        plan.design.report(section)
    plan.model.report(section)
    if section.grid is not None:
        section.explorer = explorer_data(section, section.grid)
    opening, overview = baseline.overview(section)
    section.findings = section.findings or opening
    if overview and not (placement.leads and section.figures):
        section.figures.append(overview)
    section.tables.insert(0, baseline.unperturbed_table(section))
    verdict, alarming = check_against_exact(section)

    files = _Files(build)
    figures = list(map(files.shown, section.figures))
    title = placement.title or capitalised(section.names.of(plan.name))
    answer = section.findings[:_FINDINGS_IN_AN_ANSWER]
    leading = opening[:1] if overview and placement.leads else []
    sureness = methods.describe_uncertainty(section)
    lead = None
    if placement.leads:
        shown = files.shown(overview) if overview else next(iter(figures), None)
        lead = Lead(
            title=baseline.default_title(section),
            findings=[_said(section, leading)] if leading else [],
            figure=render("figure.html", figure=shown) if shown else "",
            notes=[
                sureness,
                *(" ".join(one) for one in dict.fromkeys(placement.origins) if one.caution),
            ],
        )
    html = render(
        "study.html",
        section=section,
        answer=_said(section, answer),
        figures=figures,
        sureness=sureness,
        methods=methods.describe_methods(section),
        verdict=verdict,
    )
    rendered = RenderedSection(
        title=title,
        html=html,
        answer=_said(section, [finding for finding in answer if finding not in leading]),
        rank=plan.design.rank + (0 if plan.cohorts else 10) + (5 if section.caveat else 0),
        alarm=f"{title}: {verdict}" if alarming else "",
        lead=lead,
        versions=", ".join(map(" ".join, section.result.manifest.versions.items())),
    )
    write_text(build / SECTION, rendered.model_dump_json())
    return [*files.names, SECTION]


def _said(section: Section, findings: list[str]) -> str:
    return " ".join([*findings, section.caveat]).strip() if findings else ""


class _Files:
    """Saves each chart once."""

    def __init__(self, build: Path) -> None:
        self.build = build
        self.names: list[str] = []
        self._stems: set[str] = set()
        self._svgs: dict[int, str] = {}

    def shown(self, figure: Figure) -> dict[str, Any]:
        """Save a figure's charts, and return what the page needs of it."""
        for chart in (chart for chart in figure.saved if id(chart) not in self._svgs):
            stem = file_stem(chart.name, self._stems)
            self.names += (names := [f"{stem}.{kind}" for kind in FORMATS])
            self._svgs[id(chart)] = save(chart, *(self.build / name for name in names))
        first = next(view for view in figure.views if any(isinstance(x, Chart) for x in view))
        return {
            "explanation": figure.explanation,
            "menus": figure.menus,
            "pictures": [self._picture(chart) for chart in first if isinstance(chart, Chart)],
            "views": [[x.spec() if isinstance(x, Chart) else x for x in v] for v in figure.views],
        }

    def _picture(self, chart: Chart) -> dict[str, str]:
        """Return what stands in for a chart where scripts do not run."""
        svg = self._svgs.get(id(chart)) or as_svg(chart)
        source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
        return {"source": source, "alt": chart.description()}
