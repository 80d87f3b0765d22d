"""A clean survey of families, and what a fit reads of it or of any other table."""

from functools import cache

import numpy as np
import pandas as pd

from riskpaths.core.fields import from_keywords
from riskpaths.core.fitting import FitContext
from riskpaths.files.text import Inputs
from riskpaths.models.declared.survey.fit import DeclaredSurveyFit
from riskpaths.models.declared.survey.invented import Generation, invented_survey
from tests.models.declared.simulating import FAMILY, family_parameters, rates_of


@cache
def families(women=600, seed=1989):
    generation = Generation(rates_of(FAMILY, **family_parameters()), (1955, 1975), women)
    return pd.DataFrame(invented_survey([generation], year=2003, seed=seed))


def dates_in(table, starts=("birth", "interview", "child", "union")):
    return [name for name in table if name.startswith(starts)]


def year_and_month(codes):
    return 1900 + (codes - 1) // 12, (codes - 1) % 12 + 1


def read(*tables, model="family", **keys):
    """Read DataFrames or paths as a fit does, and estimate nothing."""
    frames = [x if isinstance(x, pd.DataFrame) else None for x in tables]
    paths = ["table" if isinstance(x, pd.DataFrame) else str(x) for x in tables]
    keys = from_keywords(DeclaredSurveyFit.Keys, {"survey": paths, "model": str(model)} | keys)
    return DeclaredSurveyFit(
        keys, FitContext("survey", Inputs(), 1, evidence=frames, in_python=True)
    ).read


def warnings_of(*tables, **keys):
    return list(read(*tables, **keys).sample.cautions())


def assert_read_as(table, plain=None, *, model="family", **keys):
    """Assert that it has the plain table's women and events, and draws no warning."""
    found = read(table, model=model, **keys)
    expected = read(families() if plain is None else plain, model=model)
    np.testing.assert_equal(tuple(found.histories), tuple(expected.histories))
    for name, values in vars(expected.sample.follow_up).items():
        np.testing.assert_allclose(getattr(found.sample.follow_up, name), values, rtol=1e-12)
    np.testing.assert_equal(found.groups.of_women, expected.groups.of_women)
    assert not list(found.sample.cautions())
    return found
