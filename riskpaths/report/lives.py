"""A few dozen lives, as lines coloured by union state."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from riskpaths.files.writing import replacing
from riskpaths.models.life_course.parameters import EARLY_UNION_YEARS, STATES, Parameters
from riskpaths.report.drawing import STATE_COLOURS, drawn

WOMEN_DRAWN = 36
_MOST_WOMEN = 200


def draw_lives(axes: Axes, cohort: Parameters, seed: int, replicate: int, women: int) -> None:
    """Draw a replicate's first women, in the order in which their lines end."""
    from riskpaths.models.life_course.histories import histories

    lives = next(histories(cohort, women, seed, replicate))
    first, last = cohort.span
    pregnancy, death = lives["age_at_pregnancy"], lives["age_at_death"]
    union, dissolution = lives["age_at_first_union"], lives["age_at_first_dissolution"]
    end = np.fmin(pregnancy, death.clip(first, last))
    late = np.fmin(union + EARLY_UNION_YEARS, dissolution)
    later = lives["age_at_second_union"], lives["age_at_second_dissolution"]
    edges = np.fmin([np.full(women, first), union, late, dissolution, *later, end], end)
    rows = np.argsort(np.argsort(end, kind="stable"))
    for state, (name, colour) in enumerate(zip(STATES, STATE_COLOURS, strict=True)):
        label = name.replace("_", " ")
        axes.hlines(rows, edges[state], edges[state + 1], colour, linewidth=3, label=label)
    axes.plot(pregnancy, rows, "o", color="#111", markersize=3, label="first pregnancy")
    if (died := np.isnan(pregnancy) & (death < last)).any():
        axes.plot(end[died], rows[died], "x", color="#111", markersize=4, label="death")
    axes.set(xlabel="Age (years)", ylabel="Women, one to a line", yticks=[], ylim=(women, -1))


def save_lives(
    cohort: Parameters, seed: int, replicate: int, women: int | None, path: Path
) -> None:
    count = min(women or WOMEN_DRAWN, _MOST_WOMEN)
    height, title = 1.4 + 0.09 * count, f"The first {count} women"
    with (
        replacing(path) as partial,
        drawn({path.suffix[1:].lower(): partial}, title, height, 6) as axes,
    ):
        draw_lives(axes, cohort, seed, replicate, count)
