"""A decomposition's parts, and the parameters between which its split is arbitrary."""

import numpy as np
import pandas as pd
import pytest

from riskpaths.models.life_course.exporting import export_cohort
from riskpaths.store.verification import Status, verify
from tests.designs.test_designs import table
from tests.models.life_course.support import steady
from tests.projects import run_stages

# Only women in a union conceive. `same` is `after`, with another reference for the relative risks.
COHORTS = {
    "before": steady(0.3, 0.2, risks=(0, *[1] * 5)),
    "after": steady(0.05, 0.1, risks=(0, *[3] * 5)),
    "same": steady(0.6, 0.1, risks=(0, *[0.25] * 5)),
}
STUDY = "design: decomposition, engine: exact, outputs: headline"
PARTS = "parts: {pregnancy: [Pregnancy_by_union, pregnancy], ends: [first_dissolution, mortality]}"
CONFIG = f"""
parameters: [before.csv, after.csv, same.csv]
countries: mu
studies:
  apart: {{{STUDY}, between: [before, after]}}
  after: {{{STUDY}, between: [before, after], {PARTS}}}
  same: {{{STUDY}, between: [before, same], {PARTS}}}
  across: {{{STUDY}, between: [before, after], parts: {{ages: [pregnancy, first_union]}}}}
"""


def childless(pregnancy, union):
    return (pregnancy * np.exp(-25 * union) - union * np.exp(-25 * pregnancy)) / (pregnancy - union)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    for period, cohort in COHORTS.items():
        export_cohort(cohort, "mu", period, folder / f"{period}.csv")
    return run_stages(folder, CONFIG, report=True)


def bars(results, study, kind):
    (path,) = (results / study / "figures").glob(f"{kind}_childlessness_*.csv")
    rows = pd.read_csv(path)
    return dict(zip(rows.iloc[:, 0], rows.select_dtypes("number").iloc[:, 0], strict=True))


@pytest.mark.parametrize("study", ["after", "same"])
def test_a_part_is_one_player_whatever_the_reference(results, study):
    rows = table(results, study, "decomposition").set_index("parameter")
    orders = [childless(0.15, union) - childless(0.3, union) for union in (0.2, 0.1)]
    whole = childless(0.15, 0.1) - childless(0.3, 0.2)
    known = {"pregnancy": np.mean(orders), "first_union": whole - np.mean(orders)}
    known |= dict.fromkeys(["ends", "second_union", "second_dissolution"], 0)
    assert rows.contribution.to_dict() == pytest.approx(known, abs=1e-6)
    assert list(rows.index) == list(known) and rows.note.isna().all()
    back = table(results, study, "reversals").set_index("parameter")["mean"]
    assert back["pregnancy"] == pytest.approx(childless(0.3, 0.1), abs=1e-6)
    assert "Pregnancy" in bars(results, study, "waterfall")
    assert verify(results / study, None, 1).status == Status.SAME


def test_without_parts_the_two_rows_are_noted_and_drawn_as_one(results):
    rows = table(results, "apart", "decomposition").set_index("parameter")
    noted = rows[rows.note.notna()]
    assert list(noted.index) == ["pregnancy", "pregnancy_by_union"] and len(rows) == 6
    assert noted.note.str.contains("pregnancy and pregnancy_by_union is arbitrary").all()
    steps, back = bars(results, "apart", "waterfall"), bars(results, "apart", "tornado")
    assert set(steps) == {"Before", "The rates of pregnancy", "First unions", "After"}
    assert steps["The rates of pregnancy"] == pytest.approx(
        100 * noted.contribution.sum(), abs=0.01
    )
    assert set(back) == {"Rates of pregnancy", "First unions"}
    change = childless(0.3, 0.1) - childless(0.15, 0.1)
    assert back["Rates of pregnancy"] == pytest.approx(100 * change, abs=0.01)


def test_parts_that_separate_the_two_are_noted_and_drawn_as_one(results):
    notes = table(results, "across", "decomposition").note.dropna()
    assert len(notes) == 2 and notes.str.contains("ages and pregnancy_by_union").all()
    assert len(bars(results, "across", "waterfall")) == 3
