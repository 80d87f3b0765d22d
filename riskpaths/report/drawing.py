"""How figures look, and how they are saved. Each is one panel, so that phones can stack them."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

from riskpaths.report.wording import shortened

# Okabe and Ito's colours for colour-blind readers, with their yellow darkened to show on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222", "#9C8F00")
DASHES = ("-", "--", "-.", ":")
# From light to dark, as women pass through the states. Cohorts have the bright colours.
STATE_COLOURS = ("#CFCFCF", "#B0A8E0", "#6F5FB5", "#E0B878", "#2D0060", "#7A4E14")
NO_COHORT = "#553D9C"
GREY = "#666666"
WIDTH = 4.6  # inches

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "grid.color": "#E4E4E4",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "text.parse_math": False,  # a name such as $x$ stays as typed
    "svg.fonttype": "none",
    "svg.hashsalt": "riskpaths",
}


def line_style(position: int) -> dict[str, Any]:
    """Return the colour of the nth series, with dashes once the colours run out."""
    round_, colour = divmod(position, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": DASHES[round_ % len(DASHES)]}


@contextmanager
def drawn(
    paths: Mapping[str, Path], title: str, height: float, width: float = WIDTH
) -> Iterator["Axes"]:
    """Yield axes, and save them in each format, with a legend of all that has a label."""
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # Browsers have the glyphs that matplotlib's own font lacks.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure((width, height), layout="constrained")
        FigureCanvasAgg(figure)
        axes = figure.add_subplot()
        figure.suptitle(title, x=0.02, ha="left", fontsize=10, fontweight="bold", wrap=True)
        yield axes
        _add_legend(figure, axes)
        engine = figure.get_layout_engine()
        assert engine
        engine.execute(figure)  # once, not once for each format
        figure.set_layout_engine(None)
        for kind, path in paths.items():
            undated = {"Date": None} if kind == "svg" else None
            figure.savefig(path, format=kind, dpi=160, metadata=undated)


def _add_legend(figure: "Figure", axes: "Axes") -> None:
    handles, labels = axes.get_legend_handles_labels()
    if labels:
        columns = max(
            1, min(len(labels), int(15 * figure.get_figwidth()) // (max(map(len, labels)) + 7))
        )
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)
        figure.set_figheight(figure.get_figheight() + 0.17 * -(-len(labels) // columns))


def label_rows(axes: "Axes", names: Iterable[str]) -> None:
    """Name the rows of horizontal bars, from the top."""
    labels = [shortened(name, 26) for name in names]
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")


def height_for(rows: int) -> float:
    """Return the height of a figure of horizontal bars."""
    return 1.35 + 0.26 * max(rows, 2)
