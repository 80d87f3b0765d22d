"""A declared model's fit in the report: its charts and words, against its stored tables."""

import html
import json
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import yaml

from riskpaths.models.declared.declaration import Declaration
from riskpaths.models.declared.rates import nested, rates_from
from riskpaths.models.declared.survey.invented import Generation, invented_survey
from riskpaths.models.declared.survey.report import stored
from riskpaths.report.chart import Chart
from riskpaths.report.drawing import compose_fit, draw
from riskpaths.report.page import SECTION, Placement
from riskpaths.report.renderers import Renderers
from riskpaths.report.rendering import render
from riskpaths.report.saving import still_spec
from tests.projects import pipeline_of

MODEL = """
ages: [15, 40]
labels: {people: women}
tracks: {home: [parents, own], moves: count, children: count, school: group}
events:
  leaving:
    when: {home: parents}
    then: {home: own, moves: next}
    dates: left
    by: [{age: [15, 20, 35, 39.9], school: all}]
  birth:
    then: {children: next}
    dates: child*
    lag: 0.75
    by: [age: [15, 25, 35], home: all, children: [0, 1, 3], since children: [0, 2]]
outcomes: {family_size: {mean: children}}
"""
PLAIN = """
ages: [15, 40]
tracks: {home: [parents, own]}
events: {leaving: {when: {home: parents}, then: {home: own}, dates: left}}
outcomes: {away: {share: {home: own}}}
"""
LEAVING = {"15": 0.05, "20": 0.2, "35": 0.01, "39.9": 0.01}
RATES = {
    "school": {"short": 0.6, "long": 0.4},
    "leaving": {f"{age} & {x}": rate for age, rate in LEAVING.items() for x in ("short", "long")},
    "birth": {"15": 0.03, "25": 0.05, "35": 0.02},
    "birth_by_home": {"parents": 1, "own": 3},
    "birth_by_children": {"0": 1, "1": 1, "3": 0.5},
    "birth_by_since_children": {"never": 1, "0": 0.5, "2": 1},
}
BORN = {"older": [1960, 1979], "younger": [1988, 1995]}
HOSTILE = "</script><img src=x onerror=alert(1)> {{7*7}} datum.x'\\"


def fitted(folder, model=MODEL, edit=lambda survey: survey, **keys):
    """Fit an invented survey, and return the folder of the result."""
    declaration = Declaration.model_validate(yaml.safe_load(MODEL))
    rates = rates_from(declaration, nested(declaration, RATES))
    survey = invented_survey([Generation(rates, tuple(years), 600) for years in BORN.values()])
    edit(pd.DataFrame(survey)).to_csv(folder / "women.csv", index=False)
    (folder / "model.yaml").write_text(model, "utf-8")
    keys = {"survey": "women.csv", "model": "model.yaml", "resamples": 0} | keys
    pipeline = pipeline_of(folder, json.dumps({"fits": {"land": keys}}))
    pipeline.claim()
    fit = pipeline.fits["land"]
    fit.publish(fit.build(forced=False), None)
    return folder / "results" / "land"


def composed(result, **labels):
    return compose_fit(result, Placement(None, labels, (), (), {}, False, True, False))


def charts_of(section):
    views = (view for figure in section.figures for view in figure.views)
    return {x.name: x for view in views for x in view if isinstance(x, Chart)}


def table(result, name):
    texts = dict.fromkeys(["state", "group", "band", "note"], "")
    return pd.read_csv(result / f"{name}.csv").fillna(texts)


def texts_of(chart):
    svg = ElementTree.fromstring(render(still_spec(chart), [])["svg"])
    return " ".join(" ".join(svg.itertext()).split())


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("fit"), born=BORN, resamples=20)


@pytest.fixture(scope="module")
def section(result):
    return composed(result).section


@pytest.mark.parametrize("group", ["", "long"])
@pytest.mark.parametrize("period", BORN)
def test_the_curves_are_those_of_the_table(result, section, period, group):
    rows = table(result, "fit").query("period == @period and group == @group")
    charts, ending = charts_of(section), f"land_{period}_{group}"
    for name, measure, track, scale in (
        ("mean_children", "mean", "children", 1),
        ("oldest_children", "share among the oldest", "children", 100),
        ("home", "share", "home", 100),
    ):
        own = rows[(rows.measure == measure) & (rows.track == track)]
        drawn = pd.DataFrame(charts[f"fit_{name}_{ending}"].data)
        is_survey = drawn.observed == 1 if "observed" in drawn else drawn.series == "The survey"
        for values, expected in ((drawn[is_survey], own.observed), (drawn[~is_survey], own.model)):
            np.testing.assert_allclose(values.value / scale, expected.dropna(), atol=1e-5)


def test_the_oldest_women_are_counted_and_their_count_comes_first(result, section):
    _, oldest = section.figures[0].views[0]
    age = int(re.fullmatch(r"Number of children at age (\d+): Land, older", oldest.title)[1])
    survey = pd.read_csv(result.parents[1] / "women.csv")
    is_older = survey.birth <= 12 * (1980 - 1900)
    reached = (is_older & (survey.interview - 9 - survey.birth > 12 * age)).sum()
    assert f"The survey has {reached} observed to that age" in oldest.subtitle


def test_the_findings_give_the_widest_gaps(result):
    rows = table(result, "fit").query("group == ''")
    gaps, answer = (rows.model - rows.observed).abs(), composed(result).answer
    bound = float(re.search(r"within ([\d.]+) of the survey's mean number of children", answer)[1])
    assert 0 <= bound - gaps[(rows.measure == "mean") & (rows.track == "children")].max() < 0.01
    widest = gaps[rows.measure == "share"].idxmax()
    assert f"{100 * gaps[widest]:.1f} percentage points" in answer
    assert f"at age {rows.age[widest]} in Land, {rows.period[widest]}" in answer
    assert "Sampling error can explain" in answer


def test_every_term_is_drawn_and_tabled_with_its_interval_and_note(result, section):
    charts = charts_of(section)
    estimates = table(result, "estimates").query("parameter not in ['born', 'school']")
    for (period, parameter), rows in estimates.groupby(["period", "parameter"]):
        drawn = pd.DataFrame(charts[f"{parameter}_land_{period}"].data)
        drawn, rows = (x.sort_values(["years", "events", "value"]) for x in (drawn, rows))
        np.testing.assert_allclose(drawn[["value", "low", "high"]], rows[["value", "low", "high"]])
        is_weak = ~rows.note.isin(["", "the reference"])
        assert (drawn["shape"] != "").tolist() == is_weak.tolist()
    (older,) = (x for x in section.tables if x.caption.endswith("risks: Land, older"))
    cells = {row[0]: row[1:] for row in older.rows if row[1:]}
    own = estimates.query("period == 'older' and parameter == 'birth_by_home'").iloc[1]
    assert cells["Own"][:2] == [f"{own.value:.2f}", f"{own.low:.2f} to {own.high:.2f}"]
    assert cells["Parents"][:2] == ["1", "ref."]
    assert cells["Long, age 39.9+"][-1].endswith("pooled with long, age 35–39.9")
    assert {"Children 0", "Children 1–2", "Children 3+", "No children yet", "2+ years"} < {*cells}


def test_a_hazard_s_steps_span_its_bands(section):
    chart = charts_of(section)["leaving_land_older"]
    drawn = pd.DataFrame(chart.data).query("series == 'Long'")
    assert drawn[["start", "stop"]].to_numpy().tolist() == [
        [15, 20],
        [20, 35],
        [35, 39.9],
        [39.9, 40],
    ]


def test_a_saved_figure_keeps_its_warnings_and_its_reference(section):
    charts = charts_of(section)
    assert "◊ borrowed" in texts_of(charts["birth_land_younger"])
    assert "□ pooled" in texts_of(charts["leaving_land_older"])
    assert "borrowed" not in charts["birth_land_older"].subtitle
    assert (
        "at the reference (parents; children 0; no children yet)"
        in charts["birth_land_older"].subtitle
    )
    assert "ref." in texts_of(charts["birth_by_home_land_older"])


def test_the_words_give_the_years_the_lags_and_the_caveat(result):
    part = composed(result)
    assert "born in 1960 to 1979 (“older”) and born in 1988 to 1995 (“younger”)" in part.methods
    words = " ".join(part.section.model_in_words)
    assert all(x in words for x in ("0.75 years for “birth”", "associations", "Aalen-Johansen"))
    survey = pd.read_csv(result.parents[1] / "women.csv")
    seen = survey.left.notna() & (survey.left < survey.interview - 9)
    counted = sum(int(row[1]) for row in part.section.tables[0].rows if row[0] == "Leaving")
    assert seen.sum() <= counted <= survey.left.notna().sum()


def test_a_crowded_page_says_what_it_does_not_draw(result, monkeypatch):
    monkeypatch.setattr(stored, "_POINTS_IN_A_FIGURE", 400)
    figure = composed(result).section.figures[0]
    drawn = [view[0].title for view in figure.views if isinstance(view[0], Chart)]
    assert drawn == [f"Mean number of children by age: Land, {period}" for period in BORN]
    assert "Its numbers are in fit.csv" in figure.views[-1][0]


def test_a_wrong_model_with_no_count_group_or_resamples_is_said_to_miss(tmp_path):
    part = composed(fitted(tmp_path, PLAIN))
    assert "misses the survey by more than sampling error explains" in part.answer
    assert part.uncertainty.startswith("No resamples were made")
    assert list(charts := charts_of(part.section)) == ["fit_home_land_all_", "leaving_land_all"]
    assert all("Land" in texts_of(chart) for chart in charts.values())


def test_calendar_periods_of_one_group_have_no_oldest_women(tmp_path):
    years = {"early": [1985, 2004], "late": [2005, 2019]}
    part = composed(fitted(tmp_path, years=years, columns={"school": "none"}))
    charts = charts_of(part.section)
    assert "observed in 2005 to 2019 (“late”)" in part.methods
    assert "fit_mean_children_land_late_" in charts
    assert not any("oldest" in name or "school" in x.title for name, x in charts.items())


def test_hostile_labels_and_groups_stay_text(tmp_path):
    model = MODEL.replace("{people: women}", json.dumps(dict.fromkeys(["own", "birth"], HOSTILE)))
    group = "<b>x</b>{{7*7}}'\\"
    result = fitted(tmp_path, model, lambda x: x.replace({"school": {"long": group}}))
    part = composed(result, children=HOSTILE)
    (figures := tmp_path / "figures").mkdir()
    names = draw(part, figures, Renderers())
    page = json.loads((figures / SECTION).read_text("utf-8"))["html"]
    assert "<img src=x" not in page
    assert "<b>x" not in page
    assert HOSTILE in html.unescape(page)
    assert all(re.fullmatch(r"\w+\.\w+", name) for name in names if name != SECTION)
    assert group in texts_of(charts_of(part.section)["leaving_land_all"])


def test_a_relative_risk_s_axis_shows_only_numbers_on_its_scale(section):
    chart = charts_of(section)["birth_by_home_land_older"]
    numbers = {word for word in texts_of(chart).split() if re.fullmatch(r"[\d.]+", word)}
    ticks = [float(x) for x in numbers - set(chart.data["text"])]
    assert 1 in ticks
    assert all(chart.extent[0] <= tick <= chart.extent[1] for tick in ticks)


def test_a_hazard_by_year_has_steps_and_one_with_never_has_rows(tmp_path):
    model = MODEL.replace("age: [15, 20, 35, 39.9]", "year: [1980, 1990, 2005]")
    model = model.replace("age: [15, 25, 35], home: all", "since home: [0, 2]")
    charts = charts_of(composed(fitted(tmp_path, model)).section)
    assert charts["leaving_land_all"].data["along"][:3] == [
        f"Long, {years}" for years in ("before 1990", "1990–2005", "2005+")
    ]
    assert "2000" in texts_of(charts["leaving_land_all"])
    assert "No change yet" in texts_of(charts["birth_land_all"])
