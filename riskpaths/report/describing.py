"""What a study did, for a reader who never saw its configuration."""

from riskpaths.report.result import Result
from riskpaths.report.section import Table
from riskpaths.report.wording import counted, level, listing

_DESIGNS = {"grid": "It tries every combination of the factors' values"}
_VERBS = {"scale": "Multiplies", "set": "Replaces", "shift": "Moves later, by years,"}


def describe_method(result: Result) -> str:
    """Say which model ran, how, and on how many scenarios."""
    plan, study = result.plan, result.study
    cohorts = f" for {counted(len(result.cohorts), 'cohort')}" if plan.cohorts else ""
    sentences = [f"This study runs the model of {plan.model.title}{cohorts}."]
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


def factor_table(result: Result) -> Table:
    """Tabulate what was varied."""
    plan, rows = result.plan, []
    for (name, values), change in zip(
        result.outcomes.factors.items(), plan.changes[0], strict=True
    ):
        distinct = list(dict.fromkeys(values[1:20_000]))
        if len(distinct) <= 6 or values.dtype == object:
            tried = listing(map(level, distinct))
        else:
            tried = f"from {level(values[1:].min())} to {level(values[1:].max())}"
        meaning = plan.model.meanings[change.parameter]
        action = f"{_VERBS[change.kind]} {meaning} ({str(change).removeprefix(change.kind + ' ')})"
        rows.append([name, action, tried])
    return Table("What was varied", ["Factor", "What it does", "Values"], rows, labels=3)
