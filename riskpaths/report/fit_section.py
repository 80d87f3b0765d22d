"""A fit's part of the page, to which the fit adds its findings, charts and tables."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from pathlib import Path
from types import SimpleNamespace

from riskpaths.core.cohorts import UNNAMED
from riskpaths.core.fitting import FitManifest
from riskpaths.report.chart import COLOURS, Chart
from riskpaths.report.names import Labelling
from riskpaths.report.page import Placement
from riskpaths.report.result import GroupedRows, read_table
from riskpaths.report.section import Figure, Part
from riskpaths.report.wording import distinct
from riskpaths.store.outcomes import Labels

_CHARTS_SAVED = 24  # four cohorts' hazards


class FitSection(Part):
    def __init__(self, folder: Path, placement: Placement) -> None:
        self.folder, self.manifest = folder, FitManifest.read(folder)
        self.found, self.details = self.manifest.found, self.manifest.found.details
        labels = self.details.get("labels", {})
        names = Labelling(labels, placement.labels, placement.fits, placement.groups)
        cohorts = [{"country": one.country, "period": one.period} for one in self.found.cohorts]
        if {one["period"] for one in cohorts} == {UNNAMED} and names.of(UNNAMED) == UNNAMED:
            names.unnamed.add("period")
        super().__init__(placement, names, cohorts)
        self.projections += self.found.origin.projections
        self.uncertainty = ""  # what its intervals cover
        self._tables: dict[str, GroupedRows] = {}

    def colour(self, cohort: Labels) -> str:
        position = self.placement.colours.get(", ".join(cohort.values()).casefold(), 0)
        return COLOURS[position % len(COLOURS)]

    def rows(self, table: str, cohort: Labels) -> list[SimpleNamespace]:
        """Return a cohort's rows of one of the fit's tables."""
        if table not in self._tables:
            self._tables[table] = read_table(self.folder / f"{table}.csv", by=("country", "period"))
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
        figure = Figure(explanation, words, [[one] for one in charts], charts[:_CHARTS_SAVED])
        figure.cohorts = [[one] for one in self.cohorts] if "cohort" in menus else ()
        self.figures.append(figure)
