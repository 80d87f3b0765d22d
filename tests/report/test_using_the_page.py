"""What a reader does with the page: choose, unfold, go back, tap, and take a chart away."""

import io
import re
import struct
from xml.etree import ElementTree

import pandas as pd
import pytest

from tests.projects import run_stages
from tests.report.chromium import needs_chromium, opened

pytestmark = needs_chromium

CONFIG = """
countries: [bulgaria, russia]
periods: [pre_transition, post_transition]
labels: {russia: '=Россия "1"'}
studies:
  grid:
    engine: exact
    outputs: headline
    factors:
      unions: {scale: first_union, values: [0.5, 1]}
      fertility: {scale: pregnancy, values: [0.5, 1]}
  change: {design: decomposition, engine: exact, outputs: headline}
"""
RUSSIA, AGE = '=Россия "1"', "Mean age at first pregnancy"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run_stages(tmp_path_factory.mktemp("page"), CONFIG, report=True)


def downloaded(page, panel, kind):
    with page.expect_download() as download:
        panel.get_by_role("button", name=kind).click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def texts_in(svg):
    return " ".join(ElementTree.fromstring(svg).itertext())


def test_a_download_is_the_saved_file(results, browser):
    with opened(browser, results) as page:
        panel = page.locator("header .panels > div").first
        assert "Also in grid/figures" in panel.inner_text()
        files = {kind: downloaded(page, panel, kind.upper()) for kind in ("svg", "png", "csv")}
    saved = {kind: (results / "grid/figures" / x[0]).read_bytes() for kind, x in files.items()}
    assert texts_in(files["svg"][1]) == texts_in(saved["svg"])
    ours, theirs = (struct.unpack(">II", png[16:24]) for png in (files["png"][1], saved["png"]))
    assert ours == pytest.approx(theirs, rel=0.02)
    ours, theirs = (pd.read_csv(io.BytesIO(csv)) for csv in (files["csv"][1], saved["csv"]))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-7)
    assert ours.Cohort[2] == f"'{RUSSIA}, before 1989"  # or a spreadsheet would run it


@pytest.mark.long
def test_the_explorer_follows_the_menus_above_and_downloads_what_it_shows(results, browser):
    summary = pd.read_csv(results / "grid/summary.csv").set_index(["outcome", "country", "period"])
    rows = summary.sort_index().loc["mean_age_at_pregnancy", "russia", "post_transition"]
    with opened(browser, results) as page:
        figure, explorer = page.locator("#study-1 > figure"), page.locator(".explorer")
        assert explorer.locator("select[name=cohort]").input_value() == "Bulgaria, since 1999"
        figure.locator("select[name=cohort]").select_option(RUSSIA)
        figure.locator("select[name=outcome]").select_option(AGE)
        explorer.locator("input[name=unions]").fill("1")
        panel = explorer.locator(".panels > div").first
        assert "No file in grid/figures" in panel.inner_text()
        table, svg = (downloaded(page, panel, kind)[1] for kind in ("CSV", "SVG"))
    wanted = rows.query("unions == 1").set_index("fertility")["mean"]
    assert pd.read_csv(io.BytesIO(table)).Years.tolist() == pytest.approx(
        [wanted[1].iloc[0], wanted[0.5]]
    )
    assert all(x in texts_in(svg) for x in (AGE, f"{RUSSIA}, since 1999", "Fertility: ×0.5"))


@pytest.mark.long
def test_the_answer_is_about_the_outcome_that_is_drawn(results, browser):
    with opened(browser, results) as page:
        for section in page.locator("section").all():
            menu = section.locator("select[name=outcome]").first
            menu.select_option(AGE)
            answer = section.locator(".answer:visible").inner_text()
            assert AGE.lower() in answer and "childlessness" not in answer
            menu.select_option(index=0)
            assert "childlessness" in section.locator(".answer:visible").inner_text()


@pytest.mark.parametrize("way", ["back", "reload"])
@pytest.mark.long
def test_menus_and_charts_agree_when_a_reader_comes_back(results, browser, way):
    with opened(browser, results, unfold=False) as page:
        figure = page.locator("#study-1 > figure")
        figure.locator("select[name=cohort]").select_option(RUSSIA)
        if way == "back":
            page.goto("about:blank")
            page.go_back()
        else:
            page.reload()
        figure.locator("svg").first.wait_for()
        chosen = figure.locator("select[name=cohort]").input_value()
        assert chosen == RUSSIA or way == "reload"  # the browser keeps it only then
        assert all(chosen in title for title in figure.locator("h3").all_inner_texts())


@pytest.mark.long
def test_a_fold_opens_where_it_is(results, browser):
    with opened(browser, results, unfold=False) as page:
        for name in ("More charts", "Tables"):
            summary = page.locator("#study-2 .folds > details > summary", has_text=name)
            summary.focus()
            before = summary.bounding_box()
            page.keyboard.press("Enter")
            page.locator("#study-2 details svg").first.wait_for()
            assert summary.bounding_box() == before and 0 <= before["y"] < 800
            content = summary.locator("xpath=following-sibling::*").first.bounding_box()
            assert 0 <= content["y"] - before["y"] - before["height"] < 30


@pytest.mark.long
def test_a_tap_shows_a_value_and_a_tap_elsewhere_hides_it(results, browser):
    with opened(browser, results, 400, has_touch=True, is_mobile=True) as page:
        bar = page.locator("header .role-mark.mark-rect path").nth(1)
        bar.scroll_into_view_if_needed()
        page.wait_for_timeout(100)  # scrolling hides the tooltip
        bar.tap()
        page.locator("#tooltip", has_text="27.7").wait_for()
        page.locator("header h3").first.tap()
        page.locator("#tooltip").wait_for(state="hidden")
        for target in page.locator("button:visible, select:visible, summary:visible").all()[:12]:
            assert target.bounding_box()["height"] >= 30


@pytest.mark.long
def test_a_chart_is_printed_alone_at_a_columns_width(results, browser):
    with opened(browser, results) as page:
        page.evaluate("window.print = () => {}; 0")  # the dialogue is the browser's
        page.locator("header").get_by_role("button", name="PDF").click()
        page.locator("#printed svg").wait_for(state="attached")
        pdf = page.pdf(prefer_css_page_size=True)
        assert page.locator("#printed > *").count() == 0  # the next print is the page's again
    (width,) = re.findall(rb"/MediaBox \[0 0 ([\d.]+)", pdf)
    assert float(width) == pytest.approx(85 / 25.4 * 72, abs=1)


@pytest.mark.long
def test_every_chart_has_downloads_and_tells_the_truth_about_its_files(results, browser):
    with opened(browser, results) as page:
        page.locator("#study-2 details svg").first.wait_for()
        for figure in page.locator("section figure").all():
            for outcome in figure.locator("select[name=outcome] option").all_inner_texts()[::3]:
                figure.locator("select[name=outcome]").select_option(outcome)
                for panel in figure.locator(".panels > div").all():
                    assert panel.locator("button").count() == 4
                    name, _ = downloaded(page, panel, "CSV")
                    is_saved = (results / figure.get_attribute("data-folder") / name).exists()
                    assert ("Also in" if is_saved else "No file in") in panel.inner_text()
