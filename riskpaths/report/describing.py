"""What a study did, for a reader who never saw its configuration."""

from collections.abc import Sequence

import numpy as np

from riskpaths.errors import match_name
from riskpaths.report.result import Result, subject
from riskpaths.report.section import Section, Table
from riskpaths.report.wording import counted, level, listing, shortened

_FACTORS_NAMED = 3
_VERBS = {"scale": "multiplies", "set": "sets", "shift": "shifts"}


def describe_method(result: Result) -> str:
    """Say which model ran, how, and on how many scenarios."""
    plan, study = result.plan, result.study
    cohorts = f" for {counted(len(result.cohorts), 'cohort')}" if plan.cohorts else ""
    sentences = [f"This study runs the model of {plan.model.title}{cohorts}."]
    for key, settings in study.model_settings.items():
        fixed = listing(f"{name} = {_setting(value)}" for name, value in settings.items())
        if key != "settings":
            sentences.append(f"It adds {key}, with {fixed}." if settings else f"It adds {key}.")
        elif settings:
            sentences.append(f"It fixes {fixed}.")
    if plan.perturbations > 1:
        count = counted(plan.perturbations - 1, "perturbation")
        sentences.append(f"{plan.design.description}: {count}, besides the unperturbed case.")
    if plan.is_random and not plan.lives:
        sentences.append(f"Each scenario has {counted(study.replicates, 'replicate')}.")
    elif not plan.lives:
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
    plan = result.plan
    for (name, factor), resolved in zip(plan.study.factors.items(), plan.changes[0], strict=True):
        change, meaning = factor.change, plan.model.parameters[resolved.parameter].long_name
        later = f" by so many {plan.factor_labels(name).units}" if change.kind == "shift" else ""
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
    asked = [match_name(n, result.outcomes.names, "outcome") for n in result.study.precision or ()]
    rows, sentences = result.table("precision"), []
    for outcome in asked or result.outcomes.names[:1]:
        known = rows[(rows.outcome == outcome) & rows.more_replicates.notna()]
        if len(known):
            worst, measure = known.loc[known.replicates_needed.idxmax()], result.measure(outcome)
            error = f"{worst.wanted_se * measure.scale:.2g} {measure.change_units}"
            wanted = (
                f"A standard error of {error if asked else 'a thousandth of the unperturbed value'}"
            )
            more = counted(int(worst.more_replicates), "more replicate")
            verdict = f"would take about {more}" if worst.more_replicates else "is reached"
            sentences.append(f"{wanted}, for {measure.noun} in every scenario, {verdict}.")
    return " ".join(sentences)


def factor_axis(result: Result, name: str) -> str:
    """Return the label of a factor's axis."""
    units = result.plan.factor_labels(name).units
    return shortened(name, 26) + f" ({units})" * (units not in ("name", "value"))


def add_range_finding(section: Section) -> None:
    """Say how far the first outcome moves and where, and so too any that its sections add."""
    result, cohort = section.result, section.result.cohorts[0]
    added = len(result.study.model_extra or ())
    clauses = list(filter(None, (_range(result, name) for name in section.outcomes()[: 1 + added])))
    if clauses:
        sentence = subject(cohort, f"{', and '.join(clauses)}.")
        actions = describe_factors(result)
        if len(actions) <= _FACTORS_NAMED:
            sentence += (
                f" Here {listing(f'“{name}” {action}' for name, action in actions.items())}."
            )
        section.findings.append(sentence)


def _range(result: Result, outcome: str) -> str:
    measure, factors = result.measure(outcome), result.outcomes.factors
    mean, se = (part[1:] for part in result.estimates(result.cohorts[0], outcome)[:2])
    if np.isnan(mean).all():
        return ""
    ends = []
    for row in sorted({int(np.nanargmin(mean)), int(np.nanargmax(mean))}):
        values = ", ".join(f"{name} = {level(x[row + 1])}" for name, x in factors.items())
        ends.append(
            measure.value(mean[row], se[row]) + f" ({values})" * (len(factors) <= _FACTORS_NAMED)
        )
    return f"{measure.noun} {'runs from' if ends[1:] else 'is'} {' to '.join(ends)}"
