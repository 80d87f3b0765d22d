"""The life course's own charts and tables."""

from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from riskpaths.core.batches import Batch
from riskpaths.core.estimates import estimate, spread
from riskpaths.core.model import Array
from riskpaths.core.study import Study
from riskpaths.errors import listing
from riskpaths.models.life_course.cohort_batches import cohort_at
from riskpaths.models.life_course.seven_tables import seven_tables
from riskpaths.models.life_course.states import EARLY_UNION_YEARS
from riskpaths.report.chart import AGE_AXIS, INK, TOOLTIP, Chart, colours, quantity
from riskpaths.report.plots import Series, bars, lines
from riskpaths.report.saving import save
from riskpaths.report.section import Profile, Section, Table
from riskpaths.report.wording import Field, capitalised, with_error
from riskpaths.store.outcomes import Labels

WOMEN_DRAWN = 36
_MOST_WOMEN = 200
_COHORTS_IN_A_TABLE = 8
_YEARS_BETWEEN_ROWS = 10  # of the life table
_CHILDLESS = Field("% of women with no first pregnancy yet", 1)
_STATES = {
    "Never in a union": "#CFCFCF",
    "First union, early": "#B0A8E0",
    "First union, later": "#6F5FB5",
    "After a first union": "#E0B878",
    "In a second union": "#2D0060",
    "After a second union": "#7A4E14",
}
_LINKED_OUTCOMES = {
    "sterility": "Involuntary childlessness counts the women whose pregnancy would have come, but "
    "only after their sterility. The rates of pregnancy were first raised, so that the cohort with "
    "nothing varied keeps its pregnancies. So only a what-if shows the effect of sterility.",
    "abortion": "It counts abortions at the pattern's rates for as long as a woman is childless.",
}
_HEADINGS = {
    "life_age": "Age",
    "age": "Age",
    "age_group": "From age",
    "union_status": "Union state",
}


def report_life_course(section: Section) -> None:
    result = section.result
    ends = {cohort_at(batch, 0).span[1] for batch in result.plan.unperturbed}
    ages = ["the age that is named"] if result.study.at_ages else []
    ages += [f"age {min(ends):g}"] if len(ends) == 1 else []
    if ages:
        section.definition = (
            f"Childless means with no first pregnancy by {', or else by '.join(ages)}. "
            "The model counts each pregnancy as a birth."
        )
    if links := list(result.study.model_settings):
        section.caveat = f"This is a what-if, which rests on an assumed link to {listing(links)}."
    for link in links:
        section.methods.append(
            f"The link to {link} is that of riskpaths, not of the model's author, so the results "
            f"are what-ifs, not estimates. {_LINKED_OUTCOMES[link]}"
        )
    if result.study.outputs != "all":
        return

    def childless(rows: Sequence[int]) -> Array:
        return _still_childless(result.means("pregnancies_by_age", rows) / result.study.women)

    lowers = result.plan.coordinates["age"]
    edges = np.append(lowers, lowers[-1] + 1)
    section.profile = Profile("Still childless, by age", AGE_AXIS, _CHILDLESS, edges, childless)
    if section.placement.is_baseline:
        _draw_life_courses(section, edges)
        _add_seven_tables(section)


def _still_childless(pregnancies: Array) -> Array:
    return 100 * (1 - np.insert(pregnancies.cumsum(axis=-1), 0, 0, axis=-1))


def _rates(outputs: dict[str, Array]) -> Array:
    years = outputs["childless_years_by_age"]
    return outputs["pregnancies_by_age"] / np.where(years, years, np.nan)


def _draw_life_courses(section: Section, edges: Array) -> None:
    result, names = section.result, section.names

    def per_woman(cohort: Labels, variable: str) -> Array:
        return result.unperturbed(cohort, variable) / result.study.women

    def interval(cohort: Labels, curve: Callable[[dict[str, Array]], Array]) -> tuple[Any, Any]:
        is_resampled = result.outcomes.is_resampled(cohort)
        return spread(curve(result.resampled(cohort)).T)[2:] if is_resampled else (None, None)

    def still_childless(cohorts: list[Labels]) -> Chart:
        series = []
        for cohort, label in zip(cohorts, names.cohorts(cohorts), strict=True):
            found = estimate(_still_childless(per_woman(cohort, "pregnancies_by_age")).T)
            bounds = interval(cohort, lambda x: _still_childless(x["pregnancies_by_age"]))
            bounds = bounds if result.outcomes.resamples else found[2:]
            series.append(Series(label, section.colour(cohort), edges, found.mean, *bounds))
        title = section.unvaried("Still childless, by age")
        return lines(
            "still_childless", title, AGE_AXIS, _CHILDLESS, series, section.interval, zero=True
        )

    def rates(cohorts: list[Labels]) -> Chart:
        series = []
        for cohort, label in zip(cohorts, names.cohorts(cohorts), strict=True):
            names_used = ("pregnancies_by_age", "childless_years_by_age")
            found = _rates({name: per_woman(cohort, name).mean(axis=0) for name in names_used})
            bounds = interval(cohort, _rates)
            series.append(Series(label, section.colour(cohort), edges[:-1], found, *bounds))
        title = section.unvaried("First-birth rates")
        value = Field("First pregnancies per year lived childless", 3)
        return lines(
            "first_birth_rates", title, AGE_AXIS, value, series, section.interval, zero=True
        )

    def states(cohorts: list[Labels]) -> Chart:
        years = np.array(
            [per_woman(c, "childless_years").mean(axis=0).sum(axis=0) for c in cohorts]
        )
        labels = names.cohorts(cohorts)
        series = [
            Series(*state, labels, own) for state, own in zip(_STATES.items(), years.T, strict=True)
        ]
        title = section.unvaried("Time in each union state")
        value = Field("Childless years per woman", 2)
        return bars("union_states", title, Field("Cohort"), value, series, style="stacked")

    section.add_shared_charts("", still_childless)
    section.add_shared_charts("The model counts each first pregnancy as a birth.", rates)
    section.add_shared_charts(
        "The years are those of reproductive age, until a first pregnancy.", states
    )
    if not np.isnan(result.unperturbed(cohort := result.cohorts[0], "childlessness")).any():
        chart = lives_chart(result.plan.unperturbed[0], result.study, 0, WOMEN_DRAWN)
        chart.name = section.file_name("lives", cohort)
        chart.title = section.titled(section.unvaried(f"{WOMEN_DRAWN} simulated lives"), cohort)
        section.chart("", chart, cohort)


def lives_chart(scenario: Batch, study: Study, replicate: int, women: int) -> Chart:
    """Draw a replicate's first women, in the order in which their lines end."""
    from riskpaths.models.life_course.histories import histories

    lives = next(histories(scenario, women, study.seed, replicate, study.sampling))
    first, last = cohort_at(scenario, 0).span
    pregnancy, death = lives["age_at_pregnancy"], lives["age_at_death"]
    union, dissolution = lives["age_at_first_union"], lives["age_at_first_dissolution"]
    end = np.fmin(pregnancy, death.clip(first, last))
    late = np.fmin(union + EARLY_UNION_YEARS, dissolution)
    later = lives["age_at_second_union"], lives["age_at_second_dissolution"]
    edges = np.fmin([np.full(women, first), union, late, dissolution, *later, end], end)
    state, woman = np.nonzero(edges[1:] > edges[:-1])
    ending = np.where(np.isnan(pregnancy), np.where(death < last, "death", ""), "first pregnancy")
    data: dict[str, Any] = {
        "woman": 1 + np.argsort(np.argsort(end, kind="stable"))[woman],
        "state": np.array(list(_STATES))[state],
        "from": edges[state, woman],
        "to": edges[state + 1, woman],
        "ending": np.where(edges[state + 1, woman] == end[woman], ending[woman], ""),
    }
    fields = {"woman": Field("Line"), "state": Field("State"), "from": Field("From age", 1)}
    fields |= {"to": Field("To age", 1), "ending": Field("Ends in")}
    y = quantity("woman", axis=None, scale={"domain": [women + 1, 0], "nice": False})
    x = quantity("from", AGE_AXIS.heading, scale={"domain": [first, last], "nice": False})
    spells = {"y": y, "x": x, "x2": {"field": "to"}, "color": colours("state", _STATES)}
    layers: list[dict[str, Any]] = [
        {"mark": {"type": "rule", "strokeWidth": 4, **TOOLTIP}, "encoding": spells}
    ]
    style = {"filled": True, "color": INK, "opacity": 1, "size": 26}
    for event, shape in (("first pregnancy", "circle"), ("death", "cross")):
        mark = {"type": "point", "shape": shape, **style}
        only = [{"filter": {"field": "ending", "equal": event}}]
        layers.append(
            {"mark": mark, "transform": only, "encoding": {"y": y, "x": x | {"field": "to"}}}
        )
    deaths = ", and a cross her death" if "death" in ending else ""
    subtitle = f"Each line is a woman. A dot is her first pregnancy{deaths}."
    title = f"The first {women} women"
    return Chart(
        "", title, fields, data, layers, 7 * women + 7, subtitle, legend=list(_STATES), margin=0
    )


def save_lives(
    scenario: Batch, study: Study, replicate: int, women: int | None, path: Path
) -> None:
    save(lives_chart(scenario, study, replicate, min(women or WOMEN_DRAWN, _MOST_WOMEN)), path)


def _add_seven_tables(section: Section) -> None:
    result, cohorts = section.result, section.cohorts[:_COHORTS_IN_A_TABLE]
    if section.cohorts[_COHORTS_IN_A_TABLE:]:
        section.leave_out(f"The seven RiskPaths tables show the first {len(cohorts)} cohorts.")
    per = f"per {result.study.women:,} women" if result.plan.lives else "per woman"
    coordinates = result.plan.coordinates | {"union_status": np.array(list(_STATES), object)}
    by_cohort = [
        seven_tables({n: result.unperturbed(cohort, n) for n in result.plan.variables}, coordinates)
        for cohort in cohorts
    ]
    # With resamples, these errors would mislead: they cover only the simulation.
    has_errors = not result.outcomes.resamples
    for tables in zip(*by_cohort, strict=True):
        first, rows = tables[0], []
        labels = [[*coordinates[dim].tolist(), "All"] for dim in first.dims]
        skipped = 0 if first.expressions[1:] else 1
        for index, expression in enumerate(first.expressions):
            scale = 100 if expression.title.startswith("Share") else 1
            title = expression.title + " (%)" * (scale > 1)
            for cell in product(*map(range, expression.value.shape)):
                if first.dims != ("life_age",) or cell[0] % _YEARS_BETWEEN_ROWS == 0:
                    where = [
                        str(x[i]).removesuffix(".0") for x, i in zip(labels, cell, strict=True)
                    ]
                    own = (table.expressions[index] for table in tables)
                    numbers = [
                        with_error(scale * e.value[cell], scale * e.se[cell] * has_errors)
                        for e in own
                    ]
                    rows.append([title, *where, *numbers][skipped:])
        header = ["Quantity", *(_HEADINGS[dim] for dim in first.dims)][skipped:]
        counts = f" ({per})" if first.has_counts else ""
        caption = f"RiskPaths table {first.name[:3]}: {capitalised(first.title)}{counts}"
        named = [*header, *map(section.names.cohort, cohorts)]
        section.tables.append(Table(section.unvaried(caption), named, rows, len(header)))
