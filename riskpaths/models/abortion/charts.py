"""Abortion by age, and the tree of a classification of patterns."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.models.abortion.classification import cluster_tree
from riskpaths.models.abortion.patterns import AGE_GROUPS, MAIN_TYPES, graduate, shares_of
from riskpaths.report.chart import COLOURS, GREY, Chart, quantity
from riskpaths.report.curves import draw_curves
from riskpaths.report.plots import Series, lines, ramp
from riskpaths.report.saving import PICTURES, save
from riskpaths.report.section import Section
from riskpaths.report.wording import Field, capitalised, shortened

_LEAVES = 200


def draw_abortion(section: Section) -> None:
    draw_curves(section, "rate", "", "Abortion by age")
    ages = np.arange(AGE_GROUPS[0], 45)
    series = [
        Series(
            capitalised(section.names.of(name)), colour, ages, 100 * graduate(shares_of(name), 45)
        )
        for name, colour in zip(reversed(MAIN_TYPES), ramp(3), strict=True)
    ]
    along, value = Field("Age (years)"), Field("% of abortions", 1)
    section.chart(
        "As contraception spreads, the peak of abortion moves from older to younger women: from "
        "the eastern type, through the transitional one, to the North Atlantic type.",
        lines("types", "The three main types", along, value, series, zero=True),
    )


def save_dendrogram(
    shares: Array, names: Sequence[str], clusters: Sequence[int], path: Path
) -> None:
    from scipy.cluster.hierarchy import dendrogram

    if path.suffix[1:].casefold() not in PICTURES or len(names) < 2:
        raise RiskPathsError(
            f"{path}: a dendrogram needs two patterns, and an .svg, .png or .pdf name"
        )
    tree = cluster_tree(shares)
    colours = [COLOURS[(cluster - 1) % len(COLOURS)] for cluster in clusters]
    labels = [f"{shortened(name, 28)} ({k})" for name, k in zip(names, clusters, strict=True)]
    for left, right, _, size in tree.astype(int):
        colours.append(colours[left] if colours[left] == colours[right] else GREY)
        labels.append(f"{size} patterns")
    drawing = dendrogram(tree, _LEAVES, "lastp", no_plot=True, link_color_func=colours.__getitem__)
    leaves = [labels[leaf] for leaf in drawing["leaves"]]
    rows, distances = (np.array(drawing["icoord"]) - 5) / 10, np.array(drawing["dcoord"])
    data: dict[str, Any] = {
        "row": rows[:, :-1].ravel(),
        "to_row": rows[:, 1:].ravel(),
        "distance": distances[:, :-1].ravel(),
        "to_distance": distances[:, 1:].ravel(),
        "leaf": leaves + [""] * (3 * len(rows) - len(leaves)),
        "leaf_row": np.minimum(np.arange(3 * len(rows)), len(leaves) - 1),
    }
    scale = {"domain": [len(leaves) - 0.5, -0.5], "nice": False}
    x = quantity("distance", "Distance at which clusters join", scale={"domain": [0, 25]})
    links = {"x": x, "y": quantity("row", scale=scale, axis=None)}
    links |= {"x2": {"field": "to_distance"}, "y2": {"field": "to_row"}}
    texts = {"x": {"value": -5}, "y": quantity("leaf_row", axis=None), "text": {"field": "leaf"}}
    layers = [
        {"mark": {"type": "rule", "strokeWidth": 1.5}, "encoding": links},
        {"mark": {"type": "text", "align": "right"}, "encoding": texts},
    ]
    chart = Chart("", "Patterns (and their clusters)", {}, data, layers, 15 * len(leaves))
    save(chart.coloured(np.repeat(drawing["color_list"], 3).tolist()), path)
