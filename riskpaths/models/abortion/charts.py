"""The tree of a classification of abortion patterns."""

from collections.abc import Sequence
from pathlib import Path

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError
from riskpaths.files.writing import replacing
from riskpaths.models.abortion.classification import cluster_tree
from riskpaths.report.drawing import COLOURS, GREY, drawn, label_rows

_LEAVES = 200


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
