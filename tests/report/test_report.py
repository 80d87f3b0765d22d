"""The page in headless Chromium, and at the sizes that strain it."""

import json
import random
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import riskpaths
from riskpaths.models.life_course.exporting import export_cohort
from tests.examples import some_of
from tests.models.life_course.support import BULGARIA
from tests.projects import run_stages
from tests.report.chromium import needs_chromium, opened, tooltip_of

HOSTILE = "</script><img src=x onerror=alert(1)>"
LABEL = "Съюзи a.b[0] 'x' \\ {{y}} </script>"
NAMES_AND_TEXTS = "all => all.map(one => [one.name, one.innerText])"
CONFIG = f"""
title: "Защо? {HOSTILE}"
countries: [russia, "{HOSTILE}"]
periods: [pre_transition, post_transition]
parameters: rates.csv
women: 4000
replicates: 5
labels: {{"a.b(0)": {json.dumps(LABEL)}, russia: Россия}}
studies:
  baseline: {{}}
  grid:
    title: <b>Which?</b>
    factors:
      a.b(0): {{scale: first_union, values: [0.5, 1.5]}}
      late_births: {{shift: pregnancy, values: [0, 1, 2.5]}}
  types:
    model: abortion
    factors: {{type: {{set: pattern, values: [eastern, general]}}}}
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    export_cohort(BULGARIA, HOSTILE, "*", folder / "rates.csv")
    return run_stages(folder, CONFIG, report=True)


def assert_shows(text, value, se, scale):
    """The digits that are shown are the table's, rounded."""
    words = text.replace("−", "-").replace(",", "").split()
    half_step = 0.5 * 10.0 ** -len(words[0].partition(".")[2]) + 1e-9
    assert abs(float(words[0]) - value * scale) <= half_step
    if se > 0:
        assert words[1] == "±" and abs(float(words[2]) - se * scale) <= half_step < se * scale


def choose(within, picker, summary):
    """Pick from each menu, and return the rows of summary.csv that are left."""
    cohorts = summary.country.map(str) + summary.period.map(str)
    for name, column in {"cohort": cohorts, "outcome": summary.outcome}.items():
        select = within.locator(f"select[name={name}]")
        index = picker.randrange(select.locator("option").count() or 1)
        if select.is_visible():
            select.select_option(index=index)
        summary = summary[column[summary.index] == column.unique()[index]]
    return summary


def explore(page, results, study, position, tries):
    summary, picker = pd.read_csv(results / study / "summary.csv"), random.Random(1)
    explorer = page.locator(".explorer").nth(position)
    for _ in range(tries):
        rows = choose(explorer, picker, summary)
        baseline, rows = rows.iloc[0], rows.iloc[1:]
        for slider in explorer.locator("input").all():
            slider.fill(str(picker.randint(0, int(slider.get_attribute("max")))))
            levels, label = (
                rows[slider.get_attribute("name")],
                slider.get_attribute("aria-valuetext"),
            )
            if pd.api.types.is_numeric_dtype(levels):
                rows = rows[np.isclose(levels, float(label.lstrip("×").split()[0]), rtol=6e-4)]
            else:
                rows = rows[levels == label]
        (row,) = rows.itertuples()
        shown = dict(explorer.locator("output:visible").evaluate_all(NAMES_AND_TEXTS))
        scale = 100 if row.outcome == "childlessness" else 1
        assert int(shown["perturbation"]) == row.perturbation
        assert_shows(shown["value"], row.mean, row.se, scale)
        assert_shows(shown["difference"], row.difference, row.difference_se, scale)
        marks = explorer.locator(".panels > div").first.locator(".mark-rect, .mark-symbol")
        for mark, mean in zip(
            marks.locator("path").all(), (baseline["mean"], row.mean), strict=True
        ):
            assert_shows(tooltip_of(page, mark)["value"], mean, 0, scale)


@needs_chromium
@pytest.mark.hypothesis  # so that `make test-long` tries all its examples
@pytest.mark.parametrize("width", [pytest.param(1000, marks=pytest.mark.long), 360])
@pytest.mark.long
def test_the_explorers_numbers_are_the_summarys(results, browser, width):
    with opened(browser, results, width) as page:
        explore(page, results, "grid", 0, some_of(8))
        explore(page, results, "types", 1, some_of(3))


@pytest.mark.long
@needs_chromium
def test_the_explorers_curve_ends_at_the_scenarios_childlessness(results, browser):
    with opened(browser, results) as page:
        explorer = page.locator(".explorer").first
        explorer.locator("select[name=cohort]").select_option(index=1)
        explorer.locator("input").last.fill("1")
        point = explorer.locator(".panels > div").last.locator(".role-mark.mark-symbol path").last
        shown, row = tooltip_of(page, point), int(explorer.locator("output").last.inner_text())
    cohort = {"country": "russia", "period": "post_transition", "perturbation": row}
    assert (shown["series"], shown["along"]) == ("This scenario", "40")
    childless = riskpaths.open_study(results / "grid").childlessness.sel(cohort)
    assert_shows(shown["value"], float(childless.mean()), 0, 100)


@pytest.mark.long
@needs_chromium
def test_a_surfaces_tooltips_are_the_summarys_and_its_panels_share_a_scale(results, browser):
    summary = pd.read_csv(results / "grid/summary.csv").query("outcome == 'childlessness'")
    with opened(browser, results) as page:
        figure, scales = page.locator("#study-2 figure").first, set()
        for index, country in enumerate(["russia", HOSTILE]):
            figure.locator("select[name=cohort]").select_option(index=index)
            for position, period in enumerate(["pre_transition", "post_transition"]):
                panel = figure.locator(".panels > div").nth(position)
                shown = tooltip_of(page, panel.locator(".role-mark.mark-rect path").nth(4))
                (row,) = summary[
                    (summary.country == country)
                    & (summary.period == period)
                    & (summary["a.b(0)"] == float(shown["across"]))
                    & (summary.late_births == float(shown["up"]))
                ].itertuples()
                for name, value in {"value": row.mean, "low": row.low, "high": row.high}.items():
                    assert_shows(shown[name], value, 0, 100)
                scales.add(panel.locator(".role-legend-label").inner_html())
        assert len(scales) == 1


@needs_chromium
def test_users_text_stays_text_and_identifiers_become_words(results, browser):
    with opened(browser, results) as page:
        page.locator("#study-2 svg").first.wait_for()
        assert page.locator("h1").inner_text() == page.title() == f"Защо? {HOSTILE}"
        assert page.locator("#study-2 h2").inner_text() == "<b>Which?</b>"
        assert HOSTILE in page.locator(".findings").inner_text()
        assert LABEL in page.locator("#study-2 svg").first.text_content()
        assert page.locator(".findings li").count() == 3
        text = page.inner_text("body")
    assert "Россия, before 1989" in text and "Late births" in text
    assert not re.search(r"[a-z]_[a-z]", text.partition("To regenerate")[0])


@needs_chromium
@pytest.mark.long
def test_without_scripts_each_section_shows_its_main_chart(results, browser):
    with opened(browser, results, java_script_enabled=False) as page:
        page.emulate_media(media="print")
        for place in ("header", "#study-1 > figure", "#study-2 > figure", "#study-3 > figure"):
            picture = page.locator(f"{place} img").first
            assert picture.bounding_box()["height"] > 80 and len(picture.get_attribute("alt")) > 20
        assert not page.locator("select:visible, input:visible").count()


def test_the_page_says_what_was_found_and_how_sure_it_is(results):
    page = (results / "report.html").read_text("utf-8")
    first_screen = page.partition("</header>")[0]
    assert "In Россия, childlessness rose from" in first_screen
    assert "it stayed at" in first_screen  # the other country's periods are alike
    assert "Simulation noise" in first_screen and "The cohorts are synthetic" in first_screen
    assert "with type set to eastern" in page and "with late births at 2.5 years" in page
    assert "The simulation agrees with the exact engine" in page
    assert all(f"T0{number}: " in page for number in range(1, 8))
    methods = ["Spielauer", "rates.csv", "6 perturbations", "5 replicates of 4,000", "seed was"]
    assert all(words in page for words in [*methods, f"riskpaths {riskpaths.__version__}"])


def test_each_chart_is_saved_in_four_formats_with_the_summarys_numbers(results):
    kinds = ("svg", "png", "pdf", "csv")
    svg, *others = ({f.stem for f in results.glob(f"*/figures/*.{kind}")} for kind in kinds)
    assert {"still_childless", "childlessness_russia_pre_transition"} <= svg
    assert others == [svg] * 3
    drawn = pd.read_csv(results / "baseline/figures/childlessness_by_cohort.csv")
    summary = pd.read_csv(results / "baseline/summary.csv").query("outcome == 'childlessness'")
    assert drawn["% of women"].tolist() == pytest.approx((100 * summary["mean"]).tolist())
    for path in results.glob("*/figures/*.svg"):
        assert not ElementTree.parse(path).findall(".//{*}img")


@needs_chromium
@pytest.mark.long
@pytest.mark.parametrize(("countries", "count"), [(15, 8), (1, 317)])
def test_thirty_cohorts_or_100_000_perturbations_stay_small(tmp_path, browser, countries, count):
    export_cohort(BULGARIA, "*", "*", tmp_path / "rates.csv")
    text = f"""
    countries: {[f"land {n}" for n in range(countries)]}
    periods: [early, late]
    parameters: rates.csv
    studies:
      baseline: {{women: 1000}}
      grid:
        engine: exact
        outputs: headline
        factors:
          unions: {{scale: first_union, range: [0.5, 1], count: {count}}}
          fertility: {{scale: pregnancy, range: [0.5, 1], count: {count}}}"""
    results = run_stages(tmp_path, text, cores=2, report=True)
    assert (results / "report.html").stat().st_size < 10e6
    with opened(browser, results, 360) as page:
        explore(page, results, "grid", 0, 5)
        assert page.locator(".explorer select").first.locator("option").count() == 2 * countries
        assert countries > 1 or "perturbations of the 100,489" in page.inner_text("body")
