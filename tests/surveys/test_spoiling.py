"""A spoilt survey never misleads in silence, and a sound one raises no alarm."""

import datetime
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskpaths import RiskPathsError, cohort, expect, fit_survey
from tests.examples import tried_on
from tests.models.life_course.survey.support import DATES, only, survey, with_design
from tests.surveys.clean import FORMS, WOMEN, dated, warnings_in

EVENTS = DATES[2:]
CODES = (0, -1, -9, 97, 99, 888, 999, 9998, 9999, 99999, 999999, 1900, 2099, 1111)
CODES += ("1900-01", "1970-01-01", "2099-12", "9999-99", "00/00/0000", "?", "x", "#VALUE!")
ENDINGS = ("csv", "xlsx", "dta", "sav", "xport", "parquet")
FILLERS = ("#N/A", "NULL", "NA", ".", "-")
THIN = ("Too few women were observed", "are a projection")


def spoilt(draw, form):
    """Return the women with one fault, in some of the rows that it could touch."""
    women, pick = dated(FORMS[form]), lambda *options: draw(st.sampled_from(options))
    some = np.random.default_rng(pick(1, 2, 3)).random(len(women)) < pick(0.02, 0.05, 0.2, 0.6, 1)
    column = pick("first_birth", "first_birth", *EVENTS, "birth")
    had, mothers = WOMEN[column].notna(), WOMEN.first_birth.notna()

    def put(rows, new, column=column):
        return women.assign(**{column: women[column].astype(object).mask(rows, new)})

    def with_men():
        title, female, male = pick(
            *(("Sex of respondent", "Female", "Male"), ("rsex", 2, 1), ("female", 1, 0)),
            *(("q7", "F", "M"), ("v12", "Frauen", "Männer"), ("male", 0, 1)),
            *(("sex_at_birth", "Female", "Male"), ("RIAGENDR", 2, 1), ("p3", "Mujer", "Hombre")),
        )
        men = women.assign(first_birth=women.first_birth.where(WOMEN.index % 2 == 0))[some]
        return pd.concat([women.assign(**{title: female}), men.assign(**{title: male})])

    def a_second_birth():
        later = (WOMEN.first_birth + 20 + WOMEN.index % 30).clip(upper=WOMEN.interview).dropna()
        cells = [FORMS[form](1900 + int(x - 1) // 12, int(x - 1) % 12 + 1) for x in later]
        return women.assign(first_birth=pd.Series(cells, later.index))

    faults = {
        "a code for none": lambda: put(some & ~had, pick(*CODES)),
        "a code for unknown": lambda: put(some & had, pick(*CODES)),
        "a filler beside blanks": lambda: put(some & had, pick(*FILLERS)),
        "another form": lambda: put(some & had, dated(FORMS[pick(*FORMS)])[column]),
        "years alone": lambda: put(some & had, 1900 + (WOMEN[column] - 1) // 12),
        "two digits": lambda: put(some & had, (WOMEN[column] - 1) // 12 % 100),
        "ages": lambda: put(some & had, (WOMEN[column] - WOMEN.birth) // 12),
        "ages in months": lambda: put(some & had, WOMEN[column] - WOMEN.birth),
        "the interview": lambda: put(some & ~had, women.interview),
        "her own birth": lambda: put(some & ~had, women.birth),
        "men": with_men,
        "mothers twice": lambda: pd.concat([women, women[some & mothers]]),
        "only mothers": lambda: women[mothers],
        "a row for each birth": lambda: pd.concat([women, a_second_birth()[some & mothers]]),
        "the childless lack weights": lambda: put(some & ~mothers, None, "weight"),
        "coded weights": lambda: put(some & (WOMEN.index % 9 == 0), pick(9999, 999999), "weight"),
        "a weight's name": lambda: women.rename(
            columns={"weight": pick("WGT2013_2015", "WTFINL", "v005", "finalwt", "Sample weight")}
        ),
    }
    return faults[pick(*faults)]().reset_index(drop=True)


def saved(women, path):
    """Save as a user's program would: a column that mixes kinds of cells becomes text."""
    if path.suffix == ".csv":
        return women.to_csv(path, index=False)
    if path.suffix == ".xlsx":
        return women.to_excel(path, index=False)
    women = women.infer_objects()
    for name, own in women.items():
        if own.dtype == object and not all(isinstance(x, datetime.date) for x in own.dropna()):
            women[name] = own.map(lambda cell: "" if pd.isna(cell) else str(cell))
    if path.suffix == ".parquet":
        return women.to_parquet(path)
    women = women.rename(columns=lambda title: title.replace(" ", "_"))
    return getattr(pyreadstat, f"write_{path.suffix[1:]}")(women, path)


def answers(fit):
    exact = expect(only(fit.cohorts))
    return np.array([100 * exact.childlessness, exact.mean_age_at_pregnancy])


@cache
def sound_answers():
    return answers(fit_survey(WOMEN, resamples=0))


@tried_on(300)
@given(
    st.data(),
    st.sampled_from(list(FORMS)),
    st.sampled_from(ENDINGS),
)
@pytest.mark.long
def test_a_spoilt_survey_is_read_rightly_or_refused_or_warned_of(data, form, ending):
    women = spoilt(data.draw, form)
    with tempfile.TemporaryDirectory() as folder, warnings_in() as said:
        saved(women, path := Path(folder, f"women.{ending}"))
        try:
            found = answers(fit_survey(path, resamples=0))
        except RiskPathsError:
            return
    assert alarms(said) or (abs(found - sound_answers()) < 1).all()


def alarms(said):
    return [line for line in said if not any(words in line for words in THIN)]


@pytest.mark.parametrize("count", [12, pytest.param(200, marks=pytest.mark.long)])
def test_sound_surveys_raise_no_alarm(count):
    names = [(c, p) for c in ("bulgaria", "russia") for p in ("pre_transition", "post_transition")]
    alarmed = []
    for seed, size in enumerate(np.geomspace(300, 10_000, count).astype(int)):
        women = survey(size, cohort(*names[seed % 4]), seed).assign(id=range(size))
        if seed % 3:
            spread = np.random.default_rng(seed).lognormal(0, 0.4 * (seed % 3), size)
            women = with_design(women, seed).assign(weight=spread)
        with warnings_in() as said:
            fit_survey(women, resamples=2)
        alarmed += alarms(said)[:1]
    assert len(alarmed) <= count // 100, alarmed


def test_a_generation_that_begins_in_january_1970_is_no_placeholder():
    women = survey(100_000).query("birth > 840")
    with warnings_in() as said:
        fit_survey(women, resamples=0)
    assert not alarms(said)
