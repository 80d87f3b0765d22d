"""One clean survey, its dates in every form, and the fit that each variant must give."""

import datetime
import logging
from contextlib import contextmanager
from functools import cache

import numpy as np
import pandas as pd

from riskpaths import fit_survey
from tests.models.life_course.survey.support import DATES, survey, with_design

WOMEN = with_design(survey(700))


def fit(table, **keys):
    return fit_survey(table, resamples=5, **keys)


@cache
def clean_rates():
    return fit(WOMEN).rates


def assert_as_clean(table, women=None, **keys):
    expected = clean_rates() if women is None else fit(women).rates
    pd.testing.assert_frame_equal(fit(table, **keys).rates, expected, rtol=1e-9)


@cache
def dated(form):
    """Return the women with each date written from its year and month."""

    def write(code):
        return None if np.isnan(code) else form(1900 + int(code - 1) // 12, int(code - 1) % 12 + 1)

    return WOMEN.assign(**{name: WOMEN[name].map(write) for name in DATES})


def day(year, month):
    return datetime.date(year, month, 1 + (year + month) % 28)


FORMS = {
    "codes": lambda y, m: 12 * (y - 1900) + m,
    "decimal": lambda y, m: y + (m - 1) / 12,
    "two decimals": lambda y, m: round(y + (m - 1) / 12, 2),
    "mid-month": lambda y, m: round(y + (m - 0.5) / 12, 2),
    "1987.05": lambda y, m: y + m / 100,
    "198705": lambda y, m: 100 * y + m,
    "19870514": lambda y, m: int(f"{day(y, m):%Y%m%d}"),
    "1987m5": lambda y, m: f"{y}m{m}",
    "cell": day,
} | {
    pattern: lambda y, m, pattern=pattern: day(y, m).strftime(pattern)
    for pattern in (
        "%Y-%m",
        "%m/%Y",
        "%m.%Y",
        "%d.%m.%Y",
        "%m/%d/%Y",
        "01/%m/%Y",
        "%b %Y",
        "%d%b%Y",
    )
}


def split(names):
    years, months = dated(lambda y, m: y), dated(lambda y, m: m)
    pairs = (
        (x, part[ours])
        for ours in names
        for x, part in zip(names[ours], (years, months), strict=True)
    )
    return pd.DataFrame(dict(pairs))


def with_unknown_ends(code):
    ended = WOMEN.index[WOMEN.union1_end.notna()][:9]
    return WOMEN.assign(
        union1_end=WOMEN.union1_end.astype(object).mask(WOMEN.index.isin(ended), code)
    )


@contextmanager
def warnings_in():
    """Yield a list that gets each warning."""
    said, log = [], logging.getLogger("riskpaths")
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: said.append(record.getMessage())
    log.addHandler(handler)
    try:
        yield said
    finally:
        log.removeHandler(handler)
