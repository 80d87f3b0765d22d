"""The cohorts with nothing varied: their outcomes, and a check of one engine against the other."""

import numpy as np
from scipy.special import stdtrit

from riskpaths.core.batches import join
from riskpaths.core.estimates import estimate
from riskpaths.core.model import Run
from riskpaths.errors import RiskPathsError
from riskpaths.report.result import Result, name_of
from riskpaths.report.section import Section, Table
from riskpaths.report.wording import counted, number
from riskpaths.store.outcomes import Labels

_FEWEST_REPLICATES = 5
_FALSE_ALARMS = 0.001  # over all of a study's comparisons
_COUNTRIES_IN_FINDINGS = 4


def unperturbed_table(result: Result) -> Table:
    """Tabulate each cohort's outcomes."""
    measures = {name: result.measure(name) for name in result.outcomes.names}
    cells = [
        [
            m.cell(*map(float, estimate(result.unperturbed(c, name))[:2]))
            for name, m in measures.items()
        ]
        for c in result.cohorts
    ]
    axes = [measure.axis for measure in measures.values()]
    if not result.plan.cohorts:
        rows = list(zip(axes, cells[0], strict=True))
        return Table("With nothing varied", ["Outcome", "Value"], rows, folded=len(rows) > 6)
    named = [[name_of(c), *row] for c, row in zip(result.cohorts, cells, strict=True)]
    return Table("With nothing varied", ["Cohort", *axes], named, folded=bool(result.study.factors))


def first_outcome(result: Result) -> str:
    """Give the first outcome of a study that has neither cohorts nor factors."""
    name = result.outcomes.names[0]
    value, measure = estimate(result.unperturbed({}, name)), result.measure(name)
    return f"{measure.title} is {measure.value(float(value.mean), float(value.se))}."


def cohort_findings(result: Result) -> list[str]:
    """Say how each country changed from its first period to its last."""
    if not result.plan.cohorts:
        return []
    countries, periods = result.plan.cohort_labels.values()
    findings, headlines = [], result.plan.model.headlines(result.study.model_settings)
    for country in countries[:_COUNTRIES_IN_FINDINGS]:
        first, last = ({"country": country, "period": p} for p in (periods[0], periods[-1]))
        clauses = " and ".join(_clause(result, first, last, name) for name in headlines)
        when = f"from {periods[0]} to {periods[-1]}" if periods[1:] else periods[0]
        findings.append(f"In {country}, {when}, {clauses}.")
    if others := len(countries[_COUNTRIES_IN_FINDINGS:]):
        findings.append(
            f"The study {result.plan.name} tabulates these and {others} more countries."
        )
    return findings


def _clause(result: Result, first: Labels, last: Labels, outcome: str) -> str:
    measure = result.measure(outcome)
    before, after = result.unperturbed(first, outcome), result.unperturbed(last, outcome)
    start, end, change = (list(map(float, estimate(x))) for x in (before, after, after - before))
    if np.isnan(change[0]):
        return f"{measure.noun} is undefined"
    if first == last:
        error = f" (standard error {measure.cell(*start[:2]).partition('± ')[2]})"
        return f"{measure.noun} is {measure.value(*start[:2])}{error if start[1] > 0 else ''}"
    unclear = change[0] == 0 or change[2] <= 0 <= change[3]
    verb = "did not clearly change," if unclear else "rose" if change[0] > 0 else "fell"
    return (
        f"{measure.noun} {verb} from {measure.value(*start[:2])} to {measure.value(*end[:2])} "
        f"({measure.change(*change[:2])})"
    )


def add_exact_check(section: Section) -> tuple[str, bool]:
    """Compare simulated outcomes with expected ones. Return the verdict, and whether it alarms."""
    result, plan = section.result, section.result.plan
    try:
        exact = plan.model.evaluate(join(plan.unperturbed), Run("exact", plan.coordinates))
    except RiskPathsError as error:
        section.leave_out(f"There is no check against the exact engine: {error}.")
        return "", False
    rows, scores = [], []
    for cohort, outcome, _ in result.outcomes.each():
        measure, expected = result.measure(outcome), exact[outcome][result.cohorts.index(cohort), 0]
        mean, se = map(float, estimate(result.unperturbed(cohort, outcome))[:2])
        score = (mean - expected) / se if se > 1e-12 * abs(mean) else np.nan
        if np.isnan(score) and np.isclose(mean, expected):
            continue
        scores += [abs(score)] * bool(score == score)
        shown = measure.rounded(expected, se)
        rows.append(
            [
                name_of(cohort),
                measure.axis,
                measure.cell(mean, se),
                shown,
                number(score, 0.5, signed=True),
            ]
        )
    header = ["Cohort", "Outcome", "Simulated", "Exact", "Standard errors apart"]
    section.table(Table("Check against the exact engine", header, rows, folded=True, labels=2))
    if not scores or plan.study.replicates < _FEWEST_REPLICATES:
        return "The standard errors are too rough for a verdict against the exact engine.", False
    limit = stdtrit(plan.study.replicates - 1, 1 - _FALSE_ALARMS / 2 / len(scores))
    agrees = max(scores) < limit
    return (
        f"The simulation {'agrees' if agrees else 'DOES NOT agree'} with the exact engine, which "
        f"has no noise: over {counted(len(scores), 'unperturbed outcome')}, the largest gap is "
        f"{max(scores):.1f} standard errors, and chance allows {limit:.1f}."
        + " With so few replicates, that is a weak check."
        * (plan.study.replicates < 10)
    ), not agrees
