"""The unperturbed cohorts: their outcomes, and their lives by age."""

import numpy as np

from riskpaths.core.estimates import estimate
from riskpaths.models.life_course.parameters import STATES
from riskpaths.report.drawing import STATE_COLOURS
from riskpaths.report.lives import WOMEN_DRAWN, draw_lives
from riskpaths.report.result import Result, name_of
from riskpaths.report.section import Section, Table
from riskpaths.report.wording import shortened
from riskpaths.store.outcomes import Labels

_HEADLINES = ("childlessness", "mean_age_at_pregnancy")
_COUNTRIES_IN_FINDINGS = 4


def unperturbed_table(result: Result) -> Table:
    """Tabulate each cohort's outcomes."""
    measures = {name: result.measure(name) for name in result.outcomes.names}
    if not any(cohort.parameters.mortality for cohort in result.plan.cohorts):
        measures.pop("life_expectancy", None)  # always 100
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
    findings = []
    for country in countries[:_COUNTRIES_IN_FINDINGS]:
        first, last = ({"country": country, "period": p} for p in (periods[0], periods[-1]))
        clauses = " and ".join(_clause(result, first, last, name) for name in _HEADLINES)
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


def draw_life_courses(section: Section) -> None:
    """Draw first births by age, and the years spent in each union state."""
    result = section.result
    section.topic(
        "Lives by age",
        "A first-birth rate is first pregnancies per year lived childless; the model counts each "
        "as a birth. Union states are counted while a woman is childless and of reproductive age.",
    )
    ages = result.cube["age"].to_numpy()
    edges = np.append(ages, ages[-1] + 1)

    def per_woman(cohort: Labels, variable: str) -> np.ndarray:
        return np.asarray(result.unperturbed(cohort, variable).mean(axis=0) / result.study.women)

    alt = "Steps of the first-birth rate by year of age, one line for each cohort."
    with section.picture("first_birth_rates", "First-birth rates", alt) as axes:
        for cohort in section.cohorts():
            years = per_woman(cohort, "childless_years_by_age")
            rates = per_woman(cohort, "pregnancies_by_age") / np.where(years > 0, years, np.nan)
            axes.stairs(rates, edges, baseline=None, **section.style(cohort, linewidth=1.5))
        axes.set(xlabel="Age (years)", ylabel="First births per childless year", ylim=(0, None))

    alt = "Falling curves of the share of women with no birth by each age, one for each cohort."
    with section.picture("still_childless", "Still childless", alt) as axes:
        for cohort in section.cohorts():
            share = 100 * (1 - np.append(0, per_woman(cohort, "pregnancies_by_age").cumsum()))
            axes.plot(edges, share, **section.style(cohort))
        axes.set(xlabel="Age (years)", ylabel="No birth yet (% of women)", ylim=(0, 101))

    cohorts = section.cohorts(40)
    years = np.array([per_woman(cohort, "childless_years").sum(axis=0) for cohort in cohorts])
    alt = "A stacked bar for each cohort, of the childless years spent in each union state."
    height = max(1.3 + 0.22 * len(cohorts), 2.9 if cohorts[1:] else 0)
    with section.picture("union_states", "Time in each union state", alt, height) as axes:
        rows, starts = range(len(cohorts)), years.cumsum(axis=1) - years
        for state, name in enumerate(STATES):
            colour, label = STATE_COLOURS[state], name.replace("_", " ")
            axes.barh(rows, years[:, state], 0.7, starts[:, state], color=colour, label=label)
        axes.set_yticks(rows, [shortened(name_of(cohort), 28) for cohort in cohorts])
        axes.set(xlabel="Childless years per woman", ylim=(len(cohorts) - 0.4, -0.6))

    cohort, seed = result.cohorts[0], result.study.seed
    alt = "A line for each woman, coloured by union state, up to her first pregnancy."
    title = f"{WOMEN_DRAWN} simulated lives"
    if not result.cube["childlessness"].isel(perturbation=0).isnull().any():
        with section.cohort_picture("lives", title, cohort, alt, 3.4) as axes:
            draw_lives(axes, result.plan.unperturbed[0], seed, 0, WOMEN_DRAWN)
