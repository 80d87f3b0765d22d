"""Childlessness by brute force: follow each small group of entrants through a state."""

import numpy as np


def _cumulative(schedule, times):
    knots = np.append(schedule.edges, 1000)
    return np.interp(times, knots, np.append(0, np.cumsum(np.diff(knots) * schedule.values)))


def _at_step(cohort, step):
    first, last = cohort.span
    edges = np.linspace(first, last, round((last - first) / step) + 1)
    entries = (edges[1:] + edges[:-1])[:, None] / 2
    ages = np.maximum(edges, entries)  # entrants × edge
    risks = cohort.pregnancy_by_union

    def spent(risk, start, end):
        return risk * (_cumulative(cohort.pregnancy, end) - _cumulative(cohort.pregnancy, start))

    def follow(entrants, moving, conceiving):
        there = np.exp(-moving - conceiving)
        moves, both = np.diff(moving), np.diff(moving + conceiving)
        leavers = -np.diff(there) * moves / np.where(both > 0, both, 1)
        return entrants @ there[:, -1], entrants @ leavers

    late = np.maximum(ages, entries + 3)
    early = spent(risks[1], entries, np.minimum(ages, entries + 3))
    childless, flow = follow(
        np.ones(1),
        _cumulative(cohort.first_union, edges)[None],
        spent(risks[0], edges[:1], edges)[None],
    )
    for schedule, conceiving in (
        (cohort.first_dissolution, early + spent(risks[2], entries + 3, late)),
        (cohort.second_union, spent(risks[3], entries, ages)),
        (cohort.second_dissolution, spent(risks[4], entries, ages)),
    ):
        stayed, flow = follow(flow, _cumulative(schedule, ages - entries), conceiving)
        childless += stayed
    return childless + flow @ np.exp(-spent(risks[5], entries[:, 0], edges[-1:]))


def childlessness(cohort, step=0.025):
    """Extrapolate from two steps. Every edge must be a multiple of twice the step."""
    return (4 * _at_step(cohort, step) - _at_step(cohort, 2 * step)) / 3
