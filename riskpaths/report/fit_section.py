"""A fit's part of the page, to which the fit adds its findings, charts and tables."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import product
from pathlib import Path
from types import SimpleNamespace

from riskpaths.core.fitting import fit_named
from riskpaths.files.writing import write_text
from riskpaths.report.chart import COLOURS, Chart
from riskpaths.report.figure_files import save_figures
from riskpaths.report.names import Labelling
from riskpaths.report.page import SECTION, Lead, Placement, RenderedSection
from riskpaths.report.renderers import Renderers
from riskpaths.report.result import read_table
from riskpaths.report.section import MOST_COHORTS, Figure, Reporting, Table
from riskpaths.report.templating import render
from riskpaths.report.wording import capitalised, distinct
from riskpaths.store.outcomes import Labels
from riskpaths.study.fit_manifest import fit_manifest_if_any

_CHARTS_SAVED = 6


class FitSection:
    def __init__(self, folder: Path, placement: Placement) -> None:
        manifest = fit_manifest_if_any(folder)
        assert manifest
        self.folder, self.placement, self.manifest = folder, placement, manifest
        self.found, self.details = manifest.found, manifest.found.details
        self.fit = fit_named(manifest.fit)
        self.names = Labelling(self.details.get("labels", {}), placement.labels, placement.fits)
        self.findings: list[str] = []
        self.uncertainty = ""  # what its intervals cover
        self.figures: list[Figure] = []
        self.tables: list[Table] = []
        self.methods: list[str] = []
        self.left_out: list[str] = []
        self._tables: dict[str, dict[tuple[str, ...], list[SimpleNamespace]]] = {}

    @cached_property
    def cohorts(self) -> list[Labels]:
        if len(every := self.found.cohorts) > MOST_COHORTS:
            self.left_out.append(f"The page shows the first {MOST_COHORTS} of its cohorts.")
        return [{"country": one.country, "period": one.period} for one in every[:MOST_COHORTS]]

    def colour(self, cohort: Labels) -> str:
        position = self.placement.colours.get(", ".join(cohort.values()).casefold(), 0)
        return COLOURS[position % len(COLOURS)]

    def rows(self, table: str, cohort: Labels) -> list[SimpleNamespace]:
        """Return a cohort's rows of one of the fit's tables."""
        if table not in self._tables:
            by_cohort = self._tables[table] = defaultdict(list)
            for row in read_table(self.folder / f"{table}.csv"):
                by_cohort[row.country, row.period].append(row)
        return self._tables[table][cohort.get("country", ""), cohort.get("period", "")]

    def charts(
        self,
        explanation: str,
        draw: Callable[..., Chart],
        **menus: Mapping[str, object] | Sequence[Labels],
    ) -> None:
        """Add a chart for each choice. A menu is a list of cohorts, or maps its words to values."""
        options: dict[str, Mapping[str, object]] = {
            name.capitalize(): own
            if isinstance(own, Mapping)
            else dict(zip(distinct(map(self.names.cohort, own)), own, strict=True))
            for name, own in menus.items()
        }
        charts = [draw(*choice) for choice in product(*(own.values() for own in options.values()))]
        words = {name: list(own) for name, own in options.items()}
        self.figures.append(
            Figure(explanation, words, [[one] for one in charts], charts[:_CHARTS_SAVED])
        )


def draw_fit(folder: Path, placement: Placement, build: Path, renderers: Renderers) -> list[str]:
    """Draw a published fit into the folder `build`, and return the names of the files."""
    section = FitSection(folder, placement)
    if isinstance(section.fit, Reporting):
        section.fit.report(section)
    names, figures = save_figures(section.figures, build, renderers)
    title = placement.title or f"The fit “{capitalised(section.names.of(folder.name))}”"
    answer, found = " ".join(section.findings).strip(), section.found
    origins = (found.origin, *placement.origins)
    warnings = [origin.warning for origin in origins if origin.warning]
    uncertainty = " ".join(filter(None, [section.uncertainty, *(one.caution for one in origins)]))
    lead = None
    if placement.leads:
        figure = render("figure.html", figure=figures[0]) if figures else ""
        lead = Lead(title=title, findings=[], figure=figure, notes=[uncertainty])
    html = render(
        "study.html",
        section=SimpleNamespace(explorer=None, tables=section.tables, left_out=section.left_out),
        answer=answer,
        warnings=warnings,
        figures=figures,
        uncertainty=uncertainty,
        methods=" ".join([found.source, *section.methods]),
        footnote=f"All its tables are in the folder {folder.name}, and the charts in "
        f"{folder.name}/figures.",
        verdict="",
    )
    rendered = RenderedSection(
        title=title,
        html=html,
        answer=answer,
        warnings=warnings,
        rank=found.rank,
        alarm=" ".join(found.unmet),
        lead=lead,
        versions=", ".join(map(" ".join, section.manifest.versions.items())),
    )
    write_text(build / SECTION, rendered.model_dump_json())
    return [*names, SECTION]
