"""A calibration's tables. Each row begins with `names`, the new cohort's country and period."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from riskpaths.calibration.words import Account
from riskpaths.core.estimates import spread
from riskpaths.core.model import Array
from riskpaths.files.writing import Columns, as_columns


def solution_table(
    names: Mapping[str, Any], account: Account, row: Array, resampled: Array
) -> Columns:
    pairs = zip(account.plan.study.factors, row, strict=True)
    table = as_columns([{**names, "factor": name, "value": value} for name, value in pairs])
    errors = spread(resampled.T)._asdict() if len(resampled) > 1 else {}
    errors.pop("mean", None)
    return {**table, **errors, **_simulation_se(account, "factor_errors")}


def fit_table(names: Mapping[str, Any], account: Account) -> Columns:
    triples = zip(account.outcomes, account.targets.values, account.reached, strict=True)
    rows = [
        {**names, "measure": one.name, "age": np.nan, "observed": wanted, "model": reached}
        for one, wanted, reached in triples
    ]
    return {**as_columns(rows), **_simulation_se(account, "errors")}


def tradeoff_table(names: Mapping[str, Any], factors: Iterable[str], pairs: Array) -> Columns:
    """List the values of two factors that meet one target equally well."""
    pairs = np.unique(pairs, axis=0)
    values = dict(zip(factors, pairs.T, strict=True))
    return {key: [name] * len(pairs) for key, name in names.items()} | values


def _simulation_se(account: Account, key: str) -> Columns:
    return {"simulation_se": np.array(account.simulation[key], float)} if account.simulation else {}
