"""Abortion by age, and the tree of a classification of patterns."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.files.writing import replacing
from riskpaths.models.abortion.classification import cluster_tree
from riskpaths.models.abortion.patterns import AGE_GROUPS, MAIN_TYPES, graduate, shares_of
from riskpaths.report.curves import draw_by_age, scenario_line
from riskpaths.report.drawing import COLOURS, GREY, drawn, label_rows
from riskpaths.report.section import Section

_LEAVES = 200


def draw_abortion(section: Section) -> None:
    section.topic(
        "Abortion by age",
        "As contraception spreads, the peak of abortion moves from older to younger women: from "
        "the eastern type, through the transitional one, to the North Atlantic type.",
    )
    alt = "The share of abortions at each age, peaking earliest in the North Atlantic type."
    with section.picture("types", "The three main types", alt) as axes:
        for position, name in enumerate(reversed(MAIN_TYPES)):
            yearly = 100 * graduate(shares_of(name), 45)
            axes.plot(np.arange(AGE_GROUPS[0], 45), yearly, **scenario_line(position, 3, name))
        axes.set(xlabel="Age (years)", ylabel="% of abortions", xlim=(15, 44), ylim=(0, None))
        axes.grid(axis="y")
    draw_by_age(section, "rate", "Abortion rates in this study")


def save_dendrogram(
    shares: Array, names: Sequence[str], clusters: Sequence[int], path: Path
) -> None:
    from scipy.cluster.hierarchy import dendrogram

    kind = path.suffix[1:].lower()
    if kind not in ("svg", "png") or len(names) < 2:
        raise RiskPathsError(f"{path}: a dendrogram needs two patterns, and an .svg or .png name")
    tree = cluster_tree(shares)
    colours = [COLOURS[(cluster - 1) % len(COLOURS)] for cluster in clusters]
    labels = [f"{name} ({cluster})" for name, cluster in zip(names, clusters, strict=True)]
    for left, right, _, size in tree.astype(int):
        colours.append(colours[left] if colours[left] == colours[right] else GREY)
        labels.append(f"{size} patterns")
    drawing = dendrogram(tree, _LEAVES, "lastp", no_plot=True, link_color_func=colours.__getitem__)
    height, title = 1.2 + 0.17 * len(drawing["leaves"]), "Patterns (and their clusters)"
    with replacing(path) as partial, drawn({kind: partial}, title, height, 6) as axes:
        for rows, distances, colour in zip(
            *map(drawing.get, ("icoord", "dcoord", "color_list")), strict=True
        ):
            axes.plot(distances, [(row - 5) / 10 for row in rows], color=colour, linewidth=1.2)
        label_rows(axes, (labels[leaf] for leaf in drawing["leaves"]))
        axes.set(xlabel="Distance at which clusters join (scaled to 25)", xlim=(0, 25.5))
