"""A declared model's own tables: its outcomes by group, and its outputs by age."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from riskpaths.files.writing import Columns
from riskpaths.models.declared import names
from riskpaths.models.declared.declaration import AGE, Declaration
from riskpaths.store.outcomes import Outcomes
from riskpaths.store.tables import of_scenarios, statistics


def by_group(declaration: Declaration, outcomes: Outcomes) -> Iterator[Columns]:
    """Yield groups.csv in pieces, by cohort, then perturbation, then outcome, then group."""
    dimension = names.dimension_of(declaration, declaration.group or "")
    groups = outcomes.plan.coordinates[dimension]
    own = np.array(list(declaration.outcomes), object)
    for cohort, piece in product(outcomes.cohorts, outcomes.pieces(len(own) * len(groups))):
        each = [statistics(outcomes, cohort, names.by_group(declaration, x), piece) for x in own]
        rows = np.arange(piece.start, piece.stop)
        columns = {
            "outcome": np.tile(own.repeat(len(groups)), len(rows)),
            dimension: np.tile(groups, len(rows) * len(own)),
            **{key: np.transpose([one[key] for one in each], (2, 0, 1)).ravel() for key in each[0]},
        }
        yield of_scenarios(outcomes, cohort, rows.repeat(len(own) * len(groups)), columns)


def by_age(outcomes: Outcomes) -> Iterator[Columns]:
    """Yield ages.csv, which has the unperturbed case alone."""
    plan = outcomes.plan
    for cohort, (name, variable) in product(outcomes.cohorts, plan.variables.items()):
        if AGE in variable.dims:
            ages, states, *_ = *(plan.coordinates[dim] for dim in variable.dims), np.array([None])
            numbers = statistics(outcomes, cohort, name, slice(1))
            labels = cohort | {"output": name}
            yield {
                **{key: [label] * (len(ages) * len(states)) for key, label in labels.items()},
                "state": states.repeat(len(ages)),
                AGE: np.tile(ages, len(states)),
                **{
                    key: x.T.ravel()
                    for key, x in numbers.items()
                    if not key.startswith("difference")
                },
            }
