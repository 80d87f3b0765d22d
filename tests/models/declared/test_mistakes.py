"""Mistakes in the configuration of a declared model, and in its factors."""

import pytest

from tests.models.declared.illness import (
    CONFIG,
    DECLARATION,
    RATES,
    checked,
    edited,
    refusal,
    with_columns,
    write,
)
from tests.projects import command, invoke, run_stages, write_config

NAMED_ENTRY = edited(CONFIG, "rates.csv", "{path: rates.csv, model: illness.yaml}")


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        ("scale: onst", "Did you mean 'onset'?"),
        ("set: spells", "unknown parameter 'spells'"),
        ("scale: onset, bands: [smoker]", "or name its variable"),
        ("scale: onset, bands: [65]", "such as 65+, or one of the edges 50, 60, 70"),
        ("scale: onset, bands: [20-30]", "Choose from 50 to 90"),
        ("scale: onset, bands: {smoking: smokr}", "Did you mean 'smoker'?"),
        ("scale: onset, bands: {sex: f}", "unknown variable 'sex'"),
        ("scale: onset, bands: {year: 2000+}", "Add the parameter born"),
        ("scale: onset, bands: {spells: 0.5}", "whole numbers"),
        ("scale: onset, bands: {since health: 1+, since_health: 2+}", "named twice"),
        ("scale: onset, bands: {health: ill}", "only while health is well"),
        ("scale: death, bands: [dead]", "would change nothing"),
        ("scale: recovery, bands: {spells: 3+}", "spells is 1-2"),
        ("scale: death, bands: [60+, ill]", "Give them by variable"),
        ("scale: recovery, bands: [60+]", "Give them by variable"),
        ("scale: smoking", "`bands: [smoker]`"),
        ("set: smoking, bands: [smoker]", "would be 2, which is over 1"),
        ("shift: smoking", "Use scale or set"),
        ("shift: onset_by_smoking", "Shift onset, which moves all its terms"),
        ("shift: born", "no born to shift"),
        ("scale: born", "Use set or shift"),
    ],
)
def test_a_mistake_in_a_factor(tmp_path, factor, words):
    declaration = edited(DECLARATION, "when: {health: ill}", "when: {health: ill, spells: 1-2}")
    config = f"{CONFIG}    factors: {{f: {{{factor}, values: [2]}}}}\n"
    message = refusal(tmp_path, declaration, config=config)
    assert message.startswith("config.yaml, line 7, studies.a.factors.f: ")
    assert words in message


@pytest.mark.parametrize("bands", ["{spells: 2+}", "{spells: 0-1}", "{health: [ill, dead]}"])
def test_bands_may_overlap_an_events_when_in_part(tmp_path, bands):
    declaration = edited(DECLARATION, "when: {health: ill}", "when: {health: ill, spells: 1-2}")
    config = f"{CONFIG}    factors: {{f: {{scale: recovery, bands: {bands}, values: [2]}}}}\n"
    assert checked(tmp_path, declaration, config=config).rows("a").tolist()[1:] == [[2]]


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("at_ages: [60]", "the key `at`"),
        ("engine: exact", "no exact engine"),
        ("settings: {a: 1}", "takes a table under `parameters`"),
        ("sterility: {}", "takes a table under `parameters`"),
        ("resamples: 5", "its cohorts have no resamples"),
        ("precision: {years_il: 0.1}", "Did you mean 'years_ill'?"),
        ("factors: {f: {scale: onset, values: [-1]}}", "0 or more"),
        ("factors: {f: {scale: onset, values: [high]}}", "takes numbers"),
        ("factors: {years_ill: {scale: onset, values: [2]}}", "Rename the factor"),
    ],
)
def test_a_mistake_in_a_study(tmp_path, key, words):
    message = refusal(tmp_path, config=f"{CONFIG}    {key}\n")
    assert message.startswith(f"config.yaml, line 7, studies.a.{key.partition(':')[0]}")
    assert words in message


@pytest.mark.parametrize("config", [CONFIG, NAMED_ENTRY])
def test_a_path_written_in_two_ways_is_one_model(tmp_path, config):
    drafts = checked(tmp_path, config=config + "  b: {model: ./illness.yaml}\n").drafts
    assert drafts["a"].cohorts == drafts["b"].cohorts


@pytest.mark.parametrize("config", [CONFIG + "  b: {}\n", "parameters: [rates.csv]"])
def test_a_table_read_for_another_model_gets_one_message(tmp_path, config):
    message = refusal(tmp_path, config=config)
    assert "name their own model" in message
    assert "\n" not in message


def test_a_table_that_no_study_uses(tmp_path, warned):
    checked(tmp_path, config=NAMED_ENTRY.replace("    model: illness.yaml", "    women: 10"))
    assert "add `model: illness.yaml`" in warned()[0]


def test_countries_at_the_top_that_belong_to_another_model(tmp_path):
    rates = with_columns("country", ("Atlantis", RATES))
    config = f"countries: [bulgaria]\n{NAMED_ENTRY}"
    message = refusal(tmp_path, rates=rates, config=config + "  b: {}\n")
    assert "line 1, countries: unknown country 'bulgaria' for illness.yaml" in message
    project = checked(tmp_path, rates=rates, config=config + "    countries: Atlantis\n  b: {}\n")
    assert [plan.cohorts[0].country for plan in project.drafts.values()] == ["Atlantis", "bulgaria"]


def test_a_missing_declaration(tmp_path):
    assert "there is no file ilness.yaml" in refusal(tmp_path, config=CONFIG.replace("ill", "il"))


def test_a_dry_run_sees_an_edit_but_not_a_comment(tmp_path):
    run_stages(write(tmp_path), CONFIG)
    write(tmp_path, f"# A comment\n{DECLARATION}")
    assert "a: is up to date" in invoke("run", tmp_path / "config.yaml", "--dry-run")
    write(tmp_path, edited(DECLARATION, "[50, 90]", "[50, 95]"))
    printed = invoke("run", tmp_path / "config.yaml", "--dry-run")
    assert "the declaration of illness.yaml changed" in printed


def test_a_run_stops_at_a_mistake_before_any_work(tmp_path):
    write_config(write(tmp_path, edited(DECLARATION, "health: dead", "health: died")), CONFIG)
    done = command("run", cwd=tmp_path)
    assert done.returncode == 1
    (message,) = done.stderr.splitlines()
    assert message.startswith("riskpaths: illness.yaml, line 19, events.death.then.health: ")
    assert not (tmp_path / "results").exists()
