"""Subgroups, and several surveys in one fit."""

import json

import numpy as np
import pandas as pd
import pytest

from riskpaths import RiskPathsError, fit_survey
from tests.models.life_course.support import evaluate_exactly
from tests.models.life_course.survey.support import DATES, only, survey, with_design
from tests.projects import run_stages
from tests.surveys.clean import WOMEN, fit, warnings_in

OTHERS = with_design(survey(400, seed=2), 2)


def test_a_subgroup_has_the_same_resamples_by_where_as_by_a_column():
    women = with_design(survey(4000))
    women["area"] = np.where((women.cluster == 0) | (women.index % 50 == 0), "North", "South")
    women = women.query("area == 'South' or stratum % 4 > 0")
    women.loc[women.cluster == 2, "area"] = "South"
    by_where = only(fit_survey(women, where={"area": "North"}).resamples)
    by_column = fit_survey(women, country={"column": "area"}).resamples["North", "all"]
    errors = (evaluate_exactly(one)["childlessness"].std() for one in (by_where, by_column))
    assert next(errors) == pytest.approx(next(errors), rel=1e-9)
    assert "55 clusters" in fit(women, where={"area": "North"}).notes[0]


@pytest.mark.parametrize("column", ["country", "Survey year", "wave"])
def test_rows_of_another_survey_are_another_design(column):
    others = OTHERS.assign(cluster=OTHERS.cluster + 3)
    both = pd.concat([WOMEN.assign(**{column: 1}), others.assign(**{column: 2})])
    assert fit(both, where={column: 1}).resamples == fit(WOMEN).resamples


def test_pooled_surveys_keep_their_strata_and_count_by_their_women(tmp_path):
    renamed = OTHERS.rename(columns={"birth": "dob"}).assign(weight=OTHERS.weight * 1000)
    renamed.fillna({"first_birth": 9996}).to_stata(tmp_path / "b.dta")
    WOMEN.to_csv(tmp_path / "a.csv")
    by_hand = pd.concat(
        one.assign(weight=one.weight / one.weight.mean(), stratum=one.stratum + first)
        for one, first in ((WOMEN, 0), (OTHERS, 100))
    )
    second = "{path: b.dta, columns: {birth: dob}, never: 9996}"
    results = run_stages(tmp_path, f"fits: {{survey: {{survey: [a.csv, {second}], resamples: 5}}}}")
    found = pd.read_csv(results / "survey/rates.csv")
    np.testing.assert_allclose(found.value, fit(by_hand).rates.value, 1e-9)
    np.testing.assert_allclose(found.value, fit([WOMEN, {"path": OTHERS}]).rates.value, 1e-9)
    manifest = json.loads((results / "survey/manifest.json").read_text())
    assert list(manifest["ingredients"]) == ["a.csv", "b.dta"]


def test_a_pooled_file_is_judged_by_itself_and_named():
    spoilt = OTHERS.assign(first_birth=OTHERS.first_birth.mask(OTHERS.index < 20, 9998))
    with warnings_in() as said:
        records = fit([survey(3000), spoilt], unknown=9998).records
    assert said[0].startswith("Warning: table 2: In the column first_birth, 20 women")
    assert set(records.file) == {"table 2"}


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (WOMEN[::-2], "has the same women as table 1"),
        (OTHERS[DATES[:5]], "has no union2_start and"),
    ],
)
def test_surveys_that_cannot_be_pooled(second, message):
    with pytest.raises(RiskPathsError, match=message):
        fit([WOMEN, second])


def test_min_age_takes_those_who_were_that_old():
    older = WOMEN[WOMEN.interview - WOMEN.birth >= 300]
    found = fit(WOMEN, min_age=25)
    np.testing.assert_allclose(found.estimates.value, fit(older).estimates.value, 1e-9)
    assert f"{len(WOMEN) - len(older)} were younger than `min_age`" in found.notes[1]
