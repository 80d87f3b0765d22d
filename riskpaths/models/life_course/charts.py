"""The life course's own charts and tables."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from riskpaths.core.batches import Batch
from riskpaths.files.writing import replacing
from riskpaths.models.life_course.cohort_batches import cohort_at
from riskpaths.models.life_course.seven_tables import seven_tables
from riskpaths.models.life_course.states import EARLY_UNION_YEARS, STATES
from riskpaths.report.drawing import STATE_COLOURS, drawn
from riskpaths.report.result import name_of
from riskpaths.report.section import Section, Table
from riskpaths.report.wording import listing, shortened, with_error
from riskpaths.store.outcomes import Labels

_LINKED_OUTCOMES = {
    "sterility": "Involuntary childlessness counts the women whose pregnancy would have come, but "
    "only after their sterility.",
    "abortion": "It counts abortions at the pattern's rates for as long as a woman is childless.",
}


def report_life_course(section: Section) -> None:
    if links := list(section.result.study.model_settings):
        section.caveat = f" This is a what-if, with our link to {listing(links)}."
    for link in links:
        section.topics[0].text += (
            f" The link to {link} is ours, not its author's, so the results are what-ifs, not "
            f"estimates. {_LINKED_OUTCOMES[link]}"
        )
    if section.is_baseline and section.result.study.outputs == "all":
        draw_life_courses(section)
        add_seven_tables(section)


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


WOMEN_DRAWN = 36
_MOST_WOMEN = 200


def draw_lives(axes: Axes, scenario: Batch, seed: int, replicate: int, women: int) -> None:
    """Draw a replicate's first women, in the order in which their lines end."""
    from riskpaths.models.life_course.histories import histories

    lives = next(histories(scenario, women, seed, replicate))
    first, last = cohort_at(scenario, 0).span
    pregnancy, death = lives["age_at_pregnancy"], lives["age_at_death"]
    union, dissolution = lives["age_at_first_union"], lives["age_at_first_dissolution"]
    end = np.fmin(pregnancy, death.clip(first, last))
    late = np.fmin(union + EARLY_UNION_YEARS, dissolution)
    later = lives["age_at_second_union"], lives["age_at_second_dissolution"]
    edges = np.fmin([np.full(women, first), union, late, dissolution, *later, end], end)
    rows = np.argsort(np.argsort(end, kind="stable"))
    for state, (name, colour) in enumerate(zip(STATES, STATE_COLOURS, strict=True)):
        label = name.replace("_", " ")
        axes.hlines(rows, edges[state], edges[state + 1], colour, linewidth=3, label=label)
    axes.plot(pregnancy, rows, "o", color="#111", markersize=3, label="first pregnancy")
    if (died := np.isnan(pregnancy) & (death < last)).any():
        axes.plot(end[died], rows[died], "x", color="#111", markersize=4, label="death")
    axes.set(xlabel="Age (years)", ylabel="Women, one to a line", yticks=[], ylim=(women, -1))


def save_lives(scenario: Batch, seed: int, replicate: int, women: int | None, path: Path) -> None:
    count = min(women or WOMEN_DRAWN, _MOST_WOMEN)
    height, title = 1.4 + 0.09 * count, f"The first {count} women"
    with (
        replacing(path) as partial,
        drawn({path.suffix[1:].lower(): partial}, title, height, 6) as axes,
    ):
        draw_lives(axes, scenario, seed, replicate, count)


_YEARS_BETWEEN_ROWS = 10  # of the life table
_HEADINGS = {
    "life_age": "Age",
    "age": "Age",
    "age_group": "From age",
    "union_status": "Union state",
}


def add_seven_tables(section: Section) -> None:
    result, cohorts = section.result, section.cohorts()
    per = f"in one replicate of {result.study.women:,} women" if result.plan.lives else "per woman"
    section.topic(
        "The seven RiskPaths tables",
        f"These are the original model's tables. Counts are {per}, and a dash is a rate with no "
        f"exposure. The life table shows every {_YEARS_BETWEEN_ROWS}th age.",
    )
    unperturbed = result.cube.isel(perturbation=0, drop=True).load()
    by_cohort = [seven_tables(unperturbed.sel(cohort, drop=True)) for cohort in cohorts]
    for tables in zip(*by_cohort, strict=True):
        first, rows = tables[0], []
        labels = [[*unperturbed[dim].to_numpy().tolist(), "all"] for dim in first.dims]
        several = len(first.expressions) > 1
        for index, expression in enumerate(first.expressions):
            for cell in np.ndindex(expression.value.shape):
                if first.dims != ("life_age",) or cell[0] % _YEARS_BETWEEN_ROWS == 0:
                    names = [
                        str(x[i]).removesuffix(".0").replace("_", " ")
                        for x, i in zip(labels, cell, strict=True)
                    ]
                    own = (table.expressions[index] for table in tables)
                    numbers = [with_error(float(e.value[cell]), float(e.se[cell])) for e in own]
                    rows.append([expression.title] * several + names + numbers)
        header = ["Quantity"] * several + [_HEADINGS[dim] for dim in first.dims]
        caption = f"{first.name[:3]}: {first.title}"
        section.table(Table(caption, [*header, *map(name_of, cohorts)], rows, True, len(header)))
