"""Designs and their analyses, first on functions with known answers and then in studies."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from SALib.analyze import morris as salib_morris
from scipy import stats

import riskpaths
from riskpaths.core.design import design_named
from riskpaths.core.study import Study
from riskpaths.designs.morris import morris_indices
from riskpaths.designs.sampled import unit_problem
from riskpaths.designs.sobol import sobol_indices
from riskpaths.models.life_course.exporting import export_cohort
from tests.models.life_course.support import BULGARIA, changed
from tests.projects import assert_same_bits, check, cube, run_stages


def design(kind, samples, seed=1989, **factors):
    factors = {name: {"set": name, **keys} for name, keys in factors.items()}
    return design_named(kind)(Study(design=kind, samples=samples, seed=seed, factors=factors))


def ishigami(samples, seed=1989, a=7):
    x, y, z = (
        design("sobol", samples, seed, **{n: {"range": [-np.pi, np.pi]} for n in "xyz"}).rows().T
    )
    outcome = np.sin(x) + a * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)
    return sobol_indices("xyz", outcome, outcome[:, None])


def test_sobol_indices_of_the_ishigami_function():
    x, y, xz = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    known = np.array([x, x + xz, y, y, 0, xz]) / (x + y + xz)

    def covered(indices):
        return [i.low <= value <= i.high for i, value in zip(indices, known, strict=True)]

    indices = ishigami(4096)
    assert all(covered(indices))
    assert [i.note for i in indices] == ["", "", "", "", "indistinguishable from zero", ""]
    assert not all(covered(ishigami(4096, a=6)))


def test_seed_zero_is_a_seed_and_a_small_sample_says_so():
    assert ishigami(32, 0) == ishigami(32, 0) != ishigami(32, 1)
    assert all("the sample is too small: try" in index.note for index in ishigami(8))


def test_the_noise_of_replicates_widens_an_interval():
    x = design("sobol", 256, x={"range": [0, 1]}, y={"range": [0, 1]}).rows()
    groups = x[:, :1] + x[:, 1:] * np.linspace(0.2, 1.8, 10)
    calm, noisy = (sobol_indices("xy", groups.mean(1), g)[1] for g in (groups[:, :1], groups))
    assert noisy.value == calm.value and noisy.high - noisy.low > 2 * (calm.high - calm.low)


def test_morris_effects_are_slopes_times_ranges_and_match_salib():
    paths = design("morris", 40, x={"range": [0, 2]}, y={"range": [1, 5]}, z={"range": [0, 1]})
    rows = paths.rows()
    outcome = -3 * rows[:, 0] + rows[:, 1] ** 2
    found = morris_indices(paths.factors, rows, outcome, outcome[:, None], 1)
    values = np.reshape([index.value for index in found], (3, 3))
    assert values[0] == pytest.approx([6, -6, 0], abs=1e-9)
    theirs = salib_morris.analyze(unit_problem(3), paths.unit_rows(), outcome, seed=1)
    np.testing.assert_allclose(values.T, [theirs[n] for n in ("mu_star", "mu", "sigma")], atol=1e-9)
    assert found[6].note == "indistinguishable from zero" and found[3].low < found[3].high


@pytest.mark.parametrize(
    ("keys", "distribution"),
    [
        ({"range": [2, 5]}, stats.uniform(2, 3)),
        ({"distribution": "log-uniform", "range": [0.1, 10]}, stats.loguniform(0.1, 10)),
        ({"distribution": "normal", "mean": 1, "sd": 0.1}, stats.norm(1, 0.1)),
        (
            {"distribution": "Lognormal", "mean": np.exp(0.125), "sd": stats.lognorm(0.5).std()},
            stats.lognorm(0.5),
        ),
    ],
)
def test_a_latin_hypercube_puts_one_point_in_each_slice(keys, distribution):
    values = design("latin_hypercube", 200, x=keys).rows()[:, 0]
    assert sorted((200 * distribution.cdf(values)).astype(int)) == list(range(200))


FACTORS = """
    factors:
      unions: {scale: first_union, range: [0.99, 1.01]}
      delay: {shift: first_union, range: [0, 0.7]}
      rate: {set: second_dissolution, range: [0.01, 0.1]}"""
SAMPLED = ("one_at_a_time", "latin_hypercube", "sobol", "morris")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    text = "countries: bulgaria\nperiods: pre_transition\nwomen: 5000\nreplicates: 8\nstudies:"
    for engine in ("exact", "simulation"):
        for kind in SAMPLED:
            samples = "" if kind == "one_at_a_time" else "\n    samples: 16"
            text += (
                f"\n  {kind}_{engine}:\n    design: {kind}\n    engine: {engine}{samples}{FACTORS}"
            )
        between = "between: [pre_transition, Post_Transition]"
        text += f"\n  split_{engine}: {{design: decomposition, engine: {engine}, {between}}}"
    text += """
  countries: {design: decomposition, engine: exact, between: [bulgaria, russia]}
  barren:
    design: sobol
    engine: exact
    samples: 4
    factors: {off: {scale: pregnancy, values: [0, 1]}}
  precise: {precision: {childlessness: 0.0005}}"""
    return run_stages(tmp_path_factory.mktemp("designs"), text, report=True)


def table(results, study, name, outcome="childlessness"):
    rows = pd.read_csv(results / study / f"{name}.csv")
    return rows[rows.outcome == outcome]


@pytest.mark.parametrize("study", [*(f"{kind}_exact" for kind in SAMPLED), "sobol_simulation"])
def test_a_table_study_replays_a_design(results, tmp_path, study):
    replay = run_stages(
        tmp_path,
        f"""countries: bulgaria\nperiods: pre_transition\nwomen: 5000\nreplicates: 8\nstudies:
  again:
    design: table
    table: {results / study / "design.csv"}
    engine: {study.rpartition("_")[2]}{FACTORS}""",
    )
    original = cube(results / study)
    assert_same_bits(cube(replay / "again")[list(original)], original[list(original)])
    assert str(results) not in (replay / "again" / "manifest.json").read_text()


def test_elasticities(results):
    up, down = (
        riskpaths.expect(changed(BULGARIA, "scale", "first_union", np.exp(x)))
        for x in (1e-4, -1e-4)
    )
    derivative = float(np.log(up.childlessness / down.childlessness) / 2e-4)
    exact, simulated = (
        table(results, f"one_at_a_time_{e}", "sensitivity") for e in ("exact", "simulation")
    )
    assert exact.value.iloc[0] == pytest.approx(derivative, abs=1e-3)
    assert (
        abs(simulated.value.iloc[0] - derivative) < simulated.high.iloc[0] - simulated.low.iloc[0]
    )
    assert exact.value[1:].isna().all()
    assert "the slope is" in exact.note.iloc[1] and "no single" in exact.note.iloc[2]


def test_constant_and_missing_outcomes_get_a_reason(results):
    for study in ("sobol_exact", "morris_simulation", "one_at_a_time_exact"):
        rows = table(results, study, "sensitivity", "life_expectancy")
        assert rows.value.isna().all() and set(rows.note) == {"the outcome is constant"}
    rows = table(results, "barren", "sensitivity", "mean_age_at_pregnancy")
    assert rows.value.isna().all() and rows.note.str.contains("missing in 6 of 12").all()


def test_bulgarias_shapley_split(results):
    known = {"pregnancy_by_union": 0.104042, "first_union": 0.098048, "first_dissolution": 0.001730}
    known |= {"second_union": 0.001497, "pregnancy": 0, "second_dissolution": 0}
    exact, simulated = (
        table(results, f"split_{engine}", "decomposition").set_index("parameter")
        for engine in ("exact", "simulation")
    )
    assert exact.contribution.to_dict() == pytest.approx(known, abs=2e-6)
    assert exact.contribution["pregnancy"] == 0 and set(exact.period) == {"Post_Transition"}
    assert ((simulated.contribution - exact.contribution).abs() <= 5 * simulated.se).all()
    assert (simulated.se > 0).sum() == 4


def test_countries_compare_and_parameters_go_back(results):
    parts = table(results, "countries", "decomposition")
    assert parts.contribution.sum() == pytest.approx(0.0612385 - 0.0719559, abs=2e-7)
    assert set(parts.country) == {"russia"}
    later = riskpaths.cohort("bulgaria", "post_transition")
    back = riskpaths.expect(replace(later, first_union=BULGARIA.first_union)).childlessness
    assert (
        table(results, "split_exact", "reversals").set_index("parameter")["mean"]["first_union"]
        == back
    )


def test_more_replicates_follow_from_the_standard_error(results):
    se, row = table(results, "precise", "summary").se.item(), table(results, "precise", "precision")
    assert row.more_replicates.item() == np.ceil(8 * (se / 0.0005) ** 2) - 8 > 0
    assert (
        f"about {row.more_replicates.item():.0f} more replicates"
        in (results / "report.html").read_text()
    )


def test_a_factor_with_a_plural_name_is_the_subject_of_no_verb(results):
    page = (results / "report.html").read_text("utf-8")
    assert "childlessness depends most on “" in page and "childlessness changes most with “" in page
    assert "The factor “Unions” multiplies" in page


def test_no_factor_is_said_to_account_for_more_than_all_the_variance(tmp_path):
    (tmp_path / "own.py").write_text("def f(x=0.0, z=0.0): return {'y': x + z / 1000}")
    factors = "{x: {set: x, range: [0, 1]}, z: {set: z, range: [0, 1]}}"
    text = f"studies: {{s: {{model: 'own.py:f', design: sobol, samples: 256, factors: {factors}}}}}"
    page = (run_stages(tmp_path, text, report=True) / "report.html").read_text("utf-8")
    assert "accounts for nearly all of the variance between scenarios, against 0% for" in page


def test_uncertainty_describes_the_sampled_outcomes(results):
    values = cube(results / "latin_hypercube_exact").childlessness.squeeze().values[1:]
    row = table(results, "latin_hypercube_exact", "uncertainty").iloc[0]
    assert [row.low, row["median"], row.high] == pytest.approx(
        np.percentile(values, [2.5, 50, 97.5])
    )


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ("{design: sobol}", "needs `factors`"),
        ("{samples: 5}", "needs `design: latin_hypercube`"),
        ("{design: decomposition, between: [russia, pre_transition]}", "not one of each"),
        ("{design: decomposition, between: [rusia, bulgaria]}", "Did you mean 'russia'"),
        ("{parts: {a: [pregnancy]}}", "needs `design: decomposition`"),
        ("{design: decomposition, parts: {a: [pregnacy]}}", "parts.a: .*Did you mean 'pregnancy'"),
        ("{design: decomposition, parts: {a: []}}", "parts.a: the list is empty"),
        ("{design: decomposition, parts: {a: pregnancy, b: Pregnancy}}", "parts.b: .*in 'a' too"),
        ("{design: decomposition, parts: {pregnancy: first_union}}", "Rename the part"),
        ("{design: decomposition, parts: {first_unions: first_union}}", "parts.*Rename the part"),
        ("{design: decomposition, parts: {a b: first_union}}", "parts.*Call it a_b"),
        ("{design: table, factors: {a: {scale: pregnancy}}}", "table: rows.csv"),
        ("{precision: {childless: 0.1}}", "Did you mean 'childlessness'"),
        ("{engine: exact, factors: {a: {scale: pregnancy, values: [1e4]}}}", "'a'.*stops at 1,000"),
        (
            "{design: sobol, factors: {a: {scale: pregnancy, "
            "distribution: normal, mean: 1, sd: 1}}}",
            "'a' cannot scale pregnancy at -.*normal distribution",
        ),
    ],
)
def test_refusals(tmp_path, study, message):
    with pytest.raises(riskpaths.RiskPathsError, match=f"config.yaml, line 2.*{message}"):
        check(tmp_path, f"studies:\n  s: {study}")


@pytest.mark.parametrize("later", ["2020", "2020s"])
def test_periods_that_look_like_numbers_stay_names(tmp_path, later):
    export_cohort(BULGARIA, "mu", "*", tmp_path / "a.csv")
    (tmp_path / "b.csv").write_text(f"period,parameter,band,value\n{later},first_union,15,0.1")
    text = f"""{{countries: mu, periods: [1990, {later}], parameters: [a.csv, b.csv],
        studies: {{s: {{design: decomposition, engine: exact, abortion: true}}}}}}"""
    results = run_stages(tmp_path, text, report=True)
    assert list(cube(results / "s").first_union.values) == [later, "1990"]
    assert (results / "s/design.csv").read_text() == "perturbation,first_union\n1,1990\n"
    answer = (results / "report.html").read_text("utf-8").partition('<p class="answer">')[2]
    assert answer.partition("</p>")[0].count("This is a what-if") == 1


def test_a_users_table_with_names_and_an_unused_column(tmp_path):
    (tmp_path / "rows.csv").write_text("Type,level,id\neastern,2,1\ngeneral,unperturbed,2")
    text = """studies: {s: {model: abortion, design: table, table: rows.csv,
        factors: {type: {set: pattern}, level: {scale: total_rate}}}}"""
    found = cube(run_stages(tmp_path, text, report=True) / "s")
    assert list(found.rate.sum(["age", "replicate"])) == pytest.approx([1, 2, 1])
    assert list(found.share[:, 0, 0]) == pytest.approx([0.17, 0.01, 0.17])
    (tmp_path / "rows.csv").write_text("type,level\neastern,2\neastern,-1")
    with pytest.raises(riskpaths.RiskPathsError, match=r"perturbation 2 of rows\.csv"):
        check(tmp_path, text)
