"""The life course one woman and one event at a time, as the original RiskPaths runs it.

After every event, and at every band edge, all waiting times are drawn afresh. The package instead
inverts cumulative hazards with one draw for each process, so the two share no logic. Only the
numbers in a cohort are read.
"""

import math
import random
from collections import Counter

GROUP_YEARS = 2.5
# For each state: the process that ends it, and the state that follows.
EXITS = {
    "never_in_union": ("first_union", "first_union_early"),
    "first_union_early": ("first_dissolution", "after_first_union"),
    "first_union_late": ("first_dissolution", "after_first_union"),
    "after_first_union": ("second_union", "second_union"),
    "second_union": ("second_dissolution", "after_second_union"),
}


def simulate(cohort, women, seed):
    """Return totals keyed by variable, then by age group and state or by age at death."""
    generator, totals = random.Random(seed), Counter()
    for _ in range(women):
        _live(cohort, generator, totals)
    return totals


def _look_up(schedule, age, clock_start=0.0):
    """Return a schedule's value now, and the age at which it next changes."""
    current = 0.0
    for edge, value in zip(schedule.edges, schedule.values, strict=True):
        if clock_start + edge > age:
            return current, clock_start + edge
        current = value
    return current, math.inf


def _live(cohort, generator, totals):
    first_age = min(cohort.pregnancy.edges[0], cohort.first_union.edges[0])
    last_age = cohort.pregnancy.edges[-1]
    age, state, clock_start, childless = 0.0, "never_in_union", 0.0, True

    def after(hazard):
        return age + generator.expovariate(hazard) if hazard else math.inf

    while True:
        events = [(100.0, "death")]
        if cohort.mortality:
            q, edge = _look_up(cohort.mortality, age)
            events += [(age if q == 1 else after(-math.log(1 - q)), "death"), (edge, "edge")]
        if age < first_age:
            events.append((first_age, "edge"))

        at_risk = childless and first_age <= age < last_age
        if at_risk:
            group = age // GROUP_YEARS * GROUP_YEARS
            baseline, edge = _look_up(cohort.pregnancy, age)
            hazard = baseline * getattr(cohort.pregnancy_by_union, state)
            events += [(after(hazard), "pregnancy"), (edge, "edge"), (group + GROUP_YEARS, "edge")]
            if state in EXITS:
                hazard, edge = _look_up(getattr(cohort, EXITS[state][0]), age, clock_start)
                events += [(after(hazard), "exit"), (edge, "edge")]
            if state == "first_union_early":
                events.append((clock_start + 3, "anniversary"))

        when, event = min(events)
        if at_risk:
            totals["childless_years", group, state] += when - age
        age = when

        if event == "death":
            totals["deaths", int(age)] += 1
            return
        if event == "pregnancy":
            totals["pregnancies", group, state] += 1
            childless = False
        elif event == "anniversary":
            state = "first_union_late"
        elif event == "exit":
            if state == "never_in_union":
                totals["first_unions", group] += 1
            state, clock_start = EXITS[state][1], age
