import pytest

from riskpaths import RiskPathsError
from riskpaths.pipeline.previews import describe_study as describe
from riskpaths.study.project import load_project
from tests.projects import check, command, write_config


def factor(text):
    return f"studies:\n  s:\n    factors:\n      f: {text}\n"


def factors(count):
    return {f"f{n}": {"scale": "pregnancy", "range": [1, 2]} for n in range(count)}


def test_an_empty_file_runs_the_baseline(tmp_path):
    plans = check(tmp_path, "").planned
    assert list(plans) == ["baseline"]
    assert (plans["baseline"].scenarios, plans["baseline"].lives) == (4, 4_000_000)


def test_a_study_overrides_the_top_level(tmp_path):
    text = "women: 10\nseed: 3\nstudies: {a: {women: 20, countries: RUSSIA}, b: }"
    a, b = (plan.study for plan in check(tmp_path, text).planned.values())
    assert (a.women, a.seed, a.countries, b.women) == (20, 3, ("RUSSIA",), 10)


@pytest.mark.parametrize("typed", ["1e5", "100 000", "100_000", "100,000", "'100000'", "1.0E5"])
def test_numbers_as_people_type_them(tmp_path, typed):
    assert check(tmp_path, f"Women: {typed}").config.women == 100_000


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("seed: 1\nreplicats: 3", "line 2, replicats: unknown key.*Did you mean 'replicates'"),
        ("seed: 1\nseed: 2", "line 2: the key 'seed' is repeated from line 1"),
        ("countries: [bulgria]", "line 1, countries: unknown country.*Did you mean 'bulgaria'"),
        ("seed: 1\nperiods: [pre]", "line 2, periods: unknown period"),
        ("women: 0", "women: this should be greater"),
        ("women: 2.5", "not a whole number"),
        ("studies:\n  y: {}\n\tx: {}", "line 3.*spaces, not tabs"),
        ("studies: {../out: {}}", "cannot name a folder"),
        ("studies: {s: {design: gird}}", "Did you mean 'grid'"),
        (factor("{scale: first_unoin, values: [1]}"), "line 4.*Did you mean 'first_union'"),
        (factor("{scale: first_union}"), "give it values"),
        (factor("{scale: first_union, values: [-1]}"), "'f' cannot scale first_union at -1"),
        (factor("{set: mortality, values: [1.5]}"), "'f' cannot set mortality.*at most 1"),
        (factor("{scale: first_union, values: [0,5, 1,5]}"), "one number or two"),
        (factor("{shift: second_union, values: [1]}"), "cannot be shifted"),
        (factor("{scale: first_union, bands: [21], values: [1]}"), "no band.*starts at 21"),
        (factor("{scale: first_union, range: [0, 1], count: 1e12}"), "past the limit"),
        ("studies: {s: {factors: {Age: {scale: pregnancy, values: [1]}}}}", "Rename the factor"),
        ("studies: {s: {delay: {shift: first_union}}}", "'delay'.*indent it under `factors`"),
        ("survey: women.dta", "belongs in a fit"),
        ("design: sobol", "belongs in a study"),
        ("fits: {a: {targets: {childlessness: 0,15}}}", "targets: '15'.*decimal point"),
        ("fits: {a: {targets: {childlessness: 15%}}}", "Write 0.15 for 15%"),
        (factor("{scale: [pregnancy, Pregnancy], values: [2]}"), "'pregnancy' is listed twice"),
        (factor("{scale: [], values: [2]}"), "scale: name a parameter, or several"),
        (factor("{scale: [[pregnancy], a], values: [2]}"), "scale: name a parameter, or several"),
        (factor("{shift: [pregnancy, first_unoin], values: [2]}"), "Did you mean 'first_union'"),
        (factor("{shift: [pregnancy, second_union], values: [2]}"), "second_union cannot be shif"),
        (f"studies: {{s: {{factors: {factors(102)}}}}}", "factors: .*limit is 100. Take out 2$"),
        (
            f"fits: {{a: {{targets: {{childlessness: 0.2}}, factors: {factors(13)}}}}}",
            "factors: this has 13 items, and the limit is 12. Take out 1$",
        ),
        ("studies: {s: {at_ages: [25, 25]}}", "at_ages: 25 is listed twice"),
        ("studies: {s: {at_ages: [27.5]}}", "at_ages.*not a whole number"),
        ("studies: {s: {at_ages: [1990]}}", "at_ages.*past the limit"),
        ("studies: {s: {model: sterility, at_ages: 30}}", "at_ages: this model has no outcomes"),
        ("at_ages: [30]", "belongs in a study"),
        ("studies: {}", "studies: this is empty, but needs 1. Add 1$"),
        ("studies: {s: {between: russia}}", "between: this has 1 item, but needs 2. Add 1$"),
        ("studies: {s: {between: [a, b, c]}}", "between: this has 3 items, and the limit is 2"),
        (factor("{scale: pregnancy, range: [1, 2, 3]}"), "range: .*limit is 2. Take out 1$"),
        (factor("{scale: pregnancy, range: [1, x]}"), "'x' is not a finite number.*1e5$"),
        ("title: Bulgaria: why?", "line 1.*colon inside quotes"),
    ],
)
def test_mistakes_name_the_place_and_the_remedy(tmp_path, text, expected):
    with pytest.raises(RiskPathsError, match=f"config.yaml.*{expected}"):
        check(tmp_path, text)


def test_check_prints_the_interval_of_a_bare_edge(tmp_path):
    plan = check(tmp_path, factor("{scale: first_union, bands: [20], values: [1, 2]}")).planned["s"]
    assert "12 scenarios, 12,000,000 lives" in describe(plan)
    assert "scale first_union in 20-22.5" in describe(plan)


@pytest.mark.long
def test_a_mistake_stops_the_command_before_any_work(tmp_path):
    done = command("run", write_config(tmp_path, factor("{scale: pregnancy, values: [-1]}")))
    assert done.returncode == 1
    assert len(done.stderr.splitlines()) == 1
    assert not (tmp_path / "results").exists()


def test_check_repeats_the_cohorts_and_the_values_as_it_read_them(tmp_path):
    plan = check(tmp_path, "countries: russia\n" + factor("{scale: pregnancy, values: [1,5]}"))
    assert describe(plan.planned["s"]).splitlines()[1:] == [
        "  for russia, pre_transition; russia, post_transition",
        "  f: scale pregnancy, at 1 and 5",
    ]


def test_data_in_place_of_a_configuration_is_named_as_such(tmp_path):
    (tmp_path / "women.DTA").write_bytes(bytes(2_000_000))
    with pytest.raises(RiskPathsError, match=r"this is data.*YAML"):
        load_project(tmp_path / "women.DTA")


def test_studies_may_be_named_by_numbers(tmp_path):
    assert list(check(tmp_path, "studies: {1990: ,2000: }").planned) == ["1990", "2000"]
