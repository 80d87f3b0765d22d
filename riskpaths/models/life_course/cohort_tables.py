"""Write cohorts as a parameter table."""

from collections.abc import Mapping, Sequence

import numpy as np

from riskpaths.core.cohorts import Cohort
from riskpaths.files.writing import Columns, as_columns
from riskpaths.models.life_course.cohort_batches import from_data
from riskpaths.models.life_course.parameters import PARAMETERS, Parameters
from riskpaths.models.life_course.states import STATES


def parameter_table(cohorts: Mapping[tuple[str, str], Parameters]) -> Columns:
    """Return cohorts as the table that `ParameterTable` reads."""
    rows = []
    for (country, period), cohort in cohorts.items():
        for name in PARAMETERS:
            if (given := getattr(cohort, name)) is None:
                continue
            by_state = name == "pregnancy_by_union"
            labels = STATES if by_state else [repr(e).removesuffix(".0") for e in given.edges]
            for band, value in zip(labels, given if by_state else given.values, strict=True):
                row = {"country": country, "period": period, "parameter": name, "band": band}
                rows.append({**row, "value": float(value)})
    return as_columns(rows)


def resampled_table(cohorts: Sequence[Cohort]) -> Columns:
    """Return a fit's cohorts as that table, with their resamples if they have any."""
    count = max(len(cohort.resamples) for cohort in cohorts)
    parts = []
    for number in range(count + 1):
        own = (one.under(number) for one in cohorts)
        part = parameter_table({one.name: from_data(one.parameters) for one in own})
        parts.append({**part, "resample": np.full(len(part["value"]), number)} if count else part)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
