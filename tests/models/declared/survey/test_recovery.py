"""From simulated lives, dated to the month and censored, the hazards come back."""

import numpy as np
import pandas as pd
import pytest

from riskpaths.models.declared.engine.draws import People
from riskpaths.models.declared.survey.counting import Counter
from riskpaths.models.declared.survey.estimation import EventFit
from riskpaths.models.declared.survey.histories import Histories
from riskpaths.models.declared.terms import cell_labels
from riskpaths.surveys.follow_up import ALWAYS, FollowUp
from riskpaths.surveys.regression import HELD
from riskpaths.surveys.totals import ExposureTotals
from tests.models.declared.simulating import FAMILY, histories_of, rates_of
from tests.models.declared.survey.recovering import (
    BIRTH_RATES,
    BIRTHS,
    TRUE_FAMILY,
    draws,
    fitted,
    rows,
    survey,
)

BY_YEAR = BIRTHS.replace("{education: all}]", "{education: all}, {year: [1950, 1975, 1990, 1993]}]")
TRUE_BY_YEAR = rates_of(
    BY_YEAR,
    **BIRTH_RATES,
    first_birth_by_year={1950: 1, 1975: 0.8, 1990: 0.4, 1993: 0.7},
    born=1970,
)


def errors(found, truth, events_in):
    """Yield the cells with 5,000 events: each one's term, relative error and its noise.

    Each relative term is taken against its mean, so that no one cell's error moves the others'.
    """
    for event in truth.declaration.events:
        level = 0
        for name, term in reversed(truth.terms_of(event).items()):
            events = events_in(name)
            full = np.flatnonzero(events >= 5000)
            logs = np.log(found[name].ravel()[full] / term.values.ravel()[full])
            shift = -level if name == event else np.average(logs, weights=events[full])
            level += shift
            for cell, log in zip(full, logs - shift, strict=True):
                yield name, np.expm1(log), events[cell] ** -0.5


def come_back(fit, truth):
    """Tell whether every cell is within 3% and sampling error, apart from bands of a duration.

    Months hide the order of close events, which may move about a month's events into such a band
    or out of it. The shortest has nine months.
    """
    found = {name: term.values for name, term in draws(fit)[0].terms.items()}

    def events_in(name):
        return rows(fit, name).events.reindex(cell_labels(truth.terms[name].axes)).to_numpy()

    cells = list(errors(found, truth, events_in))
    beyond = [(name, error) for name, error, se in cells if abs(error) > 0.03 + 2 * se]
    print(len(cells), beyond)
    return all(
        abs(error) < 1 / 9 and any(axis.is_since for axis in truth.terms[name].axes)
        for name, error in beyond
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("truth", "model", "misdated", "months"),
    [(TRUE_FAMILY, FAMILY, "child", -2), (TRUE_BY_YEAR, BY_YEAR, "birth|interview|child", 12)],
    ids=["family", "year"],
)
def test_hazards_with_5000_events_come_back(truth, model, misdated, months):
    women = survey((truth, (1945, 1994), 300_000), design=False)
    fit, said = fitted(women, model)
    assert come_back(fit, truth)
    assert not said
    assert fit.records.empty
    assert births_in(fit) == women.filter(like="child").count().sum() - at_the_last_age(women) / 2
    wrong = women.assign(**women.filter(regex=misdated) + months)
    assert not come_back(fitted(wrong, model)[0], truth)


@pytest.mark.long
def test_with_exact_dates_only_sampling_error_is_left():
    truth, size, space = TRUE_FAMILY, 300_000, TRUE_FAMILY.reachable
    lives = histories_of(truth, People(size, 1989, 0))
    starts, states = lives.starts["education"], np.zeros(len(lives.people), int)
    ranks, now = np.arange(len(states)) - np.searchsorted(lives.people, lives.people), starts.copy()
    for at in (np.flatnonzero(ranks == rank) for rank in range(ranks.max() + 1)):
        states[at] = now[lives.people[at]] = space.targets[now[lives.people[at]], lives.events[at]]
    last_seen = np.random.default_rng(1).uniform(12 * 25, 12 * 75, size)
    follow_up = FollowUp(np.zeros(size), np.full(size, np.inf), last_seen, np.ones(size))
    histories = Histories(lives.people, 12 * lives.ages, lives.events, states)
    counter, sums = Counter(truth, follow_up, starts, histories), []
    for entries in counter(np.arange(size), ALWAYS):
        sums.append(pd.Series(entries.amounts).groupby(entries.cells).sum())
    sums = pd.concat(sums).groupby(level=0).sum()
    totals = ExposureTotals(sums.index.to_numpy(), sums.to_numpy()[None], sums.to_numpy())
    found, counts = {}, {}
    for event in truth.declaration.events:
        terms, own = truth.terms_of(event), counter.of_event(event, totals)
        fit = EventFit(event, [x.axes for x in terms.values()], [HELD, *own.cells[1:, 0]])
        found |= dict(zip(terms, (x.values for x in fit.together([own])[0].terms), strict=True))
        counts |= dict(zip(terms, fit.margins(own.cells, own.events[0]), strict=True))
    error, se = np.transpose([cell[1:] for cell in errors(found, truth, counts.get)])
    print(len(error), abs(error).max(), abs(error / se).max())
    assert (abs(error) < 5 * se).all()


def births_in(fit):
    return fit.estimates.events[fit.estimates.parameter.str.fullmatch(r"[a-z]+_birth")].sum()


def at_the_last_age(women):
    """Count the births that are conceived on that edge, unless her exposure ends there too."""
    dates = women.filter(like="child")[women.interview - women.birth > 12 * 45 + 9]
    return (dates.sub(women.birth, axis=0) == 12 * 45 + 9).sum().sum()


@pytest.mark.parametrize("size", [2, 3])
def test_no_twin_or_triplet_is_lost(size):
    women = survey((TRUE_FAMILY, (1976, 1993), 1500))
    dates, generator = women.filter(like="child").to_numpy(), np.random.default_rng(1)
    each = [row.repeat(generator.choice([1, size], len(row), p=[0.9, 0.1])) for row in dates]
    width = size * dates.shape[1]
    multiple = np.array([np.append(row, [np.nan] * (width - len(row))) for row in each])
    women = women.assign(**{f"child{n}": column for n, column in enumerate(multiple.T, 1)})
    fit, _ = fitted(women, FAMILY)
    assert births_in(fit) == np.isfinite(multiple).sum() > np.isfinite(dates).sum() + 100
    assert fit.records.empty
    seen = fit.fit.query("measure == 'mean' and track == 'children' and group == '' and age == 25")
    ages = multiple - women.birth.to_numpy()[:, None]
    plain = np.average((ages < 300).sum(axis=1) + (ages == 300).sum(axis=1) / 2, None, women.weight)
    assert seen.observed.item() == pytest.approx(plain)


def test_a_model_with_years_is_compared_with_the_surveys_own_generations():
    fit, said = fitted(survey((TRUE_BY_YEAR, (1965, 1994), 10_000)), BY_YEAR)
    assert not said
    gaps = abs(fit.fit.observed - fit.fit.model)
    assert (gaps < 0.01 + 3 * fit.fit.se)[gaps.notna()].all()
    assert fit.fit.measure.nunique() == 3
