"""Save a section's charts, and give the page what it needs of them."""

import base64
from pathlib import Path
from typing import Any

from riskpaths.report.chart import Chart
from riskpaths.report.renderers import Renderers
from riskpaths.report.saving import FORMATS, PICTURES, save, still_spec
from riskpaths.report.section import Figure, file_stem


def save_figures(
    figures: list[Figure], build: Path, renderers: Renderers
) -> tuple[list[str], list[dict[str, Any]]]:
    """Save each chart once. Return the files' names, and what the page needs of each figure."""
    saved = {id(chart): chart for figure in figures for chart in figure.saved}
    charts = saved | {id(chart): chart for figure in figures for chart in _first_view(figure)}
    jobs = [(still_spec(chart), PICTURES if key in saved else ()) for key, chart in charts.items()]
    pictures = dict(zip(charts, renderers.render(jobs), strict=True))
    names: list[str] = []
    stems: set[str] = set()
    for key, chart in saved.items():
        stem = file_stem(chart.name, stems)
        for kind in FORMATS:
            names.append(f"{stem}.{kind}")
            save(chart, build / names[-1], pictures[key])

    def picture(chart: Chart) -> dict[str, str]:
        """Return what the page shows where scripts do not run."""
        svg = base64.b64encode(pictures[id(chart)]["svg"]).decode()
        return {"source": f"data:image/svg+xml;base64,{svg}", "alt": chart.description()}

    return names, [
        {
            "explanation": figure.explanation,
            "menus": figure.menus,
            "pictures": list(map(picture, _first_view(figure))),
            "views": [[x.spec() if isinstance(x, Chart) else x for x in v] for v in figure.views],
        }
        for figure in figures
    ]


def _first_view(figure: Figure) -> list[Chart]:
    views = ([x for x in view if isinstance(x, Chart)] for view in figure.views)
    return next(filter(None, views))
