"""The age curves of the sterility, fecundability and abortion models."""

from collections.abc import Callable
from typing import Any

import numpy as np

from riskpaths.core.model import Array
from riskpaths.models.abortion.patterns import AGE_GROUPS, MAIN_TYPES, graduate, shares_of
from riskpaths.report.drawing import DASHES, STATE_COLOURS, height_for, label_rows
from riskpaths.report.section import Section
from riskpaths.report.wording import Measure, level, shortened

_SCENARIOS = 6
# Cohorts have the bright colours, so scenarios go from light to dark in one hue.
_RAMP = ("#B5AEDD", "#9388CB", "#7262B5", "#553D9C", "#381C75", "#14052E")


def _scenarios(section: Section) -> dict[int, str]:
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


def _line(position: int, count: int, name: str) -> dict[str, Any]:
    colour = _RAMP[round(np.linspace(len(_RAMP) - 1, 0, count)[count - 1 - position])]
    return {"color": colour, "linestyle": DASHES[position % 2], "label": f" {shortened(name)}"}


def _means(section: Section, variable: str, row: int) -> Array:
    return section.result.cube[variable].isel(perturbation=row).mean("replicate").to_numpy()


def _draw_by_age(
    section: Section, variable: str, title: str = "", *, cumulated: bool = False
) -> None:
    measure, scenarios = Measure(section.result.plan.variables[variable]), _scenarios(section)
    ages = section.result.cube["age"]
    title = title or measure.title
    with section.picture(variable, title, f"{title} by age, a line for each scenario.") as axes:
        for position, (row, name) in enumerate(scenarios.items()):
            values = _means(section, variable, row) * measure.scale
            x, y = (ages + 1, values.cumsum()) if cumulated else (ages, values)
            axes.plot(x, y, **_line(position, len(scenarios), name))
        axes.set(xlabel=f"{ages.attrs['long_name']} (years)", ylabel=measure.units, ylim=(0, None))
        axes.set_xlim(15, min(int(ages[-1]), 60))
        axes.grid(axis="y")


def _draw_sterility(section: Section) -> None:
    section.topic(
        "When and why couples become sterile",
        "A couple is sterile from the first of four events: menopause, impotence, or a pathology "
        "in either partner, from birth or by infection.",
    )
    _draw_by_age(section, "probability", "Sterile by each age", cumulated=True)
    scenarios = _scenarios(section)
    shares = np.array([100 * _means(section, "cause_share", row) for row in scenarios])
    alt = "A stacked bar for each scenario, of the shares of the four causes."
    with section.picture("causes", "Causes of sterility", alt, height_for(len(scenarios))) as axes:
        starts = shares.cumsum(axis=1) - shares
        for index, cause in enumerate(section.result.cube["cause"].to_numpy()):
            style = {"color": STATE_COLOURS[(0, 2, 3, 5)[index]], "label": cause.replace("_", " ")}
            axes.barh(range(len(shares)), shares[:, index], 0.7, starts[:, index], **style)
        label_rows(axes, scenarios.values())
        axes.set(xlabel="% of couples", xlim=(0, 100))


def _draw_fecundability(section: Section) -> None:
    section.topic(
        "Conceiving, by age",
        "Fecundability is the monthly chance of conceiving. Under the premenopausal hypothesis it "
        "ends eight years before menopause; under the menopausal one it lingers until then.",
    )
    for variable in ("fecundability", "conceive_ever"):
        _draw_by_age(section, variable)


def _draw_abortion(section: Section) -> None:
    section.topic(
        "Abortion by age",
        "As contraception spreads, the peak of abortion moves from older to younger women: from "
        "the eastern type, through the transitional one, to the North Atlantic type.",
    )
    alt = "The share of abortions at each age, peaking earliest in the North Atlantic type."
    with section.picture("types", "The three main types", alt) as axes:
        for position, name in enumerate(reversed(MAIN_TYPES)):
            yearly = 100 * graduate(shares_of(name), 45)
            axes.plot(np.arange(AGE_GROUPS[0], 45), yearly, **_line(position, 3, name))
        axes.set(xlabel="Age (years)", ylabel="% of abortions", xlim=(15, 44), ylim=(0, None))
        axes.grid(axis="y")
    _draw_by_age(section, "rate", "Abortion rates in this study")


BY_MODEL: dict[str, Callable[[Section], None]] = {
    "sterility": _draw_sterility,
    "fecundability": _draw_fecundability,
    "abortion": _draw_abortion,
}
