"""A finding or a figure, taken out of the page, must not mislead."""

import html
import re

import pandas as pd
import pytest

import riskpaths
from tests.projects import check, invoke, run_stages

CURVE = "age,childless\n20,0.88\n25,0.61\n30,0.4\n"
TARGET = """{start: {country: bulgaria, period: post_transition}, targets: {childlessness: %s},
    factors: {unions: {scale: first_union, range: [1, 4]}}}"""
CONFIG = f"""
fits:
  register: {{childless: curve.csv, start: {{country: russia, period: post_transition}}}}
  wish: {TARGET % 0.15}
  survey: {{survey: women.csv, born: {{a: [1950, 1959], b: [1970, 1979]}}, resamples: 20}}
studies:
  young: {{cohorts: register, engine: exact, outputs: headline}}
  both:
    cohorts: wish
    engine: exact
    outputs: headline
    factors:
      delay: {{shift: first_union, values: [3]}}
      separations: {{scale: first_dissolution, values: [2]}}
  change: {{cohorts: survey, design: decomposition, engine: exact, outputs: headline}}
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("findings")
    invoke("init", folder, "--survey")
    (folder / "curve.csv").write_text(CURVE)
    return run_stages(folder, CONFIG, report=True)


def text_of(results, pattern):
    part = re.search(pattern, (results / "report.html").read_text("utf-8"), re.DOTALL)[0]
    part = re.sub("<script.*?</script>", "", part, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<.*?>", " ", part)).split())


def section(results, title):
    return text_of(results, f"<h2>{title}</h2>.*?</section>")


def test_a_projection_is_named_beside_its_findings(results):
    assert text_of(results, "<header>.*?</header>").count("The curve stops early") == 1
    after_the_answer = '<h2>Young</h2>\\s*<p class="answer">[^<]*</p>\\s*<p class="warning">.*?</p>'
    assert "projection" in text_of(results, after_the_answer)


def test_a_what_if_stands_beside_the_unchanged_cohort(results):
    assert "With nothing varied, it is 15.0%." in section(results, "Both")
    assert "by scenario Delay Separations" in section(results, "Both")
    assert "unchanged unchanged 15.00 3 years ×2" in section(results, "Both")
    figure = results / "both/figures/childlessness_by_separations"
    assert "delay at 3" in figure.with_suffix(".svg").read_text("utf-8")
    assert "Nothing varied" in figure.with_suffix(".csv").read_text("utf-8")


def test_a_changed_copy_of_a_synthetic_cohort_is_called_synthetic(results):
    assert "cohorts are synthetic" in section(results, "Both")
    assert "cohorts are synthetic" in section(results, "The fit “Wish”")
    assert "cohorts are synthetic" not in section(results, "Young")


def test_parts_that_multiply_each_other_are_named_as_one(results):
    parts = pd.read_csv(results / "change/decomposition.csv").query("outcome == 'childlessness'")
    both = 100 * parts[parts.parameter.str.startswith("pregnancy")].contribution.sum()
    finding = section(results, "Change").partition("Each step")[0]
    assert re.search(
        rf"\+{both:.1f} percentage points \[[^]]*\] from the rates of pregnancy", finding
    )


def test_reversals_have_the_errors_of_their_scenarios(results):
    columns = ["parameter_se", "difference_parameter_low", "difference_parameter_high"]
    summary, reversals = (
        pd.read_csv(results / f"change/{name}.csv").query("outcome == 'childlessness'")
        for name in ("summary", "reversals")
    )
    alone = summary[summary.perturbation.isin([1, 2, 4, 8, 16, 32])]
    assert reversals[columns].to_numpy() == pytest.approx(alone[columns].to_numpy())


def test_a_fit_is_exported_and_a_format_that_we_cannot_write_is_refused(results, tmp_path):
    invoke("export", "tables", results / "survey", tmp_path / "fit.xlsx")
    sheet = pd.read_excel(tmp_path / "fit.xlsx", engine="calamine")
    assert sheet.se.tolist() == pytest.approx(pd.read_csv(results / "survey/estimates.csv").se)
    for *words, name in (
        ("tables", results / "both", "a.docx"),
        ("cube", results / "both", "a.xlsx"),
        ("cohort", "russia", "pre_transition", "a.DTA"),
    ):
        with pytest.raises(riskpaths.RiskPathsError, match="cannot be written as"):
            invoke("export", *words, tmp_path / name)
        assert not (tmp_path / name).exists()


def test_a_study_that_names_no_cohorts_says_which_it_takes(tmp_path, caplog):
    one, two = f"fits:\n  a: {TARGET % 0.15}\n", f"  b: {TARGET % 0.2}\n"
    assert "takes those of the fit a" in check(tmp_path, one).fits.defaults[0]
    assert list(check(tmp_path, one + two).planned) == []
    assert "built-in" not in caplog.text
    assert len(check(tmp_path, one + two + "studies: {s: {}}").planned["s"].cohorts) == 4
    assert re.search("studies.s names no cohorts.*built-in.*one of a, b", caplog.text)
