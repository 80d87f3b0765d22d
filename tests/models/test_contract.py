"""What every model must do, whatever it computes."""

import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from riskpaths import RiskPathsError, registry
from riskpaths.core import batches
from riskpaths.core.digests import PACKAGE, imported_files
from riskpaths.core.model import Run
from riskpaths.files.text import Inputs
from riskpaths.models.declared.readers.files import read_declaration
from riskpaths.models.declared.terms import cell_labels, declared_axes
from riskpaths.study.scenarios import build_batch
from tests.projects import check, command, cube, write_config

OWN_MODEL = """
def f(cohort, rng, level=1.0):
    return {"value": level * cohort.first_union.at(20) + rng.random()}
"""
OWN_DECLARATION = """
ages: [50, 70]
tracks: {health: [well, ill], smoking: group}
events:
  onset: {when: {health: well}, then: {health: ill}, by: [{year: [2000, 2010], smoking: all}]}
  recovery: {when: {health: ill}, then: {health: well}, by: [{since health: [0, 1]}], lag: 0.5}
outcomes: {years_ill: {years: {health: ill}}}
"""
UNIONS = "a: {scale: first_union, values: [0.5, 2]}, b: {shift: pregnancy, values: [0, 0.7]}"
LINKS = (
    "sterility: {}, abortion: {}, factors: {a: {set: sterility.age_gap, values: [0, 4.5]}, "
    "b: {set: abortion.carried_to_term, values: [0, 0.5]}, c: {set: mortality, values: [0.01]}}"
)
BIRTHS = (
    "a: {scale: second_birth, bands: {age: [30+]}, values: [0.5, 2]}, "
    "b: {shift: first_birth, values: [0, 0.7]}"
)
CASES = {
    "riskpaths": f"factors: {{{UNIONS}}}",
    "riskpaths, exact": f"engine: exact, factors: {{{UNIONS}}}",
    "riskpaths, linked": LINKS,
    "riskpaths, linked and exact": f"engine: exact, {LINKS}",
    "sterility": "factors: {a: {set: age_gap, values: [-3.5, 9]}, b: {scale: menopause_sd, "
    "values: [0, 2]}}",
    "fecundability": "factors: {a: {set: hypothesis, values: [premenopausal, menopausal]}, "
    "b: {shift: menopause_mean, values: [-2, 1]}}",
    "abortion": "settings: {towards: eastern, progress: 0.5}, factors: {a: {set: towards, "
    "values: [eastern, general]}, b: {set: alpha, values: [0, 0.4]}}",
    "family": f"factors: {{{BIRTHS}, c: {{set: education, bands: [high], values: [0.6]}}}}",
    "births": f"factors: {{{BIRTHS}}}",
    "own.yaml": "factors: {a: {scale: onset, bands: {year: [2005+]}, values: [0.5, 2]}, "
    "b: {shift: born, values: [-4, 4]}}",
    "own.py:f": f"factors: {{{UNIONS}, c: {{set: level, values: [3]}}}}",
}


def invented_rates(model, folder):
    """Return a table with every cell of a declaration."""
    declaration, groups = read_declaration(model, Inputs(folder)).declaration, ("low", "high")
    rows = ["born,,1950", *(f"{declaration.group},{group},0.5" for group in groups)]
    for name, axes in declared_axes(declaration, groups).items():
        level = 0.05 if name in declaration.events else 1
        rows += [f"{name},{x},{level * (1 + n % 3 / 2)}" for n, x in enumerate(cell_labels(axes))]
    return "country,period,parameter,band,value\n" + "".join(f"invented,all,{x}\n" for x in rows)


def project_of(folder, case, keys):
    (folder / "own.py").write_text(OWN_MODEL)
    model, cohorts = case.split(",")[0], "countries: bulgaria"
    if registry.names_a_declaration(model):
        (folder / "own.yaml").write_text(OWN_DECLARATION)
        (folder / "rates.csv").write_text(invented_rates(model, folder))
        cohorts = f"parameters: [{{path: rates.csv, model: {model}}}]"
        keys = f"countries: invented, {keys}"
    top = f"women: 300\nreplicates: 3\n{cohorts}"
    return check(folder, f"{top}\nstudies: {{s: {{model: '{model}', {keys}}}}}")


@pytest.fixture(scope="module", params=CASES)
def study(request, tmp_path_factory):
    """A plan, the batch of all its scenarios, and how to evaluate them."""
    project = project_of(tmp_path_factory.mktemp("contract"), request.param, CASES[request.param])
    plan, rows = project.planned["s"], project.rows("s")
    batch = batches.join([build_batch(plan, i, rows) for i in range(len(plan.unperturbed))])
    replicates = range(plan.study.replicates)
    return plan, batch, Run(plan.engine, plan.coordinates, plan.study.women, 7, replicates)


def test_every_listed_model_has_a_case():
    assert {*registry.MODELS, *registry.declarations()} <= set(CASES)


def test_the_outputs_are_the_declared_variables(study):
    plan, batch, run = study
    values = plan.model.evaluate(batch, run)
    for name, variable in plan.variables.items():
        further = tuple(len(plan.coordinates[dim]) for dim in variable.dims)
        assert values[name].shape == (plan.scenarios, len(run.replicates), *further), name
        assert values[name].dtype == float and variable.long_name
        assert set(variable.dims) <= set(plan.model.dimensions)
    assert len(np.unique(values[plan.outcomes[0]][:, 0])) > 2


def test_a_scenario_has_the_same_bits_alone_and_the_batch_is_left_as_it_was(study):
    plan, batch, run = study
    before = {name: values.copy() for name, values in batch.items()}
    together = plan.model.evaluate(batch, run)
    np.testing.assert_equal(batch, before)
    for scenario in reversed(range(plan.scenarios)):
        alone = plan.model.evaluate(batches.take(batch, [scenario]), run)
        for name in plan.variables:
            assert alone[name][0].tobytes() == together[name][scenario].tobytes(), name


def test_a_replicate_depends_on_the_seed_and_not_on_the_others(study):
    plan, batch, run = study
    last, first = range(run.replicates[-1], run.replicates.stop), plan.outcomes[0]
    every, alone, reseeded = (
        plan.model.evaluate(batch, Run(run.engine, run.coordinates, run.women, seed, replicates))
        for seed, replicates in ((7, run.replicates), (7, last), (8, last))
    )
    assert alone[first].tobytes() == every[first][:, -1:].tobytes()
    assert (reseeded[first].tobytes() != alone[first].tobytes()) == plan.is_random


def test_the_digest_covers_all_the_code_that_runs(study):
    plan, batch, run = study
    plan.model.evaluate(batch, run)  # so that nothing is imported below
    ran = set()
    sys.setprofile(lambda frame, *_: ran.add(Path(frame.f_code.co_filename)))
    try:
        plan.model.evaluate(batch, run)
    finally:
        sys.setprofile(None)
    ours = {file for file in ran if file.is_relative_to(PACKAGE)}
    assert ours and ours <= imported_files(
        plan.model.modules(plan.engine, plan.study.model_settings)
    )


@pytest.mark.parametrize("case", [case for case in CASES if "," not in case])
@pytest.mark.parametrize(
    "keys",
    [
        "settings: {nonsense: 1}",
        "factors: {a: {scale: nonsense, values: [1]}}",
        "factors: {a: {scale: FIRST, values: [many]}}",
        "factors: {a: {set: FIRST, values: [nonsense]}}",
    ],
)
def test_bad_settings_get_our_error_at_their_place(tmp_path, case, keys):
    first = next(iter(project_of(tmp_path, case, "").planned["s"].model.parameters))
    with pytest.raises(RiskPathsError, match=r"config\.yaml, line 4, studies\.s\.(settings|fac)"):
        project_of(tmp_path, case, keys.replace("FIRST", first))


@pytest.mark.long
def test_a_model_is_added_by_one_folder_and_one_line(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "riskpaths")
    with_the_copy = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    for name in ("Snakefile", "workflow", "profiles"):
        (tmp_path / name).symlink_to(PACKAGE.parent / name)
    shutil.copytree(Path(__file__).with_name("savings"), package / "models/savings")
    listed = (package / "registry.py").read_text()
    line = '    "savings": "riskpaths.models.savings",\n'
    (package / "registry.py").write_text(re.sub("(?m)^}$", line + "}", listed, count=1))

    (tmp_path / "banks.txt").write_text("mu early 100 0.1\nmu late 200 0.0\n")
    text = """
    parameters: [{path: banks.txt, model: savings}]
    studies:
      more: {model: savings, factors: {rich: {scale: deposit, values: [3]}}}
      why: {model: savings, design: decomposition}"""
    done = command("run", write_config(tmp_path, text), **with_the_copy)
    assert (done.returncode, done.stderr) == (0, "")
    assert cube(tmp_path / "results/more").final.values.ravel() == pytest.approx(
        [121, 363, 200, 600]
    )
    parts = (tmp_path / "results/why/decomposition.csv").read_text()
    assert "deposit,110.5" in parts and "interest,-31.5" in parts
    assert (tmp_path / "results/more/figures/balance.svg").exists()
    assert command("verify", "results/more", **with_the_copy).returncode == 0
