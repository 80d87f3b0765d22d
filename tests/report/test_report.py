"""The page in headless Chromium, and at the sizes that strain it."""

import os
import random
import shutil
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from riskpaths.models.life_course import exact
from riskpaths.models.life_course.exporting import export_cohort
from tests.models.life_course.support import BULGARIA
from tests.projects import run_stages

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(
    not (CHROMIUM or os.environ.get("CI")), reason="Chromium is not installed"
)
HOSTILE = "</script><img src=x onerror=alert(1)>"
CONFIG = f"""
countries: [russia, "{HOSTILE}"]
periods: [pre_transition, post_transition]
parameters: rates.csv
women: 4000
replicates: 5
studies:
  grid:
    factors:
      unions: {{scale: first_union, values: [0.5, 1.5]}}
      delay: {{shift: pregnancy, values: [0, 1, 2.5]}}
  types:
    model: abortion
    factors: {{type: {{set: pattern, values: [eastern, general]}}}}
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    export_cohort(BULGARIA, HOSTILE, "*", folder / "rates.csv")
    return run_stages(folder, CONFIG, report=True)


@contextmanager
def opened(results, width=1000):
    """Yield the page, and fail if it complains, reaches out or overflows."""
    address, trouble = (results / "report.html").as_uri(), []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, chromium_sandbox=False)
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.on("request", lambda request: request.url == address or trouble.append(request.url))
        page.goto(address)
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].every(i => i.naturalWidth && i.alt.length > 20)")
        assert trouble == []


def assert_shows(text, value, se, scale):
    """The digits that are shown are the table's, rounded."""
    words = text.replace("−", "-").replace(",", "").split()
    half_step = 0.5 * 10.0 ** -len(words[0].partition(".")[2]) + 1e-9
    assert abs(float(words[0]) - value * scale) <= half_step
    if se > 0:
        assert words[1] == "±" and abs(float(words[2]) - se * scale) <= half_step < se * scale


def explore(page, results, study, position, tries):
    summary, picker = pd.read_csv(results / study / "summary.csv"), random.Random(1)
    explorer = page.locator(".explorer").nth(position)
    outcomes = list(summary.outcome.unique())
    for _ in range(tries):
        rows = summary[summary.perturbation > 0]
        for select in explorer.locator("select").all():
            name, index = (
                select.get_attribute("name"),
                picker.randrange(select.locator("option").count()),
            )
            (label,) = select.select_option(index=index)
            if name == "outcome":
                rows = rows[rows.outcome == outcomes[index]]
            else:
                numeric = rows[name].dtype == float or rows[name].dtype == int
                rows = rows[
                    np.isclose(rows[name], float(label)) if numeric else rows[name] == label
                ]
        (row,) = rows.itertuples()
        shown = {o.get_attribute("name"): o.inner_text() for o in explorer.locator("output").all()}
        scale = 100 if row.outcome == "childlessness" else 1
        assert int(shown["perturbation"]) == row.perturbation
        assert_shows(shown["value"], row.mean, row.se, scale)
        assert_shows(shown["difference"], row.difference, row.difference_se, scale)


@needs_chromium
@pytest.mark.parametrize("width", [1000, 360])
def test_the_explorers_numbers_are_the_summarys(results, width):
    with opened(results, width) as page:
        explore(page, results, "grid", 0, 12)
        explore(page, results, "types", 1, 3)
        assert HOSTILE in page.locator(".findings").inner_text()


def test_findings_tables_and_figures(results):
    page = (results / "report.html").read_text("utf-8")
    assert "In russia, from pre_transition to post_transition, childlessness rose from" in page
    assert "childlessness did not clearly change" in page  # the other country's periods are alike
    assert "The simulation agrees with the exact engine" in page
    assert all(f"T0{number}: " in page for number in range(1, 8))
    svg, png = ({f.stem for f in results.glob(f"*/figures/*.{kind}")} for kind in ("svg", "png"))
    assert svg == png and len(svg) == page.count('<img src="data:')


def test_the_check_tells_of_a_wrong_engine(tmp_path, monkeypatch):
    right = exact.expect_totals

    def wrong(batch, coordinates):
        return right(batch | {"first_union": batch["first_union"] * [1, 1.03]}, coordinates)

    monkeypatch.setattr(exact, "expect_totals", wrong)
    page = (run_stages(tmp_path, "countries: russia", report=True) / "report.html").read_text(
        "utf-8"
    )
    assert "DOES NOT agree" in page.partition("<section")[0]


@needs_chromium
@pytest.mark.long
@pytest.mark.parametrize(("countries", "count"), [(15, 8), (1, 317)])
def test_thirty_cohorts_or_100_000_perturbations_stay_small(tmp_path, countries, count):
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
    with opened(results, 360) as page:
        explore(page, results, "grid", 0, 5)
        left_out = "first 8 of 30 cohorts" if countries > 1 else "perturbations of the 100,489"
        assert left_out in page.inner_text("body")
