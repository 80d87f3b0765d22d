"""A model that is not the life course: leaving home, and then perhaps moving abroad."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from riskpaths import RiskPathsError
from riskpaths.core.fields import from_keywords
from riskpaths.files.text import Inputs
from riskpaths.surveys.exposure import Entries
from riskpaths.surveys.follow_up import ALWAYS, FollowUp, kaplan_meier
from riskpaths.surveys.keys import CommonSurveyKeys, DatedEvent
from riskpaths.surveys.reading import read_surveys
from riskpaths.surveys.repairs import Repairs
from riskpaths.surveys.sample import Sample
from riskpaths.surveys.totals import total_up

EVENTS = (
    DatedEvent("left_home", needed=True),
    DatedEvent("emigrated", after="left_home"),
    DatedEvent("returned", after="emigrated"),
)
SPAN, HAZARD, WOMEN, INTERVIEW = (16, 40), 0.1, 4000, 1400


def movers():
    generator = np.random.default_rng(2)
    birth = INTERVIEW - 12 * generator.uniform(18, 60, WOMEN)
    left = birth + 12 * (SPAN[0] + generator.exponential(1 / HAZARD, WOMEN))
    moments = {
        "dob": birth,
        "left_home": left,
        "emigrated": left + generator.exponential(600, WOMEN),
    }
    dates = {name: np.where(x < INTERVIEW, x.round(), np.nan) for name, x in moments.items()}
    return pd.DataFrame(dates).assign(interview=INTERVIEW)


def sample_of(table, folder, **keys):
    table.to_csv(folder / "movers.csv", index=False)
    keys = {"survey": "movers.csv", "columns": {"birth": "dob"}} | keys
    fit = SimpleNamespace(
        name="moves", seed=1, inputs=Inputs(folder), evidence=None, in_python=True
    )
    fit.counting = lambda items, *_: items
    fit.keys = from_keywords(CommonSurveyKeys, keys)
    repairs = Repairs(*read_surveys(fit, EVENTS))
    (left,), (happened,) = repairs.within_life(["left_home"], "her leaving home")
    repairs.leave_out("her leaving home has no date", happened & np.isnan(left), None)
    repairs.finish()
    birth, interview = repairs.months["birth"], repairs.months["interview"]
    follow_up = FollowUp(birth, np.where(happened, left, np.inf), interview, repairs.weights())
    return Sample(fit, [repairs], follow_up, SPAN)


def test_a_hazard_its_error_and_its_curve_come_back(tmp_path):
    sample = sample_of(movers(), tmp_path, resamples=400)

    def count(chosen, window):
        own, women = sample.follow_up.of_women(chosen), np.arange(len(chosen))
        enters, leaves = own.observed(SPAN, window)
        yield Entries(women, 0 * women, 1.0 * (own.last_event == leaves))
        yield Entries(women, 0 * women + 1, (leaves - enters) / 12)

    (totals,) = total_up(sample, count)
    estimate, *resamples = totals.weighted[:, 0] / totals.weighted[:, 1]
    error = HAZARD / np.sqrt(totals.plain[0])  # of a constant hazard's estimate
    assert abs(estimate - HAZARD) < 4 * error
    assert abs(np.std(resamples) / error - 1) < 4 / np.sqrt(2 * 400)
    ages = np.array([20.0, 30.0])
    at_home = kaplan_meier(sample.follow_up, SPAN, ALWAYS, ages).shares
    assert abs(at_home - np.exp(-HAZARD * (ages - SPAN[0]))).max() < 4 * np.sqrt(0.25 / WOMEN)


def test_faults_are_listed_and_drawn_months_keep_the_events_in_order(tmp_path):
    table = movers()
    table[["left_home", "emigrated"]] = 1900 + (table[["left_home", "emigrated"]] - 1) // 12
    table.loc[0, "left_home"] = 9998
    repairs = sample_of(table, tmp_path, unknown=9998).parts[0]
    left, emigrated = repairs.months["left_home"], repairs.months["emigrated"]
    assert (table.left_home == table.emigrated).sum() > 20 and not (emigrated < left).any()
    listed = pd.DataFrame(repairs.table()).query("action == 'left out'")
    assert listed[["row", "fault"]].to_numpy().tolist() == [[2, "her leaving home has no date"]]


def test_the_columns_are_those_of_the_events(tmp_path):
    with pytest.raises(RiskPathsError, match="no column 'left_home'"):
        sample_of(movers().drop(columns="left_home"), tmp_path)
    with pytest.raises(RiskPathsError, match="a column for returned, but none for emigrated"):
        sample_of(movers().rename(columns={"emigrated": "returned"}), tmp_path)
    with pytest.raises(RiskPathsError, match="unknown column 'first_birth'"):
        sample_of(movers(), tmp_path, columns={"first_birth": "dob"})
