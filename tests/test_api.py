from dataclasses import replace

import pandas as pd
import pytest

import riskpaths
from tests.models.life_course.support import BULGARIA


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: riskpaths.simulate("bulgaria"), "is no cohort"),
        (lambda: riskpaths.simulate(BULGARIA, women=0.5), "whole number"),
        (lambda: riskpaths.expect(BULGARIA, abortion="eastern"), "a dict of settings"),
        (lambda: riskpaths.expect(replace(BULGARIA, first_union=0.1)), "must be a Schedule"),
        (lambda: riskpaths.sterility(menopause=[48, 52]), "weights by age"),
        (lambda: riskpaths.fit_abortion([1, 2, 3, 4, 5, 6]), "a path or a DataFrame"),
        (lambda: riskpaths.read_parameters(pd.DataFrame()), "takes a path"),
        (lambda: riskpaths.run({"parameters": pd.DataFrame({"a": [1]})}), "DataFrame. Save it"),
    ],
)
def test_a_wrong_argument_gets_our_error(call, message):
    with pytest.raises(riskpaths.RiskPathsError, match=message):
        call()
