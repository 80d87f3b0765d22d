"""Cohorts from published curves of the share childless."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskpaths import RiskPathsError, Schedule, calibrate, cohort, expect, fit_survey, simulate
from tests.models.life_course.support import (
    AWKWARD,
    BULGARIA,
    agree,
    changed,
    evaluate_exactly,
    share_z,
)
from tests.models.life_course.survey.support import only, survey
from tests.projects import cube, run_stages

START = cohort("russia", "post_transition")
TO_50 = replace(START, pregnancy=Schedule((12, 16, 25, 40, 49.25), (0.02, 0.5, 0.9, 0.1, 0)))
FLAT = replace(START, pregnancy=Schedule((15, 22.25, 26.25, 33.25, 40), (0.4, 0, 0.8, 0, 0)))


def childless(parameters, ages):
    """Return the share with no birth at exact ages, by ending the span nine months before each."""
    ends, ended = np.subtract(ages, 0.75), []
    for end in ends[ends > parameters.pregnancy.edges[0]]:
        bands = [(a, x) for a, _, x in parameters.pregnancy.bands() if a < end]
        ended.append(replace(parameters, pregnancy=Schedule(*zip(*bands, (end, 0), strict=True))))
    shares = evaluate_exactly(ended)["childlessness"][:, 0]
    return np.minimum.accumulate(np.append(np.ones(len(ends) - len(ended)), shares))


def table(parameters, ages):
    return pd.DataFrame({"age": ages, "childless": childless(parameters, ages)})


@pytest.mark.parametrize(
    ("true", "ages"),
    [
        (BULGARIA, range(15, 42)),
        (cohort("bulgaria", "post_transition"), range(16, 41)),
        (replace(AWKWARD, mortality=None), range(14, 46)),
        (changed(START, "shift", "first_union", 6), range(18, 46)),
        (TO_50, range(12, 51)),
        (BULGARIA, range(15, 31)),
        (FLAT, range(15, 46)),
        (TO_50, range(20, 51, 5)),
        (BULGARIA, [45]),
    ],
)
def test_a_curve_is_matched_at_every_age(true, ages):
    curve = table(true, ages)
    fitted = only(calibrate(START, childless=curve).cohorts)
    np.testing.assert_allclose(childless(fitted, ages), curve.childless, 0, 1e-6)
    assert fitted.first_union == START.first_union


def test_simulating_the_fitted_cohort_agrees():
    fitted = only(calibrate(START, childless=table(TO_50, range(12, 51))).cohorts)
    simulated = simulate(fitted, women=20_000, replicates=40)
    assert agree(expect(fitted), simulated) == []
    assert share_z(simulated.childlessness.mean(), float(expect(TO_50).childlessness), 800_000) < 4


def test_a_curve_that_stops_early_goes_on_in_the_starts_shape_as_a_projection():
    true = changed(START, "scale", "pregnancy", 1.5)
    found = calibrate(START, childless=table(true, np.arange(18.25, 31, 2.5)))  # on its own edges
    assert abs(expect(only(found.cohorts)).childlessness - expect(true).childlessness) < 1e-6
    assert any("from age 30.75" in note and "projection" in note for note in found.notes)
    assert found.fit.query("age > 31").observed.isna().all()


def test_curves_that_end_at_different_ages_are_told_of_and_the_remedy_works(tmp_path):
    (tmp_path / "a.csv").write_text("age,1960,1990\n20,86,91\n30,31,52\n35,20,32\n45,16,..")
    keys = "childless: a.csv, period: {column: year}, start: {country: russia, period: %s}"
    text = f"""fits:
      both: {{{keys % "post_transition"}}}
      young: {{{keys % 1960}, country: mu, where: {{year: 1990}}}}"""
    results = run_stages(tmp_path, text, report=True)
    said = (results / "report.html").read_text("utf-8")
    assert "start cohort (Russia, since 1999). It runs to age 40.75." in said
    assert "to age 45, but first births are left out after age 40.75 for Russia, 1990." in said
    assert "start cohort (Russia, 1960). It runs to age 45." in said
    rows = pd.read_csv(results / "young/fit.csv").set_index("age")
    assert rows.index[-1] == 45 and rows.model[45] < rows.model[41] - 0.01


def test_each_resample_of_the_start_is_matched():
    fit, curve = fit_survey(survey(3000), resamples=4), table(BULGARIA, [20, 30, 45])
    found = only(
        calibrate(only(fit.cohorts), resamples=only(fit.resamples), childless=curve).resamples
    )
    assert len({one.first_union for one in found}) == 4
    for one in found:
        np.testing.assert_allclose(childless(one, curve.age), curve.childless, 0, 1e-6)


AGES = list(range(12, 56))
SHARES = {
    year: childless(changed(TO_50, "scale", "pregnancy", x), [*AGES, 56]).round(4)
    for year, x in ((1960, 1), (1961, 0.8))
}
LABELS = ["12-", *AGES[1:-1], "55+"]
TITLE = "Atlantis, invented\nLast modified: 01/02/2020\n"


def hfd(header, row):
    lines = (
        row(year, age, own[i], own[i] - own[i + 1])
        for year, own in SHARES.items()
        for i, age in enumerate(LABELS)
    )
    return f"{TITLE}{header}\n" + "\n".join(lines)


def ons(path, two_rows):
    header = [["Year of birth of woman", "Exact age of woman", "0", "1", "2", "3", "4 or more"]]
    if two_rows:
        header = [[*header[0][:2], "Number of live-born children (%)"], ["", "", 0, 1, 2, 3, "4+"]]
    rows = [
        [
            year if age == 20 or not two_rows else None,
            "Final" if age == 46 else age,
            100 * x,
            50 * (1 - x),
            50 * (1 - x),
            0,
            0,
        ]
        for year, own in SHARES.items()
        for age, x in zip(AGES, own, strict=False)
        if age in (20, 25, 30, 35, 40, 45, 46)
    ]
    notes = [
        ["Table 3: Percentage distribution by number of children"],
        *[["An invented note."]] * 7,
    ]
    pd.DataFrame(map(pd.Series, notes + header + rows)).to_excel(path, header=False, index=False)


PLAIN = pd.concat(
    pd.DataFrame({"born": y, "age": AGES, "childless": x[:-1]}) for y, x in SHARES.items()
)
LAYOUTS = {
    "cohort table": (
        "Cohort",
        "real",
        hfd(
            "Cohort x b1x l0x m1x q1x",
            lambda y, a, s, b: f"{y}  {a}  {1e4 * b:.0f} {1e4 * s:.0f} . .",
        ),
    ),
    "period table": (
        "Year",
        "synthetic",
        hfd(
            "Year x w0x m1x L0x l0x",
            lambda y, a, s, b: f"{y} {a} 1 0.1 {1e4 * (s - b / 2):.0f} {1e4 * s:.0f}",
        ),
    ),
    "all countries": (
        "Cohort",
        "real",
        hfd("Code Cohort x l0x", lambda y, a, s, b: f"ATL {y} {a} {1e4 * s:.0f}"),
    ),
    "rates": (
        "Cohort",
        "real",
        hfd(
            "Cohort Age ASFR ASFR1 ASFR2", lambda y, a, s, b: f"{y} {a} {2 * b:.5f} {b:.5f} {b:.5f}"
        )
        + "\n1900 40 0.1 0.01 0.02",
    ),
    "percentages": (
        "born",
        "real",
        PLAIN.assign(childless=100 * PLAIN.childless)
        .rename(columns={"childless": "% childless"})
        .to_csv(sep=";", decimal=",", index=False),
    ),
    "completed": (
        "born",
        "real",
        PLAIN.assign(age=PLAIN.age - 1)
        .rename(columns={"age": "Age (completed years)"})
        .to_csv(index=False),
    ),
    "side by side": (
        "year",
        "does not say",
        PLAIN.pivot(index="age", columns="born", values="childless").to_csv(),
    ),
    "ons": ("Year of birth of woman", "real", False),
    "ons, with two rows of headings": ("Year of birth of woman", "real", True),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_published_layouts(layout, tmp_path):
    column, kind, text = LAYOUTS[layout]
    path = tmp_path / ("curve.txt" if isinstance(text, str) else "curve.xlsx")
    path.write_text(text) if isinstance(text, str) else ons(path, text)
    found = calibrate(START, childless=path, country="a", period={"column": column})
    assert list(found.cohorts) == [("a", "1960"), ("a", "1961")]
    for year, shares in SHARES.items():
        matched = childless(found.cohorts["a", str(year)], [20, 35, 46])
        np.testing.assert_allclose(matched, shares[[8, 23, 34]], 0, 1e-6)
    assert any(kind in note for note in found.notes)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("20,0.8\n25,0.5\n30,0.55", "row 4: the share childless rises with age"),
        ("20,80\n25,0.5\n30,30", "row 3: .*Shares and percentages are mixed"),
        ("20,80%\n25,50\n30,30", "Shares and percentages are mixed"),
        ("20,8000\n25,5000", "above 100%"),
        ("20,0.5\n25,0", "nobody is childless"),
        ("20-24,0.8\n25-29,0.5", "is a group of ages"),
        ("20,0.8\n20,0.5", "duplicate of row 2"),
        ("14,0.0001\n30,0.0001", "no hazard gives as many births by age 14"),
    ],
)
def test_a_curve_that_cannot_be_is_refused(rows, message, tmp_path):
    (path := tmp_path / "curve.csv").write_text(f"age,childless\n{rows}\n")
    start = changed(START, "set", "pregnancy_by_union", 0, "never_in_union")
    with pytest.raises(RiskPathsError, match=message):
        calibrate(start, childless=path)


def test_several_cohorts_are_never_mixed_unasked(tmp_path):
    (path := tmp_path / "curve.txt").write_text(LAYOUTS["cohort table"][2])
    with pytest.raises(RiskPathsError, match="Cohort holds 2 tables"):
        calibrate(START, childless=path)
    assert len(calibrate(START, childless=path, where={"Cohort": 1961}).cohorts) == 1


def test_one_entry_gives_a_study_every_cohort_and_the_report_says_what_was_borrowed(tmp_path):
    (tmp_path / "curve.txt").write_text(LAYOUTS["period table"][2])
    start = "start: {country: russia, period: post_transition}"
    text = (
        f"fits: {{hfd: {{childless: curve.txt, {start}, country: mu, period: {{column: Year}}}}}}"
    )
    results = run_stages(tmp_path, text + "\nstudies: {s: {engine: exact}}", report=True)
    final = [own[-1] for own in SHARES.values()]
    np.testing.assert_allclose(cube(results / "s").childlessness.squeeze(), final, 0, 1e-6)
    first_screen = (results / "report.html").read_text("utf-8").partition("</header>")[0]
    assert "borrowed from Russia, since 1999" in first_screen and "synthetic" in first_screen
