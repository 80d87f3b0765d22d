"""Surveys whose true rates are known, and their fits."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from riskpaths import fit_survey
from riskpaths.models.declared.rates import rates_from
from riskpaths.models.declared.survey.invented import Generation, invented_survey
from tests.models.declared.simulating import FAMILY, family_parameters, outputs_of, rates_of
from tests.surveys.clean import warnings_in

TRUE_FAMILY = rates_of(FAMILY, **family_parameters())
BIRTHS = """
ages: [15, 45]
tracks: {children: count, education: group}
events:
  first_birth:
    when: {children: 0}
    then: {children: next}
    dates: child*
    lag: 0.75
    by: [{age: [15, 20, 25, 30, 35]}, {education: all}]
  later_birth:
    when: {children: 1+}
    then: {children: next}
    dates: child*
    lag: 0.75
    by: [{since children: [0, 1, 4]}, {age: [15, 25, 30, 35]}]
outcomes: {children_per_woman: {mean: children}}
"""
BIRTH_RATES = {
    "first_birth": {15: 0.06, 20: 0.13, 25: 0.16, 30: 0.12, 35: 0.04},
    "first_birth_by_education": {"low": 1, "high": 0.6},
    "later_birth": {0: 0.1, 1: 0.4, 4: 0.2},
    "later_birth_by_age": {15: 1, 25: 0.5, 30: 0.3, 35: 0.1},
    "education": {"low": 0.6, "high": 0.4},
}


def births(**others):
    return rates_of(BIRTHS, **BIRTH_RATES | others)


def survey(*generations, **keys):
    """Each generation is its rates, its years of birth and its number of women."""
    return pd.DataFrame(invented_survey([Generation(*one) for one in generations], **keys))


def fitted(women, model, resamples=0, **keys):
    """Return the fit of a declaration's text, and its warnings."""
    with tempfile.TemporaryDirectory() as folder, warnings_in() as said:
        (path := Path(folder, "model.yaml")).write_text(model)
        return fit_survey(women, model=str(path), resamples=resamples, **keys), said


def rates_in(cohort):
    return rates_from(cohort.model.declared, cohort.data)


def draws(fit, period="all"):
    """Return a cohort's estimate, and then its resamples."""
    key = "survey", period
    return list(map(rates_in, [fit.cohorts[key], *fit.resamples[key]]))


def values(fit, parameter, period="all"):
    """Return draw × cell."""
    return np.array([rates.terms[parameter].values for rates in draws(fit, period)])


def rows(fit, parameter, period="all"):
    table = fit.estimates
    return table[(table.parameter == parameter) & (table.period == period)].set_index("band")


def children(rates, women=20_000):
    return float(outputs_of(rates, women, sampling="quasi")["children_per_woman"][0])
