"""The six cases that OpenM++ ran, and what it found. See data/README.md."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from riskpaths import Parameters, Schedule, UnionRisks, cohort

_AGES = np.arange(15, 41, 2.5)
_UNION_YEARS = (0, 1, 3, 5, 9, 13)
_DEATH_PROBABILITIES = (
    0.05412, 0.02252, 0.01091, 0.00664, 0.00508, 0.00452, 0.00432, 0.00426, 0.00425, 0.00426,
    0.00428, 0.00431, 0.00433, 0.00436, 0.00439, 0.00443, 0.00447, 0.00451, 0.00455, 0.0046,
    0.00466, 0.00472, 0.00478, 0.00485, 0.00492, 0.005, 0.00509, 0.00519, 0.0053, 0.00541,
    0.00554, 0.00567, 0.00582, 0.00598, 0.00616, 0.00635, 0.00656, 0.00679, 0.00703, 0.0073,
    0.0076, 0.00791, 0.00826, 0.00864, 0.00905, 0.0095, 0.00999, 0.01052, 0.0111, 0.01173,
    0.01241, 0.01316, 0.01397, 0.01486, 0.01582, 0.01687, 0.01801, 0.01925, 0.02061, 0.02208,
    0.02368, 0.02543, 0.02733, 0.0294, 0.03165, 0.03411, 0.03678, 0.03969, 0.04285, 0.0463,
    0.05005, 0.05414, 0.05858, 0.06343, 0.0687, 0.07444, 0.08069, 0.08749, 0.0949, 0.10296,
    0.11174, 0.1213, 0.13171, 0.14304, 0.15537, 0.1688, 0.18342, 0.19934, 0.21667, 0.23554,
    0.25608, 0.27844, 0.30279, 0.3293, 0.35816, 0.38958, 0.42378, 0.46102, 0.50157, 0.54571,
    1.0,
)  # fmt: skip

CASES = {
    "bulgaria-pre": cohort("bulgaria", "pre_transition"),
    "russia-pre": cohort("russia", "pre_transition"),
    "bulgaria-post": cohort("bulgaria", "post_transition"),
    "russia-post": cohort("russia", "post_transition"),
    "mortality": replace(
        cohort("russia", "post_transition"), mortality=Schedule(range(101), _DEATH_PROBABILITIES)
    ),
    "high-turnover": Parameters(
        pregnancy=Schedule(_AGES, (0.1, 0.2, 0.3, 0.45, 0.5, 0.5, 0.4, 0.3, 0.2, 0.1, 0)),
        pregnancy_by_union=UnionRisks(0.05, 0.5, 0.9, 0.15, 1.2, 0.3),
        first_union=Schedule(_AGES, (0.2, 0.35, 0.4, 0.4, 0.3, 0.3, 0.2, 0.2, 0.1, 0.1, 0)),
        first_dissolution=Schedule(_UNION_YEARS, (0.3, 0.45, 0.25, 0.2, 0.15, 0.1)),
        second_union=Schedule((0, 2, 6, 10, 15), (0.6, 0.4, 0.3, 0.2, 0.1)),
        second_dissolution=Schedule(_UNION_YEARS, (0.35, 0.25, 0.3, 0.15, 0.2, 0.1)),
    ),
}
# Childlessness and mean age, from a separate numerical integration.
INTEGRATED = [
    ("bulgaria", "pre_transition", 0.0719559, 22.123896),
    ("russia", "pre_transition", 0.0612385, 22.019320),
    ("bulgaria", "post_transition", 0.2772731, 24.208051),
    ("russia", "post_transition", 0.1382960, 23.070077),
]


def reference_table(case):
    """Return a row for each cell: variable, age, union_status, value per woman born, and se."""
    table = pd.read_csv(Path(__file__).parent / "data" / "openmpp.csv")
    table = table.rename(columns={case: "value", f"{case} se": "se"})
    return table[["variable", "age", "union_status", "value", "se"]]


def matching_cells(result, table):
    """Return a Dataset's values as the table's row × replicate, per woman born."""
    cells = np.full((len(table), result.sizes["replicate"]), np.nan)
    for name, rows in table.reset_index(drop=True).groupby("variable"):
        variable = result[name]
        positions = [
            result.indexes[dim].get_indexer(
                rows.union_status if dim == "union_status" else rows.age
            )
            for dim in variable.dims[1:]
        ]
        assert all((position >= 0).all() for position in positions)
        women = result.attrs["women"] if positions else 1
        cells[rows.index] = variable.values[:, *positions].T / women
    return cells
