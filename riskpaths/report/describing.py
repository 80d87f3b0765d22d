"""What a study did, for a reader who never saw its configuration."""

from collections.abc import Sequence

import numpy as np

from riskpaths.errors import match_name
from riskpaths.models.life_course.parameters import AGE_SCHEDULES
from riskpaths.report.result import Result
from riskpaths.report.section import Table
from riskpaths.report.wording import counted, level, listing

_DESIGNS = {
    "grid": "It tries every combination of the factors' values",
    "one_at_a_time": "It moves one factor at a time",
    "latin_hypercube": "It draws all the factors together, in a Latin hypercube sample",
    "sobol": "It draws all the factors together, in Sobol's design",
    "morris": "It steps along one factor after another from many starting points, as Morris did",
    "decomposition": "It tries every mixture of the two compared cohorts' parameters",
    "table": "It tries the rows of a table",
}
_LINKED_OUTCOMES = {
    "sterility": "Involuntary childlessness counts the women whose pregnancy would have come, but "
    "only after their sterility.",
    "abortion": "It counts abortions at the pattern's rates for as long as a woman is childless.",
}
_VERBS = {"scale": "multiplies", "set": "sets", "shift": "shifts"}


def describe_method(result: Result) -> str:
    """Say which model ran, how, and on how many scenarios."""
    plan, study = result.plan, result.study
    cohorts = f" for {counted(len(result.cohorts), 'cohort')}" if plan.cohorts else ""
    sentences = [f"This study runs the model of {plan.model.title}{cohorts}."]
    for key, settings in study.sections.items():
        fixed = listing(f"{name} = {_setting(value)}" for name, value in settings.items())
        if key != "settings":
            sentences.append(
                f"It adds the model of {key}{f', with {fixed}' * bool(settings)}. This link is "
                "ours, not its author's, so the results are what-ifs, not estimates. "
                + _LINKED_OUTCOMES[key]
            )
        elif settings:
            sentences.append(f"It fixes {fixed}.")
    if plan.perturbations > 1:
        count = counted(plan.perturbations - 1, "perturbation")
        sentences.append(f"{_DESIGNS[study.design]}: {count}, besides the unperturbed case.")
    if not plan.lives:
        sentences.append("Its values are computed exactly, so they have no sampling error.")
    else:
        replicates = counted(study.replicates, "replicate")
        error = "± gives the standard error" if study.replicates > 1 else "Errors are thus unknown"
        sentences.append(f"Each scenario has {replicates} of {study.women:,} simulated women.")
        sentences.append(f"{error}.")
    return " ".join(sentences)


def _setting(value: float | str | Sequence[float]) -> str:
    return level(value) if isinstance(value, float | str) else "the user's own values"


def describe_factors(result: Result) -> dict[str, str]:
    """Return what each factor does, to follow its name in a sentence."""
    actions = {}
    for name, factor in result.study.factors.items():
        change, meanings = factor.change, result.plan.model.meanings
        meaning = meanings[match_name(change.parameter, meanings, "parameter")]
        later = " later by so many years" * (
            change.kind == "shift" and change.parameter.casefold() in AGE_SCHEDULES
        )
        named = zip(change.bands, factor.bands, strict=True)
        labels = [f"the band from {typed}" if isinstance(x, float) else typed for x, typed in named]
        bands = f" (for {listing(labels)} only)" * bool(labels)
        actions[name] = f"{_VERBS[change.kind]} {meaning}{later}{bands}"
    return actions


def factor_table(result: Result) -> Table:
    """Tabulate what was varied."""
    plan, rows = result.plan, []
    for name, action in describe_factors(result).items():
        factor, values = plan.study.factors[name], result.outcomes.factors[name]
        distinct = [x for x in dict.fromkeys(values[1:20_000]) if x == x and x != ""]
        if factor.unbounded:
            tried = f"{factor.distribution}, mean {factor.mean:g}, SD {factor.sd:g}"
        elif len(distinct) <= 6 or factor.named:
            tried = listing(map(level, distinct if factor.named else sorted(distinct)))
        else:
            low, high = factor.range or (np.nanmin(values[1:]), np.nanmax(values[1:]))
            tried = f"{level(low)} to {level(high)}" + ", log scale" * (
                factor.distribution != "uniform"
            )
        rows.append([name, action, tried.replace(" to ", "\xa0to\xa0")])
    return Table("What was varied", ["Factor", "What it does", "Values"], rows, labels=3)


def describe_precision(result: Result) -> str:
    """Say how many more replicates the wanted standard errors would take."""
    asked = [name.casefold() for name in result.study.precision or ()]
    rows, sentences = result.table("precision"), []
    for outcome in asked or result.outcomes.names[:1]:
        known = rows[(rows.outcome == outcome) & rows.more_replicates.notna()]
        if len(known):
            worst, measure = known.loc[known.replicates_needed.idxmax()], result.measure(outcome)
            error = f"{worst.wanted_se * measure.scale:.2g} {measure.change_units}"
            wanted = f"A standard error of {error if asked else 'a thousandth of the value'}"
            more = counted(int(worst.more_replicates), "more replicate")
            verdict = f"would take about {more}" if worst.more_replicates else "is reached"
            sentences.append(f"{wanted}, for {measure.noun} in every scenario, {verdict}.")
    return " ".join(sentences)
