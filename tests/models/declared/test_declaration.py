"""A mistake in a declaration gets one message, with its line and a remedy."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from riskpaths import registry
from riskpaths.models.declared import limits
from tests.models.declared.illness import DECLARATION, RATES, checked, edited, refusal, write
from tests.projects import invoke, write_config

DOCS = Path(__file__).parents[3] / "docs"
SCHEMA = json.loads((DOCS / "declaration.schema.json").read_text("utf-8"))
EDGES, TERM, WHEN = "[50, 60, 70]", "- smoking: all", "when: {health: ill}"
THEN, TITLE, TRACK = "then: {health: well}", "title: illness and death", "spells: count"
SHORT_FORMS = edited(
    DECLARATION,
    *("    by:\n      - age: [50, 60, 70]\n      - smoking: all", "    by: {age: 50}"),
    *(WHEN, "when: {health: ill, spells: [1, 2+]}\n    lag: 3e-1"),
    *("", "  once: {ever: onset, at: 60}\nparts: {moving: recovery}\n"),
)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("when: {health: well}", "when: {health: wel}", 9, "Did you mean 'well'?"),
        (EDGES, "[50, 70, 60]", 12, "out of order, as 60 follows 70"),
        (EDGES, "[50, 60, 60]", 12, "List each once"),
        (EDGES, "[50-59, 60-69, 70+]", 12, "just the lower edges"),
        (EDGES, "50, 60, 70", 12, "as in [15, 20, 30]"),
        (EDGES, "[50, 62,5, 70]", 12, "one number or two"),
        (EDGES, "all", 12, "give the lower edges"),
        ("[0, 1, 5]", "[-1, 5]", 22, "negative"),
        ("[50, 90]", "50-90", 2, "the first age and the last"),
        ("[50, 90]", "[90, 50]", 2, "the lower age first"),
        (TERM, "- smoking", 13, "one variable or two"),
        (TERM, "- smoking: [never, smoker]", 13, "`all` for states and groups"),
        (TERM, "- smoking: [1, 2]", 13, "Write `smoking: all`"),
        (TERM, "- smokng: all", 13, "Did you mean 'smoking'?"),
        (TERM, "- spells: [0, 1.5]", 13, "whole numbers"),
        (TERM, "- since smoking: [0, 1]", 13, "would never start"),
        (TERM, "- since onset: [0, 1]", 13, "Write `since health`"),
        (TERM, f"{TERM}\n      {TERM}", 14, "Keep one"),
        (f"- age: {EDGES}\n      {TERM}", f"age: {EDGES}\n      smoking: all", 11, "with a dash"),
        ("health: all}", "health: all, smoking: all}", 21, "a term of its own"),
        ("smoking: group", "smoking: groups", 5, "or `group`"),
        ("[well, ill, dead]", "well, ill, dead", 4, "a list of states"),
        ("[well, ill, dead]", "[well, ill, dead, Ill]", 4, "listed twice"),
        ("[well, ill, dead]", "[well, ill, dead, a & b]", 4, "no & or ="),
        (TRACK, f"{TRACK}\n  sex: group", 7, "at most one"),
        (TRACK, f"{TRACK}\n  marital status: [a, b]", 7, "letters, digits and _"),
        ("spells: next", "spells: 1", 10, "Write `spells: next`"),
        ("spells: next", "smoking: never", 10, "never changes"),
        (THEN, "then: well", 16, "as in {health: ill}"),
        (THEN, "then: {health: [well, dead]}", 16, "declare another event"),
        (f"    {THEN}\n", "", 14, "then: this is missing"),
        (WHEN, "when: ill", 15, "as in {health: ill}"),
        (WHEN, "when: {health: ill, well}", 15, "{health: [well, ill]}"),
        (WHEN, "when: {health: ill, age: 60+}", 15, "a term under `by`"),
        (WHEN, "when: {health: ill, spells: '>1'}", 15, "0, 1-2 or 3+"),
        (WHEN, "when: {health: ill, smoking: [never, smokr]}", 15, "Did you mean 'smoker'?"),
        (WHEN, "when: {health: ill, spells: 0}", 15, "nobody is in those states"),
        ("health: ill, spells: next", "health: well, spells: next", 15, "never becomes ill"),
        (WHEN, "from: {health: ill}", 15, "Write `when`"),
        (WHEN, f"{WHEN}\n    rate: 0.1", 16, "Put the rates in a table"),
        (WHEN, f"{WHEN}\n    lag: 9 months", 16, "such as 0.5"),
        (WHEN, f"{WHEN}\n    dates: a*b*", 16, "at most one *"),
        (WHEN, f"{WHEN}\n    dates: *_end", 16, "inside quotes"),
        (TITLE, "women: 100", 1, "belongs in the configuration"),
        (TITLE, "parts: {a: [onst]}", 1, "Did you mean 'onset'?"),
        (TITLE, "parts: {a: onset, b: [death, onset]}", 1, "in one part"),
        # Names that collide.
        (TRACK, f"{TRACK}\n  age: count", 7, "a dimension or a column"),
        (TRACK, f"{TRACK}\n  onset: count", 9, "the track onset. Choose another"),
        ("  recovery:", "  onset_by_smoking:", 13, "the event onset_by_smoking"),
        ("  years_ill:", "  replicate:", 24, "a dimension or a column"),
        ("  years_ill:", "  health_state:", 24, "the cube's dimension for health"),
        ("  years_ill:", "  health_by_age:", 24, "the output of health by age"),
        # Outcomes.
        ("", "  x: {share: dead}", 25, "as in {health: ill}"),
        ("", "  x: {mean: health}", 25, "Choose from: spells"),
        ("", "  x: {ever: ill}", 25, "unknown event 'ill'"),
        ("", "  x: {ever: onset, mean: spells}", 25, "exactly one"),
        ("", "  x: {ever: onset, at: 30}", 25, "50 or more"),
        ("", "  x: {share_of: onset}", 25, "go together"),
        ("", "  x: {ever: onset, among: {health: well}}", 25, "only a track that is a `group`"),
        ("", "  x: {ever: onset, among: {smoking: smokr}}", 25, "Did you mean 'smoker'?"),
    ],
)
def test_a_mistake(tmp_path, old, new, line, words):
    message = refusal(tmp_path, declaration=edited(DECLARATION, old, new))
    assert re.match(rf"illness.yaml, line {line}\b", message)
    assert words in message
    assert "\n" not in message


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (TITLE, "labels: {onst: x}", "labels.onst: nothing has this name. Did you mean 'onset'?"),
        (TITLE, "labels: {smokr: x}", "Did you mean 'smoker'?"),
        ("", "  x: {share: {health: ill, spells: 0}}", "x is 0 whatever the hazards"),
        ("", "  x: {share: {smoking: never}, among: {smoking: smoker}}", "never and smoking is"),
        ("", "  x: {share_of: onset, when: {health: ill}}", "never happen while health is ill"),
        ("", "  x: {age_at: death, at: 50}", "x is missing whatever"),
        (", spells: next", "", "no event has spells in its `then`"),
    ],
)
def test_what_is_hardly_meant_draws_a_warning(tmp_path, warned, old, new, words):
    with_a_mean = edited(DECLARATION, "", "  mean_spells: {mean: spells}\n")
    checked(tmp_path, edited(with_a_mean, old, new))
    (warning,) = warned()
    assert words in warning


def test_a_sound_declaration_draws_no_warning(tmp_path, warned):
    names = ("people", "Smoker", "ill", "onset", "years_ill", "onset_by_smoking", "moving")
    labels = f"labels: {dict.fromkeys(names, 'words')}\nparts: {{moving: [onset, recovery]}}"
    outcomes = (
        "  a: {share: {health: well, spells: 7+}}\n  b: {share: {health: well}, at: 50}\n"
        "  c: {share_of: [onset, death], when: {health: ill}}\n"
    )
    checked(tmp_path, edited(DECLARATION, TITLE, labels, "", outcomes))
    assert not warned()


def test_spelling_makes_no_difference(tmp_path):
    typed = edited(DECLARATION, WHEN, "When: {Health: [ILL]}", "since health", "Since_Health")
    plans = [checked(tmp_path, text).drafts["a"] for text in (DECLARATION, typed)]
    assert plans[0].model_dump() == plans[1].model_dump()


def test_check_says_the_model_in_words(tmp_path):
    config = "parameters: [rates.csv]\nstudies: {a: {model: illness.yaml}}"
    printed = invoke("check", write_config(write(tmp_path), config))
    assert "recovery can happen while health is ill. Then health becomes well." in printed
    assert "Its rates are given by death and death_by_since_health." in printed


def switches(count):
    return {f"t{n}": ["off", "on"] for n in range(count)}


def switching(count, **keys):
    return {f"e{n}": {"then": {"t0": "on"}} | keys for n in range(count)}


def generated(**keys):
    small = {"tracks": switches(1), "events": switching(1), "outcomes": {"x": {"ever": "e0"}}}
    return json.dumps({"ages": [0, 100], **small, **keys}, indent=1)


def clocked(count):
    each = ({"then": {f"t{n}": "on"}, "by": [{f"since t{n}": [0]}]} for n in range(count))
    return {f"e{n}": event for n, event in enumerate(each)}


CONSTANT = "e0,,0.1\n"
DIAGONAL = "".join(f"e0,age={n} & year={n} & since t0={n},1\n" for n in range(101))
FINE_AGES = [{"age": [n / 5 for n in range(limits.EDGES)]}]


@pytest.mark.parametrize(
    ("limit", "keys", "rows"),
    [
        (limits.TRACKS, {"tracks": switches(limits.TRACKS + 1)}, CONSTANT),
        (limits.STATES, {"tracks": {"t0": ["on", *range(limits.STATES)]}}, CONSTANT),
        (limits.EVENTS, {"events": switching(limits.EVENTS + 1)}, CONSTANT),
        (limits.TERMS, {"events": switching(1, by=[{"age": 0}] * (limits.TERMS + 1))}, CONSTANT),
        (limits.EDGES, {"events": switching(1, by={"age": [*range(limits.EDGES + 1)]})}, CONSTANT),
        (limits.OUTCOMES, {"outcomes": {f"x{n}": {"ever": "e0"} for n in range(65)}}, CONSTANT),
        (limits.CLOCKS, {"tracks": switches(8), "events": clocked(8)}, CONSTANT),
        (limits.COMBINATIONS, {"tracks": {t: ["on", *range(99)] for t in switches(16)}}, CONSTANT),
        (
            limits.STATES,
            {"tracks": switches(1) | {"g": "group"}},
            CONSTANT + "".join(f"g,{n},0.005\n" for n in range(200)),
        ),
        (limits.TERM_CELLS, {}, DIAGONAL),
        (
            limits.TABLE_CELLS,
            {"tracks": switches(12), "events": switching(16, by=FINE_AGES)},
            "".join(f"t{n},{state},0.5\n" for n in range(12) for state in ("off", "on"))
            + "".join(f"e{n},{age},0.1\n" for n in range(16) for age in FINE_AGES[0]["age"]),
        ),
        (limits.EVENTS_IN_A_LIFE, {}, "e0,,1e9\n"),
        (limits.HAZARD, {}, "e0,,1e30\n"),
    ],
    ids=lambda value: value if isinstance(value, int | float) else "",
)
def test_past_a_limit(tmp_path, limit, keys, rows):
    message = refusal(tmp_path, generated(**keys), f"parameter,band,value\n{rows}")
    assert re.search(rf"limit (of|is) {re.escape(f'{limit:,}')}\b", message)


@pytest.mark.parametrize(
    "text",
    [DECLARATION, SHORT_FORMS, *(x.read_text("utf-8") for x in registry.declarations().values())],
    ids=["illness", "short forms", *registry.declarations()],
)
def test_the_schema_accepts(text):
    jsonschema.validate(yaml.safe_load(text), SCHEMA)


def test_the_reader_takes_the_short_forms_too(tmp_path):
    rates = re.sub(r"onset(,[67]0|_by).*\n", "", RATES)
    onset = checked(tmp_path, SHORT_FORMS, rates).drafts["a"].cohorts[0].parameters["onset"]
    assert onset == {"onset": {"50": 0.01}}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("title", "titel"),
        (WHEN, "wen: {health: ill}"),
        ("{years:", "{yeras:"),
        (THEN, "then: well"),
    ],
)
def test_the_schema_rejects(old, new):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(edited(DECLARATION, old, new)), SCHEMA)


def test_the_configurations_schema_takes_bands_by_variable():
    factor = "{scale: onset, bands: {age: [60+], spells: 1, smoking: smoker}, values: [2]}"
    config = yaml.safe_load(f"studies: {{a: {{model: illness.yaml, factors: {{f: {factor}}}}}}}")
    jsonschema.validate(config, json.loads((DOCS / "config.schema.json").read_text("utf-8")))
