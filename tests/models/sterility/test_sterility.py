"""La Rochebrochard's (1997) tables, with the differences that the manual states."""

import numpy as np
import pandas as pd
import pytest

from riskpaths import RiskPathsError, sterility
from tests.projects import check, cube, run_stages

# gap: mean, SD, median, mode, and the per cent of menopause, impotence and the two pathologies.
PAPER = {
    0: (45.75, 10.03, 48, 49, 84.25, 3.50, 8.00, 4.25),
    3: (45.51, 10.29, 48, 49, 82.50, 5.00, 8.00, 4.50),
    5: (45.32, 10.47, 48, 49, 81.25, 6.50, 8.00, 4.25),
    10: (44.73, 10.95, 48, 49, 76.50, 11.00, 8.00, 4.50),
    15: (43.86, 11.47, 47, 48, 69.50, 18.50, 7.50, 4.50),
    19: (42.85, 11.89, 47, 48, 60.50, 27.50, 7.50, 4.50),
}
HEALTHY = dict.fromkeys(
    ("female_congenital", "male_congenital", "infection_slope", "infection_intercept"), 0
)


@pytest.mark.parametrize("gap", PAPER)
def test_the_papers_tables(gap):
    mean, sd, median, mode, *shares = PAPER[gap]
    ours = sterility(age_gap=gap)
    assert round(abs(float(ours.mean_age) - mean), 2) <= 0.08
    assert round(abs(float(ours.sd_age) - sd), 2) <= 0.13
    assert (ours.median_age, ours.modal_age) == (median, 49 if gap == 15 else mode)
    assert np.abs(100 * ours.cause_share[:3] - shares[:3]).round().max() <= 1
    assert ours.cause_share.sum() == pytest.approx(1)


def test_male_pathology_rises_unlike_the_papers():
    assert 100 * sterility(age_gap=19).cause_share[3] == pytest.approx(6.25, abs=0.005)


@pytest.mark.parametrize("gap", [-40, -7, 0, 25])
def test_with_a_fixed_menopause_only_impotence_can_come_first(gap):
    ours = sterility(age_gap=gap, menopause={50: 1}, **HEALTHY)
    before, by = (np.exp(0.107 * (age + gap) - 8.479) for age in (49, 50))
    assert ours.probability[:50].sum() == pytest.approx(before)
    assert ours.cause_share.sel(cause="impotence") == pytest.approx((before + by) / 2)


def test_a_fractional_gap_mixes_its_neighbours():
    low, mixed, high = (sterility(age_gap=gap).probability for gap in (-3, -2.75, -2))
    np.testing.assert_allclose(mixed, 0.75 * low + 0.25 * high, atol=1e-16)


def test_an_own_menopause_from_a_file_stays_with_the_study(tmp_path):
    (tmp_path / "m.csv").write_text("Menopause\nAge;Percent\n45-49;37,5\n50-54;62,5", "utf-16")
    results = run_stages(tmp_path, "studies: {s: {model: sterility, settings: {menopause: m.csv}}}")
    by_age = dict.fromkeys(range(45, 50), 3) | dict.fromkeys(range(50, 55), 5)
    assert cube(results / "s").mean_age.item() == pytest.approx(
        float(sterility(menopause=by_age).mean_age)
    )
    assert "m.csv" not in (results / "s/manifest.json").read_text()


def test_a_sobol_study_needs_nothing_of_its_own(tmp_path):
    text = """studies: {s: {model: sterility, design: sobol, samples: 256, factors: {
        gap: {set: age_gap, range: [-1, 1]},
        menopause: {shift: menopause_mean, range: [-3, 3]}}}}"""
    rows = pd.read_csv(run_stages(tmp_path, text, report=True) / "s/sensitivity.csv")
    total = rows[(rows.outcome == "mean_age") & (rows["index"] == "ST")].set_index("factor").value
    assert total["menopause"] > 0.95 > 0.05 > total["gap"] > 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("model: sterility, settings: {agegap: 3}", "settings.agegap: .*Did you mean 'age_gap'"),
        ("model: sterility, settings: {male_congenital: 2}", "from 0 to 1"),
        ("model: sterility, settings: {infection_slope: 0.5}", "risk of infection"),
        ("model: sterility, settings: {menopause: {50: 1}, menopause_sd: 2}", "has no effect"),
        ("model: sterility, engine: simulation", "no simulation engine"),
        ("model: sterility, factors: {f: {scale: male_congenital, values: [200]}}", "'f'"),
        ("model: abortion, factors: {f: {set: pattern, values: [estern]}}", "mean 'eastern'"),
        ("model: abortion, factors: {f: {set: progress, values: [1]}}", "nowhere to go"),
        ("settings: {age_gap: 3}", "takes sterility and abortion"),
        ("factors: {f: {set: sterility.age_gap, values: [1]}}", "Add `sterility: {}`"),
    ],
)
def test_refusals(tmp_path, keys, message):
    with pytest.raises(RiskPathsError, match=f"config.yaml, line 1, studies.s.*{message}"):
        check(tmp_path, f"studies: {{s: {{{keys}}}}}")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("44,2\n46,10\n48,30\n50,60\n52,85\n54,99.8", "cumulated"),
        ("44,1\n46,0.9\n48,0.6\n50,0.2", "cumulated"),
        ('45,800\n50,"1,200"', "thousands separator"),
        ("<40,1\n40-54,9", "row 2: an open group"),
        ("40-54,9\n55+,1", "row 3: an open group"),
        ("50,0", "every weight is 0"),
    ],
)
def test_a_doubtful_menopause_table_is_refused(tmp_path, rows, message):
    (tmp_path / "m.csv").write_text(f"age,weight\n{rows}")
    with pytest.raises(RiskPathsError, match=f"m.csv.*{message}"):
        sterility(menopause=tmp_path / "m.csv")
