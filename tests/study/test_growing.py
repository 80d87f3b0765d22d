"""A study that grows computes only its new scenarios, and has the bits of a fresh run."""

import logging
import math

import pytest

from riskpaths.execution.attempts import Ledger
from riskpaths.study import blocks
from riskpaths.study.blocks import partition_of
from tests.projects import (
    assert_same_bits,
    check,
    cube,
    invoke,
    run_stages,
    write_config,
    write_files,
)

FILES = {
    "m.py": "def f(a=0.0, b=0.0, k='x'):\n    return {'y': a * b + len(k), 'path': [a, a + b]}\n"
    "def g(rng, a=0.0, b=0.0):\n    return {'y': a * rng.normal(b)}",
    "few.csv": "a,k\n1,yy\n2,zzz\n",
    "more.csv": "a,k\n5,wwww\n2,zzz\nunperturbed,yy\n1,yy\n",
    "rates.csv": "country,resample,parameter,band,value\n"
    + "".join(
        f"{country},{n or ''},second_union,0,0.{n + start}\n"
        for country, start in (("russia", 1), ("bulgaria", 3))
        for n in range(4)
    ),
}
AB = "factors: {a: {set: a, range: [0, 1]}, b: {set: b, range: [0, 1]}}"
OWN = "model: 'm.py:f', series: path"
UNIONS = "factors: {u: {scale: first_union, values: %s}}"
SMALL = "women: 500, replicates: 2, periods: post_transition"
GROUPED = AB.replace("1]}", "1], group: g}").replace("}}", "}, k: {set: k, values: [x, yy]}}")
CASES = {  # the keys, with a first and a second value, and the cells that are then computed
    "sobol": (f"{OWN}, design: sobol, {AB}, samples: %s", 16, 32, 16 * 4),
    "fewer": (f"{OWN}, design: sobol, {AB}, samples: %s", 16, 8, 0),
    "correlated": (
        f"{OWN}, design: sobol, {GROUPED}, correlations: [a, b, 0.6], samples: %s", 5, 12, 7 * 4,
    ),
    "morris": (f"model: 'm.py:g', replicates: 1, design: morris, {AB}, samples: %s", 3, 4, 3),
    "grid": (f"{OWN}, factors: {{a: {{set: a, values: %s}}, k: {{set: k, values: [x, yy]}}}}",
             "[1, 3]", "[1, 2, 3]", 2),
    "names": (f"{OWN}, factors: {{k: {{set: k, values: %s}}}}", "[yy, zzz]", "[wwww, zzz, yy]", 1),
    "table": (f"{OWN}, design: table, factors: {{a: {{set: a}}, k: {{set: k}}}}, table: %s.csv",
              "few", "more", 2),
    "values and replicates": ("model: 'm.py:g', replicates: %s, factors: {a: {set: a, values: %s}}",
                              (2, "[1]"), (3, "[2, 1]"), 9 - 4),
    "cohort": (f"{SMALL}, countries: %s, {UNIONS % '[0.5, 2]'}, resamples: 0",
               "[russia]", "[bulgaria, russia]", 3 * 2),
    "resamples": (f"{SMALL}, countries: %s, {UNIONS}, resamples: %s",
                  ("[russia]", "[2]", 2), ("[bulgaria, russia]", "[3, 2]", 3), 12 - 4 + 18 - 4),
    "declared": ("model: family, women: 300, replicates: 1, resamples: 0, countries: usa, "
                 "periods: %s, factors: {s: {scale: separation, values: %s}}",
                 ("[born_1975_84]", "[2]"), ("[born_1960_69, born_1975_84]", "[0, 2]"), 6 - 2),
    "outputs": (f"{SMALL}, countries: russia, resamples: 0, outputs: %s", "all", "headline", 0),
    "seed": ("model: 'm.py:g', replicates: 2, seed: %s", 1, 2, 2),
    "settings": (f"{OWN}, settings: {{b: %s}}, factors: {{a: {{set: a, values: 1}}}}", 1, 2, 2),
    "change": (f"{OWN}, factors: {{a: {{set: %s, values: 1}}}}", "a", "b", 2),
}  # fmt: skip


def configuration(keys):
    return "parameters: rates.csv\n" * (SMALL in keys) + f"studies: {{s: {{{keys}}}}}"


@pytest.fixture
def computed(monkeypatch):
    cells, evaluate = [], blocks._evaluate_batch

    def counting(plan, cohorts, numbers, rows, draws):
        cells.append(len(cohorts) * len(rows) * len(draws))
        return evaluate(plan, cohorts, numbers, rows, draws)

    monkeypatch.setattr(blocks, "_evaluate_batch", counting)
    return cells


@pytest.mark.parametrize(("keys", "first", "second", "new"), CASES.values(), ids=CASES)
@pytest.mark.long
def test_only_new_scenarios_are_computed(tmp_path, computed, keys, first, second, new):
    run_stages(write_files(tmp_path / "grown", FILES), configuration(keys % first))
    computed.clear()
    grown = run_stages(tmp_path / "grown", configuration(keys % second)) / "s"
    assert sum(computed) <= new if "morris" in keys else sum(computed) == new  # its paths cross
    fresh = run_stages(write_files(tmp_path / "fresh", FILES), configuration(keys % second)) / "s"
    for stored in fresh.glob("*.zarr"):
        assert_same_bits(cube(grown / stored.name), cube(stored))
    for table in fresh.glob("*.csv"):
        assert (grown / table.name).read_bytes() == table.read_bytes()


@pytest.mark.parametrize(
    ("design", "said"),
    [("sobol", "It would reuse 65 of them"), ("latin_hypercube", "cannot be extended, as a Latin")],
)
def test_a_dry_run_says_whether_a_sample_can_grow(tmp_path, design, said, caplog):
    text = configuration(f"{OWN}, design: {design}, {AB}, samples: 16")
    run_stages(write_files(tmp_path, FILES), text)
    assert said in invoke("run", write_config(tmp_path, text.replace("16", "32")), "--dry-run")
    with caplog.at_level(logging.INFO, "riskpaths"):
        run_stages(tmp_path)
    assert said.replace("It would reuse", "reusing").removesuffix("them") in caplog.text


def test_an_unfinished_sweep_serves_other_blocks_and_other_samples(tmp_path, computed, monkeypatch):
    def record_some(ledger, *arguments):
        if len(recorded) == 25:
            raise InterruptedError
        recorded.append(record(ledger, *arguments))

    record, keys = Ledger.record, f"{OWN}, design: sobol, {AB}, samples: %s, block_size: %s"
    write_files(tmp_path, FILES)
    for size in (5, 7):
        with monkeypatch.context() as patch, pytest.raises(InterruptedError):
            recorded = []
            patch.setattr(Ledger, "record", record_some)
            run_stages(tmp_path, configuration(keys % (64, size)))
    computed.clear()
    grown = run_stages(tmp_path, configuration(keys % (16, 9))) / "s"
    assert sum(computed) == 0
    fresh = run_stages(write_files(tmp_path / "fresh", FILES), configuration(keys % (16, 9)))
    assert_same_bits(cube(grown), cube(fresh / "s"))


@pytest.mark.parametrize(("seconds", "calls"), [(0.05, 8), (3, 1), (1e-6, 256)])
def test_blocks_follow_the_measured_call(tmp_path, seconds, calls):
    plan = check(write_files(tmp_path, FILES), configuration(f"{OWN}, design: sobol, {AB}")).plan(
        "s"
    )
    plan = plan.with_file(trial=plan.model_file.trial._replace(seconds=seconds))
    assert len(partition_of(plan)) == math.ceil(4097 / (calls if seconds < 1 else 2))


def test_check_says_when_workers_would_be_idle(tmp_path):
    slow = "import time\ndef f(a=0.0):\n    time.sleep(0.3)\n    return {'y': a}"
    text = "studies: {s: {model: 'slow.py:f', factors: {a: {set: a, range: [0, 1], count: 9}}}}\n"
    write_files(tmp_path, {"slow.py": slow})
    said = invoke(
        "check", write_config(tmp_path, f"{text}cluster: {{kind: slurm, jobs: 8, cores: 2}}")
    )
    assert "only 10 blocks for 16 workers, so 6 would be idle" in said
    assert "idle" not in invoke("check", write_config(tmp_path, f"{text}cluster: {{kind: slurm}}"))
