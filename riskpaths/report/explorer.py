"""The data of a grid's scenario explorer. The page's script only looks up these texts."""

import math
from typing import Any

import numpy as np

from riskpaths.designs.grid import grid_positions
from riskpaths.report.section import Section

_MOST_RESULTS = 30_000  # about a megabyte


def explorer_data(section: Section) -> dict[str, Any]:
    """Return the choices, and a value and a difference for every combination of them."""
    result = section.result
    positions, outcomes = grid_positions(result), result.outcomes.names
    room = max(_MOST_RESULTS // (len(result.cohorts) * len(outcomes)), 1)
    counts = list(positions.shape)
    while math.prod(counts) > room:
        counts[counts.index(max(counts))] = min(max(counts) - 1, math.ceil(0.9 * max(counts)))
    if math.prod(counts) < positions.size:
        section.leave_out(
            f"The explorer holds {math.prod(counts):,} evenly spread perturbations of the "
            f"{positions.size:,}."
        )
    kept = (
        np.linspace(0, size - 1, n).round().astype(int)
        for size, n in zip(positions.shape, counts, strict=True)
    )
    positions = positions[np.ix_(*kept)]

    choices = [
        {"name": dim, "options": labels} for dim, labels in result.plan.cohort_labels.items()
    ]
    choices.append(
        {"name": "outcome", "options": [result.measure(name).title for name in outcomes]}
    )
    for axis, (name, values) in enumerate(result.outcomes.factors.items()):
        along = values[np.moveaxis(positions, axis, -1).reshape(-1, counts[axis])[0]]
        choices.append(
            {"name": name, "options": [x if isinstance(x, str) else f"{x:.6g}" for x in along]}
        )

    groups = []
    for cohort, outcome, _ in result.outcomes.each():
        measure = result.measure(outcome)
        level, change = (
            result.estimates(cohort, outcome, paired=paired) for paired in (False, True)
        )
        groups.append(
            {
                "units": [measure.units, measure.change_units],
                "baseline": measure.cell(level.mean[0], level.se[0]),
                "values": [measure.cell(level.mean[row], level.se[row]) for row in positions.flat],
                "differences": [
                    measure.cell(change.mean[row], change.se[row], signed=True)
                    for row in positions.flat
                ],
            }
        )
    return {"choices": choices, "perturbations": positions.ravel().tolist(), "groups": groups}
