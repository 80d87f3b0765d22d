"""A check of one engine against the other."""

import numpy as np

from riskpaths.core.batches import join
from riskpaths.core.estimates import estimate
from riskpaths.errors import RiskPathsError, counted
from riskpaths.report.section import Section, Table
from riskpaths.report.wording import decimals_for, number

_FEWEST_REPLICATES, _REPLICATES_FOR_A_FIRM_CHECK = 5, 10
_FALSE_ALARMS = 0.001  # over all of a study's comparisons


def check_against_exact(section: Section) -> tuple[str, bool]:
    """Compare simulated outcomes with expected ones. Return the verdict, and whether it alarms."""
    result, plan = section.result, section.result.plan
    if not (plan.is_random and "exact" in plan.model.engines):
        return "", False
    try:
        exact = plan.model.evaluate(join(plan.unperturbed), plan.exact_run)
    except RiskPathsError as error:
        return f"There is no check against the exact engine: {error}.", False
    rows, scores = [], []
    for cohort, outcome, _ in result.outcomes.each():
        measure = section.names.measure(outcome)
        expected = exact[outcome][result.cohorts.index(cohort), 0]
        mean, se = map(float, estimate(result.unperturbed(cohort, outcome))[:2])
        score = (mean - expected) / se if se > 1e-12 * abs(mean) else np.nan
        if not np.isnan(score):
            scores.append(abs(score))
        elif np.isclose(mean, expected):
            continue
        decimals = decimals_for(mean * measure.scale, se * measure.scale)
        numbers = [measure.cell(mean, se), number(expected * measure.scale, decimals=decimals)]
        numbers.append(number(score, signed=True, decimals=1))
        if cohort in section.cohorts:
            rows.append([section.names.cohort(cohort), measure.axis, *numbers])
    header = ["Cohort", "Outcome", "Simulated", "Exact", "Standard errors apart"]
    section.checks.append(Table("Check against the exact engine", header, rows, labels=2))
    if not scores or plan.study.replicates < _FEWEST_REPLICATES:
        return "The standard errors are too rough for a verdict against the exact engine.", False

    from scipy.special import stdtrit

    limit = stdtrit(plan.study.replicates - 1, 1 - _FALSE_ALARMS / 2 / len(scores))
    agrees = max(scores) < limit
    verdict = (
        f"The simulation {'agrees' if agrees else 'DOES NOT agree'} with the exact engine, which "
        f"has no noise: over {counted(len(scores), 'outcome')} with nothing varied, the largest "
        f"gap is {max(scores):.1f} standard errors, and chance allows {limit:.1f}."
    )
    if plan.study.replicates < _REPLICATES_FOR_A_FIRM_CHECK:
        verdict += " With so few replicates, that is a weak check."
    return verdict, not agrees
