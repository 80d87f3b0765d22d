"""Three cycles of the US National Survey of Family Growth, where they are at hand."""

import pandas as pd
import pytest

from riskpaths import expect, fit_survey
from tests.models.life_course.readers.test_openmpp import MATERIAL
from tests.surveys.clean import warnings_in

SAMPLES = MATERIAL / "samples" / "surveys"
pytestmark = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample surveys are not here")


@pytest.mark.parametrize("year", [2002, 2012, 2014])
@pytest.mark.long
def test_a_clean_survey_draws_no_warning_and_each_generation_is_believable(year):
    women = pd.read_csv(SAMPLES / f"usa-{year}.csv")
    with warnings_in() as said:
        fit_survey(women, resamples=2)
    assert not said
    years = 1900 + (women.birth - 1) // 12
    born = {first: [first, first + 4] for first in range(years.min(), years.max() - 3)}
    for cohort in fit_survey(women, born=born, resamples=0).cohorts.values():
        assert 0.10 < expect(cohort).childlessness < 0.25
