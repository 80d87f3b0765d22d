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
  copy: {{start: {{country: russia, period: register}}, targets: {{childlessness: 0.2}},
    factors: {{fertility: {{scale: pregnancy, range: [0.2, 4]}}}}}}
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
  later: {{cohorts: register, engine: exact, outputs: headline, at_ages: [25], factors: {{
    carried: {{set: abortion.carried_to_term, values: [0, 0.25]}}}}, abortion: true}}
  copied: {{cohorts: copy, engine: exact, outputs: headline, factors: {{
    unions: {{scale: first_union, values: [2]}}}}}}
  morris: {{cohorts: wish, engine: exact, design: morris, samples: 16, factors: {{
    unions: {{scale: first_union, range: [0.5, 1.5]}}}}}}
  rise: {{countries: [bulgaria], design: decomposition, engine: exact, outputs: headline,
    between: [pre_transition, post_transition]}}
  fall: {{countries: [bulgaria], design: decomposition, engine: exact, outputs: headline,
    between: [post_transition, pre_transition]}}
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


def drawn(results, name):
    study, _, chart = name.partition("/")
    path = results / study / "figures" / chart
    svg = re.sub("<.*?>", " ", path.with_suffix(".svg").read_text("utf-8"))
    return " ".join(svg.split()), pd.read_csv(path.with_suffix(".csv"))


def test_a_warning_is_said_once_and_its_sections_point_to_it(results):
    assert "The curve stops early" in text_of(results, "<header>.*?</header>")
    assert text_of(results, "<body>.*</body>").count("The curve stops early") == 1
    assert "Read this with the warning at the top" in section(results, "Young")
    assert "(from age 30) are in part a projection" in section(results, "Young")
    assert "warning" not in section(results, "Both")


def test_a_saved_figure_keeps_its_projection_and_so_does_a_calibrated_copys(results):
    words, table = drawn(results, "register/fit_russia_register")
    assert "Dashed: in part a projection" in words
    assert (table.Projected.notna() == (table["Age (years)"] > 30)).all()
    for name in ("later/childlessness_by_carried", "copied/childlessness_by_unions"):
        words, table = drawn(results, name)
        assert "in part a projection" in words and table.Projected.notna().all()
    for name in ("later/childless_at_25_by_carried", "both/childlessness_by_separations"):
        words, table = drawn(results, name)
        assert "projection" not in words and "Projected" not in table


def test_a_share_is_a_percentage_on_an_axis_as_in_a_sentence(results):
    assert "with carried at 25%" in section(results, "Later")
    assert drawn(results, "later/childlessness_by_carried")[1]["Carried (%)"].tolist() == [0, 25]


def test_an_effect_has_one_sign_and_one_unit_in_its_sentence_and_its_table(results):
    indices = pd.read_csv(results / "morris/sensitivity.csv").set_index(["outcome", "index"])
    effect, text = 100 * indices.value["childlessness", "mu"], section(results, "Morris")
    assert f"a mean effect of −{-effect:.1f} percentage points" in text
    shown = re.search(r"Mean \(mu\), percentage points −([\d.]+)", text)[1]
    assert -float(shown) == pytest.approx(effect, abs=0.05)


def test_a_decomposition_says_which_way_the_rates_and_the_outcome_went(results):
    parts = "10.4 comes from {} rates of pregnancy in a given union state"
    assert f"rose by 20.5 percentage points. Of that, +{parts.format('lower')}" in section(
        results, "Rise"
    )
    assert f"fell by 20.5 percentage points. Of that, −{parts.format('higher')}" in section(
        results, "Fall"
    )
    words, _ = drawn(results, "rise/waterfall_mean_age_at_pregnancy_bulgaria")
    assert re.findall(r"[+−]\d\.\d+", words) == ["+1.35", "+0.74", "−0.01"]  # years


def test_a_fit_gives_its_years_and_its_hazards_units(results):
    text = section(results, "The fit “survey”")
    assert "born in 1950 to 1959 (“a”) and born in 1970 to 1979 (“b”)" in text
    assert "Years at risk Note Pregnancy by age. Events per year at risk, early in a first" in text


def test_a_what_if_stands_beside_the_unchanged_cohort(results):
    assert "childlessness is 15.0% with nothing varied, and" in section(results, "Both")
    assert "by scenario Delay Separations" in section(results, "Both")
    assert "unchanged unchanged 15.00 3 years ×2" in section(results, "Both")
    figure = results / "both/figures/childlessness_by_separations"
    assert "delay at 3" in figure.with_suffix(".svg").read_text("utf-8")
    assert "Nothing varied" in figure.with_suffix(".csv").read_text("utf-8")


def test_a_changed_copy_of_a_synthetic_cohort_is_called_synthetic(results):
    assert "cohorts are synthetic" in section(results, "Both")
    assert "cohorts are synthetic" in section(results, "The fit “wish”")
    assert "cohorts are synthetic" not in section(results, "Young")


def test_parts_that_multiply_each_other_are_named_as_one(results):
    parts = pd.read_csv(results / "change/decomposition.csv").query("outcome == 'childlessness'")
    both = 100 * parts[parts.parameter.str.startswith("pregnancy")].contribution.sum()
    finding = section(results, "Change").partition("Each step")[0]
    assert re.search(
        rf"\+{both:.1f} percentage points \[[^]]*\] from lower rates of pregnancy", finding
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


def test_a_workbook_says_what_its_intervals_cover(results, tmp_path):
    invoke("export", "tables", results / "change", tmp_path / "t.xlsx")
    (row,) = pd.read_excel(tmp_path / "t.xlsx", "intervals", engine="calamine").to_numpy()
    assert row[0].startswith("parameter_se") and "sampling error" in row[1]


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("countries: [russia]\nstudies: {a: {}, us: {model: family}}", "give the study us its own"),
        ("studies: {a: {factors: {u: {scale: first_union, values: [20%]}}}}", "more write 1.2"),
    ],
)
def test_a_beginners_slip_gets_its_remedy(tmp_path, text, remedy):
    with pytest.raises(riskpaths.RiskPathsError, match=remedy):
        check(tmp_path, text)
