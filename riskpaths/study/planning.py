"""From a study as it was typed to its plan."""

import hashlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from riskpaths import registry
from riskpaths.core import limits
from riskpaths.core.cohorts import KEYS, Cohort, Library
from riskpaths.core.design import design_named
from riskpaths.core.draws import check_sampling
from riskpaths.core.model import Array, Model, model_in, users_model
from riskpaths.core.study import SharedKeys, Study
from riskpaths.errors import LocatedError, RiskPathsError, listing, located
from riskpaths.files.text import Inputs
from riskpaths.study.plan import Plan
from riskpaths.study.progress import announced


def model_for(name: str, study: Study, inputs: Inputs) -> tuple[Model, Study]:
    """Return a study's model, and the study with that model's exact name."""
    model: Model
    with announced(f"{name}: reading {study.model}"):
        if registry.names_a_file(study.model) and not registry.names_a_declaration(study.model):
            model = own = users_model().from_file(study.model, study.files, inputs)
            known = f"{own.file.name}:{own.file.function}"
        else:
            with located("model"):
                model, known = model_in(study.model, inputs)
    for key, is_used in {"files": study.files, "on_error": study.on_error != "stop"}.items():
        if is_used and not model.file:
            raise LocatedError((key,), "only a function of your own takes this. Leave it out")
    return model, study.model_copy(update={"model": known, "files": ()})  # its file has them


def with_interface(plan: Plan) -> Plan:
    """Try a user's own model, which shows its outputs and its speed."""
    if not plan.model_file:
        return plan
    model = users_model()(plan.model_file)
    base, cohort = plan.unperturbed[0], "".join(f"for {c}, " for c in plan.cohorts[:1])
    with (
        located("model", prefix=f"{cohort}with nothing varied: "),
        announced(f"{plan.name}: trying {plan.study.model}"),
    ):
        tried = model.try_out(base, plan.study.seed, plan.study.series)
    return plan.with_file(interface=tried.interface, trial=tried.trial)


def describe_trial(plan: Plan) -> Iterator[str]:
    """Warn of what a user's model did with files when it was tried."""
    if not (file := plan.model_file):
        return
    if file.trial.unlisted:
        yield file.describe_unlisted(file.shown(file.trial.unlisted))
    yield from file.describe_draws()
    if file.trial.scratch:
        yield (
            f"Every call writes {listing(file.shown(file.trial.scratch), 3)}, so calls side "
            "by side would spoil each other, and they are made one at a time. To use more cores, "
            "give each call a folder of its own, with `tempfile.TemporaryDirectory`."
        )


class Outline(NamedTuple):
    """A study with its defaults filled in and its files read. Only its cohorts are lacking."""

    study: Study
    model: Model
    rows: Array | None  # where they were read from a file


def make_outline(
    typed: Study, shared: SharedKeys, model: Model, library: Library | None, inputs: Inputs
) -> Outline:
    _check_keys(typed, model)
    study = _with_defaults(typed, shared, model, library, inputs)
    if len(study.countries) * len(study.periods) > limits.COHORTS:
        raise LocatedError(
            ("countries",), f"this is past the limit of {limits.COHORTS:,} cohorts. Split the study"
        )
    with located("women"):
        check_sampling(study.sampling, study.women)
    study, rows = design_named(study.design)(study).read(inputs)
    return Outline(study, model, rows)


def make_plan(name: str, outline: Outline, library: Library | None) -> Plan:
    """Look up a study's cohorts, as the library has them now."""
    study, model, rows = outline
    design = design_named(study.design)
    study, cohorts = design(study).look_up(model, library)
    count = _resamples_taken(study, model, cohorts)
    cohorts = [cohort.with_first_resamples(count) for cohort in cohorts]
    women = (study.resample_women or model.resample_women(cohorts)) if count else None
    plan = Plan(
        name=name,
        model_file=model.file,
        declaration=model.declaration,
        study=study.model_copy(update={"resamples": count, "resample_women": women}),
        cohorts=tuple(cohorts),
        perturbations=1 + (design(study).size() if rows is None else len(rows)),
        table_checksum=None if rows is None else hashlib.sha256(rows.tobytes()).hexdigest(),
    )
    if plan.scenarios > limits.SCENARIOS:
        raise LocatedError(
            (),
            f"{plan.scenarios:,} scenarios are past the limit of {limits.SCENARIOS:,}. "
            "Use fewer values or factors, or a sampled design",
        )
    if plan.scenarios * count > limits.SCENARIOS:
        raise LocatedError(
            ("resamples",),
            f"{plan.scenarios:,} scenarios in {count:,} resamples are past the limit of "
            f"{limits.SCENARIOS:,} in all. Take fewer resamples, or none",
        )
    return plan


def _resamples_taken(study: Study, model: Model, cohorts: list[Cohort]) -> int:
    """Return how many resamples a study takes. By default, as many as every source has."""
    held = min((count for cohort in cohorts for count in cohort.resample_counts), default=0)
    can_take, asked = "exact" in model.engines or model.resample_women([]), study.resamples
    if asked is None:
        unasked = can_take and design_named(study.design).takes_resamples_unasked
        asked = held if unasked and held > 1 else 0
    with located("resamples"):
        if asked and not can_take:
            raise RiskPathsError("resamples need a model that draws nothing. Leave the key out")
        if asked > held:
            raise RiskPathsError(
                f"its cohorts have {held or 'no'} resamples. Take no more, or fit more"
            )
        if asked == 1:
            raise RiskPathsError("one resample shows no spread. Take 0, or 2 or more")
        if asked * len(cohorts) > limits.RESAMPLED_COHORTS:
            raise RiskPathsError(
                f"{len(cohorts):,} cohorts in {asked:,} resamples are past the limit of "
                f"{limits.RESAMPLED_COHORTS:,} in all. Take fewer resamples"
            )
    return asked


def _check_keys(study: Study, model: Model) -> None:
    """Refuse the keys that the study's model or design has no use for."""
    engine = study.engine or model.engines[0]
    if engine not in model.engines:
        raise LocatedError(("engine",), f"this model has no {engine} engine. Leave the key out")
    if study.precision and engine == "exact":
        raise LocatedError(("precision",), "exact results have no sampling error. Leave it out")
    if "women" in study.model_fields_set and not model.simulates_women:
        raise LocatedError(("women",), "this model takes its sizes from `settings`. Move it there")
    if study.resample_women and not model.resample_women([]):
        raise LocatedError(("resample_women",), "only a declared model takes this. Leave it out")
    if study.sampling == "quasi" and not model.has_quasi_sampling:
        raise LocatedError(("sampling",), "this model has no quasi sampling. Leave the key out")
    if not all(map(model.outcomes_at, study.at_ages)):
        remedy = "Give a declared outcome the key `at`" if model.declaration else "Leave it out"
        raise LocatedError(("at_ages",), f"this model has no outcomes to add at an age. {remedy}")
    for key in study.model_settings:
        if key not in model.settings_keys:
            taken = " and ".join(model.settings_keys) or "a table under `parameters`"
            raise LocatedError((key,), f"`model: {study.model}` takes {taken}, not {key}")
    for key in study.model_fields_set - _unused(study):
        designs = [name for name in registry.DESIGNS if key in design_named(name).keys]
        if designs and study.design not in designs:
            raise LocatedError((key,), f"this key needs `design: {'` or `'.join(designs)}`")
    for name, factor in study.factors.items():
        if factor.group and not design_named(study.design).takes_groups:
            raise LocatedError(
                ("factors", name, "group"),
                "a group needs `design: sobol` or `morris`. To move several parameters together, "
                "list them in one factor",
            )


def _unused(study: Study) -> set[str]:
    return {key for key in ("second_order", "correlations") if not getattr(study, key)}


def _with_defaults(
    study: Study, shared: SharedKeys, model: Model, library: Library | None, inputs: Inputs
) -> Study:
    """Fill in what a study inherits, and what follows from its model and design."""
    inherited = set(SharedKeys.model_fields) - study.model_fields_set
    filled: dict[str, Any] = {key: getattr(shared, key) for key in inherited}
    filled["engine"] = study.engine or model.engines[0]
    filled["outputs"] = study.outputs or design_named(study.design).default_outputs
    filled |= model.read_settings(study.model_settings, inputs)
    for key in KEYS.values():
        named = getattr(study, key) or getattr(shared, key)
        filled[key] = (named or library.defaults[key]) if library else ("all",)
    # What cannot affect the results must not make them look out of date.
    filled |= {"title": None, "labels": {}, "headline": (), "cohorts": None}
    if filled["engine"] == "exact":
        filled |= {"women": 1, "replicates": 1}
    if not model.simulates_women:
        filled["women"] = 1
    if filled["engine"] == "exact" or not model.has_quasi_sampling:
        filled["sampling"] = "random"
    return study.model_copy(update=filled)
