"""A section's figures: their files, and what the page needs to show them."""

import base64
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from riskpaths.report.chart import Chart, Spec
from riskpaths.report.renderers import Renderers
from riskpaths.report.saving import FORMATS, PICTURES, save, still_spec
from riskpaths.report.section import ChartOrReason, Figure, Part


class Menu(NamedTuple):
    label: str
    options: Sequence[str]
    cohorts: Sequence[Sequence[int]] = ()  # those that each option shows
    start: int = 0


def menus_of(figure: Figure, section: Part) -> list[Menu]:
    """The menu of cohorts starts at the one that the findings speak of."""
    menus = [Menu(*one) for one in figure.menus.items()]
    if figure.cohorts:
        cohorts = [list(map(section.cohorts.index, own)) for own in figure.cohorts]
        start = next(i for i, own in enumerate(figure.cohorts) if section.focus in own)
        menus[0] = menus[0]._replace(cohorts=cohorts, start=start)
    return menus


def opening_view(figure: Figure, section: Part) -> list[ChartOrReason]:
    first, *others = menus_of(figure, section) or [Menu("", [])]
    return figure.views[first.start * math.prod(len(menu.options) for menu in others)]


def save_figures(
    figures: list[Figure], section: Part, build: Path, renderers: Renderers
) -> tuple[list[str], list[dict[str, Any]]]:
    """Save each chart once. Return the files' names, and what the page needs of each figure."""

    def first_charts(figure: Figure) -> list[Chart]:
        views = (opening_view(figure, section), *figure.views)
        return next(filter(None, ([x for x in view if isinstance(x, Chart)] for view in views)))

    saved = {id(x): x for figure in figures for x in (*figure.saved, *first_charts(figure))}
    jobs = [(still_spec(chart), PICTURES) for chart in saved.values()]
    pictures = dict(zip(saved, renderers.render(jobs), strict=True))
    stems: dict[int, str] = {}
    for key, chart in saved.items():
        stem = _file_stem(chart)
        while stem.casefold() in map(str.casefold, stems.values()):
            stem += "_"
        stems[key] = stem
        for kind in FORMATS:
            save(chart, build / f"{stem}.{kind}", pictures[key])

    def picture(chart: Chart) -> dict[str, str]:
        """Return what the page shows where scripts do not run."""
        svg = base64.b64encode(pictures[id(chart)]["svg"]).decode()
        return {"source": f"data:image/svg+xml;base64,{svg}", "alt": chart.description()}

    def described(one: ChartOrReason) -> Spec | str:
        return one if isinstance(one, str) else page_spec(one, stems.get(id(one)))

    return [f"{stem}.{kind}" for stem in stems.values() for kind in FORMATS], [
        {
            "explanation": figure.explanation,
            "menus": menus_of(figure, section),
            "pictures": list(map(picture, first_charts(figure))),
            "views": [list(map(described, view)) for view in figure.views],
        }
        for figure in figures
    ]


def page_spec(chart: Chart, saved_as: str | None = None) -> Spec:
    """Describe a chart, with the name of its downloads and whether it has files."""
    spec = chart.spec()
    spec["usermeta"] |= {"name": saved_as or _file_stem(chart), "saved": bool(saved_as)}
    return spec


def _file_stem(chart: Chart) -> str:
    return re.sub(r"\W+", "_", chart.name).strip("_")[:60]
