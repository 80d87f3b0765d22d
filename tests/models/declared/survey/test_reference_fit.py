"""The family model on two US surveys, where they are at hand, against an independent fit."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from riskpaths.models.declared.terms import cell_labels, merged
from tests.models.declared.simulating import DATA, FAMILY, outputs_of
from tests.models.declared.survey.recovering import TRUE_FAMILY, children, draws, fitted, rows
from tests.models.life_course.survey.test_samples import SAMPLES, pytestmark  # noqa: F401

REFERENCE = pd.read_csv(DATA / "usa-2002-outcomes.csv", index_col="outcome")


@cache
def women_of(year):
    return pd.read_csv(SAMPLES / f"usa-{year}-families.csv")


def outcomes(rates, women):
    found = outputs_of(rates, women, sampling="quasi")
    return pd.Series({name: found[name][0] for name in REFERENCE.index})


@pytest.mark.long
def test_outcomes_and_their_errors():
    def gaps(fit):
        return abs(outcomes(draws(fit)[0], 2**20) - REFERENCE.value) / REFERENCE.parameter_se

    def ratio(fit):
        errors = pd.DataFrame([outcomes(x, 2**15) for x in draws(fit)[1:]]).std()
        return (errors / REFERENCE.parameter_se).median()

    fit, said = fitted(women_of(2002), FAMILY, 200, min_age=25)
    print(gap := gaps(fit).max(), median := ratio(fit))
    assert gap < 0.3
    assert abs(median - 1) < 0.15
    assert not said
    assert gaps(fitted(women_of(2002), FAMILY)[0]).max() > 0.3
    no_design = {"cluster": "none", "stratum": "none", "weight": "none"}
    assert ratio(fitted(women_of(2002), FAMILY, 50, min_age=25, columns=no_design)[0]) < 0.85


def test_the_product_of_each_events_terms():
    fit, _ = fitted(women_of(2002), FAMILY, min_age=25)
    (ours,) = draws(fit)
    for event in ours.declaration.events:
        terms = ours.terms_of(event)
        axes, ratios = merged(*(term.axes for term in terms.values())), 1
        for name, term in terms.items():
            # The two fits differ for nine women with an event before the first age.
            counts = rows(fit, name).events.reindex(cell_labels(term.axes)).to_numpy()
            is_full = counts.reshape(term.values.shape) >= 60
            theirs = term._replace(values=np.where(is_full, TRUE_FAMILY.terms[name].values, np.nan))
            ratios = ratios * term.on(axes) / theirs.on(axes)
        assert np.nanmax(abs(ratios - 1)) < 0.02


@pytest.mark.parametrize("year", [2002, 2012])
def test_the_mean_number_of_children_by_age(year):
    fit, said = fitted(women_of(year), FAMILY, min_age=25)
    means = fit.fit.query("measure == 'mean' and track == 'children' and group == ''")
    means = means.set_index("age").loc[20:40]
    women = women_of(year).query("interview - birth >= 300")
    ages, plain = women.filter(like="child").sub(women.birth, axis=0), []
    for month in 12 * means.index:
        born = (ages < month).sum(axis=1) + (ages == month).sum(axis=1) / 2
        reached = women.interview - women.birth > month
        plain.append(np.average(born[reached], weights=women.weight[reached]))
    assert abs(means.model - means.observed).loc[[20, 25, 30, 35, 40]].max() < 0.04
    # Between those ages a survey's own noise shows, and more in the mean of its older women alone.
    for observed in (means.observed, plain):
        assert (abs(means.model - observed) < 2 * means.se).all()
    assert not said


@pytest.mark.parametrize(("year", "oldest"), [(2002, 1957), (2012, 1967)])
@pytest.mark.long
def test_young_generations_are_believable_and_only_they_are_called_projections(year, oldest):
    born = {f"from {x}": [x, x + 4] for x in range(oldest, oldest + 20, 5)}
    fit, (said,) = fitted(women_of(year), FAMILY, min_age=25, born=born)
    print(sizes := [children(draws(fit, period)[0]) for period in born])
    assert 1.8 < min(sizes) < max(sizes) < 2.6
    assert "in part a projection" in said
    assert f"from {oldest + 10}" in said
    assert f"from {oldest}" not in said
