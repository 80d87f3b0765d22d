"""Curves of an output by age, with a line for each of a few scenarios."""

from typing import Any

import numpy as np

from riskpaths.core.model import Array
from riskpaths.report.drawing import DASHES
from riskpaths.report.section import Section
from riskpaths.report.wording import Measure, level, shortened

_SCENARIOS = 6
# Cohorts have the bright colours, so scenarios go from light to dark in one hue.
_RAMP = ("#B5AEDD", "#9388CB", "#7262B5", "#553D9C", "#381C75", "#14052E")


def few_scenarios(section: Section) -> dict[int, str]:
    """Return a few perturbations, with their names."""
    result = section.result
    count, factors = result.plan.perturbations - 1, result.outcomes.factors
    if not count or result.study.design not in ("grid", "table"):
        return {0: "nothing varied"}
    if count > _SCENARIOS:
        section.leave_out(f"Figures by age show {_SCENARIOS} of the {count:,} perturbations.")
    rows = np.linspace(1, count, min(count, _SCENARIOS)).round().astype(int).tolist()
    if len(factors) > 2:
        return {row: f"perturbation {row}" for row in rows}
    return {
        row: ", ".join(
            level(x[row]) if x.dtype == object else f"{n} = {level(x[row])}"
            for n, x in factors.items()
        )
        for row in rows
    }


def scenario_line(position: int, count: int, name: str) -> dict[str, Any]:
    colour = _RAMP[round(np.linspace(len(_RAMP) - 1, 0, count)[count - 1 - position])]
    return {"color": colour, "linestyle": DASHES[position % 2], "label": f" {shortened(name)}"}


def mean_values(section: Section, variable: str, row: int) -> Array:
    return section.result.cube[variable].isel(perturbation=row).mean("replicate").to_numpy()


def draw_by_age(
    section: Section, variable: str, title: str = "", *, cumulated: bool = False
) -> None:
    measure, scenarios = Measure(section.result.plan.variables[variable]), few_scenarios(section)
    ages = section.result.cube["age"]
    title = title or measure.title
    with section.picture(variable, title, f"{title} by age, a line for each scenario.") as axes:
        for position, (row, name) in enumerate(scenarios.items()):
            values = mean_values(section, variable, row) * measure.scale
            x, y = (ages + 1, values.cumsum()) if cumulated else (ages, values)
            axes.plot(x, y, **scenario_line(position, len(scenarios), name))
        axes.set(xlabel=f"{ages.attrs['long_name']} (years)", ylabel=measure.units, ylim=(0, None))
        axes.set_xlim(15, min(int(ages[-1]), 60))
        axes.grid(axis="y")


def draw_arrays(section: Section) -> None:
    """Draw each of a model's outputs that has one further dimension, for its first cohort."""
    result = section.result
    for name, variable in result.plan.variables.items():
        if len(variable.dims) == 1:
            section.topic(variable.long_name, "")
            along, scenarios = result.cube[variable.dims[0]], few_scenarios(section)
            alt = f"{variable.long_name} along {along.name}, a line for each scenario."
            with section.picture(name, variable.long_name, alt) as axes:
                for position, (row, label) in enumerate(scenarios.items()):
                    values = mean_values(section, name, row).reshape(-1, len(along))[0]
                    axes.plot(
                        along.values.tolist(),
                        values,
                        **scenario_line(position, len(scenarios), label),
                    )
                axes.set(xlabel=along.attrs["long_name"], ylabel=variable.units)
