"""A study's part of the page, while it is being put together."""

import base64
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

from pathlib import Path

from riskpaths.report.drawing import NO_COHORT, drawn, line_style
from riskpaths.report.page import Placement
from riskpaths.report.result import Result, name_of
from riskpaths.report.wording import listing, shortened
from riskpaths.store.outcomes import Labels

COHORTS_IN_A_FIGURE = 8
COHORTS_WITH_OWN_FIGURES = 4
_PARTS = {
    COHORTS_IN_A_FIGURE: "Figures and folded tables that compare cohorts",
    COHORTS_WITH_OWN_FIGURES: "Figures of a single cohort",
}


@dataclass
class Picture:
    source: str
    alt: str


@dataclass
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    folded: bool = False
    labels: int = 1  # leading columns that hold text


@dataclass
class Topic:
    title: str
    text: str
    pictures: list[Picture] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


class Section:
    """Collects a study's topics and findings, and what had to be left out."""

    def __init__(self, result: Result, placement: Placement, build: Path) -> None:
        self.result = result
        self.colours, self.is_baseline = placement.colours, placement.is_baseline
        self.build = build
        self.caveat = ""  # follows each finding
        self.topics: list[Topic] = []
        self.findings: list[str] = []
        self.left_out: dict[str, None] = {}
        self.files: list[str] = []
        self.explorer: dict[str, Any] | None = None

    def topic(self, title: str, text: str) -> None:
        """Start a topic, to which pictures and tables are then added."""
        self.topics.append(Topic(title, text))

    def table(self, table: Table) -> None:
        self.topics[-1].tables.append(table)

    @contextmanager
    def picture(self, name: str, title: str, alt: str, height: float = 3.1) -> Iterator["Axes"]:
        """Yield axes, then save them as SVG and PNG and put them on the page."""
        stem = re.sub(r"\W+", "_", name).strip("_")[:60]
        while f"{stem}.svg".casefold() in map(str.casefold, self.files):
            stem += "_"
        paths = {kind: self.build / f"{stem}.{kind}" for kind in ("svg", "png")}
        with drawn(paths, title, height) as axes:
            yield axes
        self.files += [path.name for path in paths.values()]
        source = "data:image/svg+xml;base64," + base64.b64encode(paths["svg"].read_bytes()).decode()
        self.topics[-1].pictures.append(Picture(source, alt))

    def cohort_picture(
        self, kind: str, title: str, cohort: Labels, alt: str, height: float = 3.1
    ) -> AbstractContextManager["Axes"]:
        """Start a picture of one cohort, which its title names."""
        name = name_of(cohort)
        title = "\n".join(filter(None, [title, shortened(name, 46)]))
        return self.picture(f"{kind}_{name}", title, f"{alt} {name}".strip(), height)

    def style(self, cohort: Labels, **further: Any) -> dict[str, Any]:
        """Return the line and the legend's entry that a cohort has throughout the report."""
        label = re.sub("^_", " _", shortened(name_of(cohort)))  # a legend would hide the first
        line = line_style(self.colours.get(name_of(cohort).casefold(), 0))
        line |= {} if cohort else {"color": NO_COHORT}
        return {**line, "label": label, **further}

    def cohorts(self, most: int = COHORTS_IN_A_FIGURE) -> list[Labels]:
        """Return the cohorts that there is room for."""
        cohorts = self.result.cohorts
        if len(cohorts) > most:
            kind = _PARTS.get(most, "Bars by cohort")
            self.leave_out(f"{kind} show only the first {most} of {len(cohorts)} cohorts.")
        return cohorts[:most]

    def outcomes(self) -> list[str]:
        """Return the outcomes worth drawing."""
        result = self.result
        varying = result.varying_outcomes
        if constant := [name for name in result.outcomes.names if name not in varying]:
            names = listing(result.measure(name).noun for name in constant)
            self.leave_out(f"The same, or missing, in every scenario, and so not drawn: {names}.")
        most = 4 if result.plan.cohorts else 2  # the other models have figures of their own too
        if len(varying) > most:
            self.leave_out(f"Figures show {most} of the {len(varying)} outcomes that vary.")
        return varying[:most]

    def leave_out(self, sentence: str) -> None:
        self.left_out[sentence] = None
