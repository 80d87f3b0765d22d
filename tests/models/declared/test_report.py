"""A declared model in the report: its words, its diagram, and its charts' numbers."""

import html
import json
import re
from itertools import combinations, pairwise
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import yaml

from riskpaths.models.declared.declaration import Declaration
from riskpaths.models.declared.engine.draws import People
from riskpaths.models.declared.rates import nested, rates_from
from riskpaths.models.declared.report.diagram import diagram, drawn_tracks
from riskpaths.models.declared.report.lives import lives_chart
from riskpaths.report.chart import Chart
from riskpaths.report.drawing import compose_study
from riskpaths.report.page import placements
from riskpaths.report.rendering import render
from riskpaths.report.saving import still_spec
from riskpaths.study.project import load_project
from tests.projects import run_stages

ILLNESS = """
title: illness and death
ages: [50, 60]
tracks: {health: [well, ill, dead], falls: count, smoking: group}
events:
  onset: {when: {health: well}, then: {health: ill}, by: [smoking: all]}
  cure: {when: {health: ill}, then: {health: well}}
  death: {when: {health: [well, ill]}, then: {health: dead}}
  fall: {when: {health: ill}, then: {falls: next}, lag: 0.5}
outcomes:
  alive: {share: {health: [well, ill]}}
  falls_each: {mean: falls}
  age_at_cure: {age_at: cure}
"""
RATES = {
    "onset": {"never": 0.1, "daily": 0.2},
    "cure": {"": 0},  # so that the age at it is missing
    "death": {"": 0.03},
    "fall": {"": 0.3},
    "smoking": {"never": 0.7, "daily": 0.3},
}
DESIGNS = """
  grid: {<<: *model, factors: {a: {scale: onset, values: [0, 2]}, b: {scale: death, values: [2]}}}
  steps:
    <<: *model
    design: one_at_a_time
    factors: &both {a: {scale: onset, range: [0, 2]}, b: {scale: death, range: [0.5, 2]}}
  draws: {<<: *model, design: latin_hypercube, samples: 4, factors: *both}
  variance: {<<: *model, design: sobol, samples: 4, factors: *both}
  paths: {<<: *model, design: morris, samples: 16, women: 4, replicates: 2, factors: *both}
  rows: {<<: *model, design: table, table: rows.csv, factors: {a: {scale: onset}}}
"""
WHY = "  why: {<<: *model, design: decomposition}\n"
HOSTILE = "</script><img src=x onerror=alert(1)> {{7*7}} datum.x'\\"


def table_of(periods, resamples):
    rows = [
        {"period": period, "parameter": name, "band": band, "resample": resample, "value": value}
        for period in periods
        for resample in range(resamples + 1)
        for name, cells in RATES.items()
        for band, own in cells.items()
        for late in [period == "late"]
        for value in [abs(late - own) if name == "smoking" else own * (1 + late + resample / 9)]
    ]
    unused = ["period"] * (len(periods) == 1) + ["resample"] * (not resamples)
    return pd.DataFrame(rows).drop(columns=unused)


def run(
    folder, studies="", *, periods=("",), resamples=0, model=ILLNESS, table=None, keys="", **options
):
    (folder / "illness.yaml").write_text(model, "utf-8")
    (folder / "rows.csv").write_text("a\n0.5\n2\n")
    table = table_of(periods, resamples) if table is None else table
    table.to_csv(folder / "rates.csv", index=False)
    keys += f", resamples: {resamples}, resample_women: 200" if resamples else ""
    config = "parameters: rates.csv\nwomen: 200\nreplicates: 3\nstudies:\n"
    run_stages(
        folder, f"{config}  base: &model {{model: illness.yaml{keys}}}\n{studies}", **options
    )
    placed = placements(load_project(folder / "config.yaml"))
    return {name: compose_study(folder / "results" / name, own) for name, own in placed.items()}


def charts_of(part):
    views = (view for figure in part.section.figures for view in figure.views)
    return {chart.name: chart for view in views for chart in view if isinstance(chart, Chart)}


def words_of(part):
    section = part.section
    texts = [part.answer, part.uncertainty, part.methods, part.lead.title, *section.model_in_words]
    texts += [*section.left_out, *(figure.explanation for figure in section.figures)]
    texts += [f"{chart.title} | {chart.subtitle}" for chart in charts_of(part).values()]
    for table in section.tables:
        assert {len(row) for row in table.rows} == {len(table.header)}, table.caption
        texts += [table.caption, *table.header, *(cell for row in table.rows for cell in row)]
    return "\n".join(texts)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """One cohort with no name."""
    return run(tmp_path_factory.mktemp("plain"), DESIGNS)


@pytest.fixture(scope="module")
def resampled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("resampled")
    return run(folder, WHY, periods=("early", "late"), resamples=3)


@pytest.fixture(scope="module")
def resampled_designs(tmp_path_factory):
    return run(tmp_path_factory.mktemp("designs"), DESIGNS, periods=("early", "late"), resamples=3)


@pytest.fixture(
    params=["plain", "resampled", pytest.param("resampled_designs", marks=pytest.mark.long)]
)
def parts(request):
    return request.getfixturevalue(request.param)


def test_every_design_speaks_in_the_declarations_words(parts):
    for name, part in parts.items():
        assert part.answer, name
        stumbles = r"(?i)wom[ae]n|childless|\bnan\b|\(\)|\b(in|for) (all)?[,.:]|all, |–%|_by_"
        assert not re.findall(stumbles, words_of(part)), name
        assert "“Alive” is the share of people for whom health is well or ill" in words_of(part)


def test_a_note_on_noise_asks_for_more_people(plain):
    assert "add people or replicates" in words_of(plain["paths"])


def test_a_cohort_with_no_name_is_not_named(plain):
    assert re.fullmatch(r"Alive is [\d.]+%\. Falls each is [\d.]+\.", plain["base"].answer)
    assert plain["base"].lead.title == "Illness and death"


def test_the_diagram_and_the_lives_come_once(parts):
    for kind in ("diagram_health", "lives", "falls_each_by_smoking"):
        having = [name for name, x in parts.items() if any(kind in one for one in charts_of(x))]
        assert having == ["base"], kind


def test_a_decomposition_names_the_composition(resampled):
    waterfall = charts_of(resampled["why"])["waterfall_falls_each_all"]
    assert "The composition by smoking" in waterfall.data["along"]
    assert resampled["why"].section.reminder and not resampled["base"].section.reminder


def assert_agrees(chart, series, rows, scale):
    """Hold one series to rows of a table, and its interval to the resamples' if there are any."""
    drawn = pd.DataFrame({key: chart.data[key] for key in chart.fields})
    drawn = drawn[np.array(chart.data["series"]) == series]
    is_resampled = "parameter_low" in rows
    columns = ["mean", *(f"{'parameter_' * is_resampled}{end}" for end in ("low", "high"))]
    assert len(rows) > 1
    np.testing.assert_allclose(drawn[["value", "low", "high"]], scale * rows[columns], atol=1e-9)
    assert ("rates" if is_resampled else "Simulation noise") in chart.fields["low"].heading


def test_charts_have_the_numbers_of_the_tables(parts):
    section, charts = parts["base"].section, charts_of(parts["base"])
    period = section.cohorts[-1]["period"]
    cohort = "" if period == "all" else period
    ages, groups = (
        pd.read_csv(section.result.folder / f"{name}.csv").query(f"period == '{period}'")
        for name in ("ages", "groups")
    )
    ill = ages.query("output == 'health_by_age' and state == 'ill'")
    assert_agrees(states := charts[f"health_by_age_{cohort}".strip("_")], "Ill", ill, 100)
    assert states.data["along"][: len(ill)] == ill["age"].tolist()
    means, onsets = (ages[ages["output"] == x] for x in ("mean_falls_by_age", "onset_by_age"))
    assert_agrees(charts["mean_falls_by_age"], cohort, means, 1)
    assert_agrees(charts["onset_by_age"], cohort, onsets[:-1], 1000)
    assert onsets["mean"].iloc[-1] == 0
    assert_agrees(charts["alive_by_smoking"], cohort, groups.query("outcome == 'alive'"), 100)
    assert "age_at_cure_by_smoking" not in charts


def test_the_curves_of_scenarios_end_at_their_outcomes(plain):
    section = plain["grid"].section
    summary = pd.read_csv(section.result.folder / "summary.csv").query("outcome == 'alive'")
    chart = charts_of(plain["grid"])["health_by_age_by_scenario"]
    ends = chart.data["value"][np.array(chart.data["along"]) == 61]
    np.testing.assert_allclose(ends, 100 * summary["mean"])
    explored = [curve[-1] for curve in section.explorer["profiles"][0]["curves"]]
    np.testing.assert_allclose(explored, ends, atol=0.005)  # the page has two decimals


def test_headline_outputs_leave_the_diagram_and_the_lives(tmp_path):
    grid = "  grid: {<<: *model, factors: {a: {scale: onset, values: [2]}}}\n"
    for name, part in run(tmp_path, grid, keys=", outputs: headline").items():
        charts = set(charts_of(part))
        expected = {"diagram_health", "diagram_falls", "lives"}
        assert charts == (expected if name == "base" else {"falls_each_by_a"})


def test_a_single_group_has_no_chart_of_groups(tmp_path):
    table = table_of(("",), 0).query("band != 'daily'").replace(0.7, 1)
    assert "by smoking" not in words_of(run(tmp_path, table=table)["base"]).replace(
        "grouped by", ""
    )


def test_hostile_labels_stay_text_and_the_page_warns_of_causes_once(tmp_path):
    names = ["people", "health", "ill", "onset", "fall", "falls", "smoking", "daily", "alive"]
    model = ILLNESS + f"labels: {json.dumps(dict.fromkeys(names, HOSTILE))}\n"
    what_ifs = (
        f"  {x}: {{<<: *model, factors: {{a: {{scale: fall, values: [1]}}}}}}\n" for x in "xy"
    )
    parts = run(tmp_path, "".join(what_ifs), model=model, report=True)
    page = (tmp_path / "results/report.html").read_text("utf-8")
    assert "<img src=x" not in page
    assert f"The model follows {HOSTILE} from" in html.unescape(page)
    assert page.count("do not show causes") == 1
    assert not re.search("(?i)wom[ae]n|childless", re.sub('base64,[^"]*', "", page))
    picture = ElementTree.parse(tmp_path / "results/base/figures/diagram_health.svg")
    assert "</script><img" in "".join(picture.getroot().itertext())
    for chart in charts_of(parts["base"]).values():
        code = re.findall(
            r'"(?:field|filter|expr|test|labelExpr)": "[^"]*', json.dumps(chart.spec())
        )
        assert code and "script" not in "".join(code)


def declared(text):
    return Declaration.model_validate(yaml.safe_load(text))


WORK = declared("""
ages: [20, 65]
tracks: {work: [study, job, idle, sick, dead], jobs: count, moves: count}
events:
  hiring: {when: {work: [study, idle]}, then: {work: job, jobs: next}}
  change: {when: {work: job, jobs: "1-3"}, then: {work: job, jobs: next}}
  quitting: {when: {work: job}, then: {work: idle}}
  dismissal: {when: {work: job}, then: {work: idle}}
  sickness: {when: {work: job}, then: {work: sick}}
  recovery: {when: {work: sick}, then: {work: job}}
  death: {when: {work: [study, job, idle, sick]}, then: {work: dead}}
  move: {then: {moves: next}}
outcomes: {held: {mean: jobs}}
""")


def test_the_diagram_has_every_move_and_its_arrows_reach_their_boxes():
    assert drawn_tracks(WORK) == ["work", "moves"]
    rows = pd.DataFrame((chart := diagram(WORK, "work")).data)
    boxes, arrows = rows[rows["to"].isna()].set_index("state"), rows.dropna(subset="to")
    hiring = "hiring (jobs\xa0+\xa01)"
    assert set(zip(arrows["state"], arrows["events"], arrows["to"], strict=True)) == {
        ("Study", hiring, "Job"),
        ("Idle", hiring, "Job"),
        ("Job", "change (if the number of jobs is 1 to 3; jobs\xa0+\xa01)", "Job"),
        ("Job", "quitting; dismissal", "Idle"),
        ("Job", "sickness", "Sick"),
        ("Sick", "recovery", "Job"),
        ("Any state but dead", "death", "Dead"),
    }
    for arrow in arrows.itertuples():
        source, target = boxes.loc[arrow.state], boxes.loc[arrow.to]
        assert arrow.ys[0] == source.y2
        assert target.y - 7 < arrow.ys[-1] < target.y2 and arrow.xs[-1] < target.x2 + 7
    spans = [(x.text_y - 11, x.text_y + 13 * x.text.count("\n")) for x in rows.itertuples()]
    assert all(a[1] <= b[0] or b[1] <= a[0] for a, b in combinations(spans, 2))
    assert b"Any state but dead" in render(still_spec(chart), [])["svg"]


def test_a_track_too_large_for_a_diagram_gets_a_sentence():
    states = [f"s{number}" for number in range(40)]
    events = {f"to_{b}": {"when": {"x": a}, "then": {"x": b}} for a, b in pairwise(states)}
    keys = {"ages": [0, 9], "tracks": {"x": states}, "outcomes": {"y": {"ever": "to_s1"}}}
    assert "no room" in diagram(Declaration.model_validate(keys | {"events": events}), "x")


def test_the_lives_are_those_that_the_study_counted(tmp_path):
    part = run(tmp_path, keys=", women: 24, replicates: 1")["base"]
    lives = pd.DataFrame(charts_of(part)["lives"].data)
    ages = pd.read_csv(tmp_path / "results/base/ages.csv")
    for row in ages.query("output == 'health_by_age' and age < 61").itertuples():
        there = (lives["from"] <= row.age) & (row.age < lives["to"])
        assert (there & (lives["what"] == row.state.title())).sum() == round(24 * row.mean)
    falls = np.histogram(lives.query("what == 'Fall'")["from"], np.arange(50, 63))[0]
    assert falls.sum() > 0
    np.testing.assert_allclose(falls, 24 * ages.query("output == 'fall_by_age'")["mean"])


def test_a_busy_life_is_cut_short_and_says_so():
    cells = {name: {"": 20.0 * (name == "move")} for name in WORK.events}
    chart = lives_chart(rates_from(WORK, nested(WORK, cells)), People(3, seed=1, replicate=0))
    assert chart.data["what"].count("Move") == 3 * 60
    assert "stops after 60 events" in chart.subtitle and max(chart.data["to"]) < 30
