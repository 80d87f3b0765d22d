"""A difference between two cohorts, split among their parameters by Shapley values."""

from math import comb
from typing import TYPE_CHECKING

import numpy as np

from riskpaths.core.cohorts import KEYS, Library, fold_name
from riskpaths.core.design import Design, Outline, Records
from riskpaths.core.estimates import estimate
from riskpaths.core.factors import Factor
from riskpaths.core.model import Array
from riskpaths.designs.rankings import draw_tornado
from riskpaths.errors import LocatedError, suggestion
from riskpaths.files.text import Inputs
from riskpaths.report.drawing import GREY, height_for, label_rows
from riskpaths.report.result import Result
from riskpaths.report.section import COHORTS_WITH_OWN_FIGURES, Section, Table
from riskpaths.report.wording import listing
from riskpaths.store.outcomes import Labels, Outcomes

if TYPE_CHECKING:
    import pandas as pd

_WORTH_NAMING = 0.1  # of the largest part


class Decomposition(Design):
    """Every mixture of two cohorts. Bit i of a perturbation takes parameter i from the first."""

    description = "It tries every mixture of the two compared cohorts' parameters"
    keys = ("between",)
    tables = ("decomposition", "reversals")

    def look_up(self, library: Library | None, inputs: Inputs) -> Outline:
        """Keep the second of the two names, with a factor for each parameter that differs."""
        study = self.study
        if library is None:
            raise LocatedError(("design",), "this model has no cohorts to compare. Choose another")
        if study.factors:
            raise LocatedError(
                ("factors",), "a decomposition varies the parameters. Leave this out"
            )
        pairs = (names for names in (study.periods, study.countries) if len(names) == 2)
        if not (between := study.between or next(pairs, None)):
            raise LocatedError(
                ("design",), "name two periods or countries, as in `between: [a, b]`"
            )
        key = KEYS[self._compared_dimension(between, library)]
        first, second = (
            Decomposition(study.model_copy(update={key: (name,), "between": between}))
            for name in between
        )
        cohorts = [
            later.model_copy(update={"compared": earlier.parameters})
            for earlier, later in zip(first.cohorts(library), second.cohorts(library), strict=True)
        ]
        factors = {
            name: Factor(set=name, values=between)
            for name in cohorts[0].parameters
            if any(c.compared and c.parameters[name] != c.compared[name] for c in cohorts)
        }
        return Outline(second.study.model_copy(update={"factors": factors}), cohorts)

    def _compared_dimension(self, between: tuple[str, ...], library: Library) -> str:
        known = {
            dim: library.names(dim) | {fold_name(n): n for n in getattr(self.study, KEYS[dim])}
            for dim in ("period", "country")
        }
        for dimension, names in known.items():
            if all(fold_name(name) in names for name in between):
                return dimension
        every = known["period"] | known["country"]
        for name in (name for name in between if fold_name(name) not in every):
            remedy = suggestion(name, every.values())
            raise LocatedError(("between",), f"unknown period or country '{name}'. {remedy}")
        raise LocatedError(("between",), "name two periods or two countries, not one of each")

    def size(self) -> int:
        return int(2 ** len(self.factors) - 1)

    def rows(self) -> Array:
        perturbations = np.arange(1, self.size() + 1)[:, None]
        return np.asarray(1.0 - (perturbations >> np.arange(len(self.factors)) & 1))

    def analyse(self, outcomes: Outcomes) -> Records:
        return decomposition_tables(outcomes)

    def report(self, section: Section) -> None:
        draw_decomposition(section)


DESIGN = Decomposition


def shapley_value(values: Array, bit: int) -> Array:
    """Return a parameter's contribution in each replicate (Shapley, 1953; Shorrocks, 2013).

    Row m of `values` has the parameters in the bits of m put back to the first cohort's.
    """
    count = len(values).bit_length() - 1
    contribution = np.zeros(values.shape[1])
    for others in (mask for mask in range(len(values)) if not mask & bit):
        orders = count * comb(count - 1, others.bit_count())
        contribution += (values[others] - values[others | bit]) / orders
    return contribution


def decomposition_tables(outcomes: Outcomes) -> Records:
    bits = {name: 1 << position for position, name in enumerate(outcomes.factors)}
    cohorts = outcomes.plan.cohorts
    parameters = [
        name
        for name in cohorts[0].parameters
        if name in bits or any(cohort.parameters[name] is not None for cohort in cohorts)
    ]
    for cohort, outcome, key in outcomes.each():
        values = outcomes.read(cohort, outcome)
        # Only whole replicates count, so that the parts add up.
        whole = np.where(np.isnan(values).any(axis=0), np.nan, values)
        note = "the outcome is missing in some mixtures" if np.isnan(whole).all() else ""
        for parameter in parameters:
            bit, named = bits.get(parameter, 0), key | {"parameter": parameter}
            part = estimate(shapley_value(whole, bit) if bit else 0 * whole[0])
            yield "decomposition", named | {"contribution": part.mean, "se": part.se, "note": note}
            level, change = estimate(values[bit]), estimate(values[bit] - values[0])
            numbers = {"mean": level.mean, "se": level.se}
            numbers |= {"difference": change.mean, "difference_se": change.se}
            yield "reversals", named | numbers


def _setting(result: Result, cohort: Labels) -> str:
    """Return the country or period within which the two names are compared."""
    by_period = result.study.periods == (result.study.between or ())[1:]
    return cohort["country" if by_period else "period"]


def draw_decomposition(section: Section) -> None:
    result = section.result
    first, second = result.study.between or ("", "")
    if not result.study.factors:
        section.findings.append(f"{first} and {second} have the same parameters.")
        return
    cohorts = section.cohorts(COHORTS_WITH_OWN_FIGURES)
    meanings = (
        f"{name} is {result.plan.model.parameters[name].long_name}" for name in result.study.factors
    )
    text = (
        f"Each step is a parameter's part of the difference between {first} and {second}: its "
        "effect averaged over every order in which the parameters could change (its Shapley "
        f"value). The parts add up to the whole. Here {listing(meanings)}."
    )
    for position, outcome in enumerate(section.outcomes()):
        section.topic(
            f"What explains the change in {result.measure(outcome).noun}", "" if position else text
        )
        for cohort in cohorts:
            parts = result.table("decomposition", cohort, outcome)
            parts = parts[parts.parameter.isin(list(result.study.factors))]
            parts = parts.sort_values("contribution", key=abs, ascending=False, kind="stable")
            if parts.contribution.isna().any():
                section.leave_out(f"{result.measure(outcome).title}: {parts.note.iloc[0]}.")
                continue
            _draw_waterfall(section, cohort, outcome, parts)
            if not position:
                section.findings.append(_finding(result, cohort, outcome, parts))
        section.table(_table(section, outcome))
    section.topic(
        "If one parameter went back",
        f"Each bar is the change from {second} if just that parameter took its values in {first}.",
    )
    reversals = {name: [1 << bit] for bit, name in enumerate(result.study.factors)}
    for outcome in section.outcomes()[:1]:
        for cohort in cohorts:
            draw_tornado(section, cohort, outcome, reversals)


def _draw_waterfall(section: Section, cohort: Labels, outcome: str, parts: "pd.DataFrame") -> None:
    result, measure = section.result, section.result.measure(outcome)
    first, second = result.study.between or ("", "")
    levels = result.estimates(cohort, outcome)
    steps = parts.contribution.to_numpy() * measure.scale
    reached = levels.mean[-1] * measure.scale + np.append(0, steps.cumsum())
    rows = np.arange(len(steps) + 2)
    labels = [measure.cell(part.contribution, part.se, signed=True) for part in parts.itertuples()]
    ends = [measure.cell(levels.mean[row], levels.se[row]) for row in (-1, 0)]
    alt = (
        f"A waterfall of {measure.noun} from {first} to {second}, led by {parts.parameter.iloc[0]}."
    )
    setting = {"setting": _setting(result, cohort)}
    with section.cohort_picture(
        f"waterfall_{outcome}", measure.title, setting, alt, height_for(len(rows))
    ) as axes:
        colour = section.style(cohort)["color"]
        axes.use_sticky_edges = False
        axes.barh(rows[1:-1], steps, 0.62, reached[:-1], color=colour, edgecolor=colour)
        axes.vlines(reached, rows[:-1], rows[1:], color=GREY, linewidth=0.7)
        axes.plot(reached[[0, -1]], rows[[0, -1]], "o", color="#222")
        for row, label in zip(rows.tolist(), [ends[0], *labels, ends[1]], strict=True):
            axes.text(1.02, row, label, va="center", transform=axes.get_yaxis_transform())
        label_rows(axes, [first, *parts.parameter, second])
        axes.set_xlabel(measure.units)


def _finding(result: Result, cohort: Labels, outcome: str, parts: "pd.DataFrame") -> str:
    measure, values = result.measure(outcome), result.outcomes.read(cohort, outcome)
    first, second = result.study.between or ("", "")
    whole = estimate(values[0] - values[-1])
    large = parts[parts.contribution.abs() >= _WORTH_NAMING * parts.contribution.abs().max()]
    named = [
        f"{measure.cell(part.contribution, part.se, signed=True)} from "
        f"{result.plan.model.parameters[part.parameter].long_name}"
        for part in large.head(3).itertuples()
    ]
    rest = float(whole.mean) - large.head(3).contribution.sum()
    if len(named) < len(parts):
        named.append(f"{measure.rounded(rest, parts.se.max(), signed=True)} from the rest")
    return (
        f"In {_setting(result, cohort)}, {measure.noun} differs by "
        f"{measure.change(float(whole.mean), float(whole.se))} from {first} to {second}: "
        f"{listing(named)}."
    )


def _table(section: Section, outcome: str) -> Table:
    result, measure, cells = section.result, section.result.measure(outcome), []
    for cohort in section.cohorts():
        parts, back = (
            result.table(name, cohort, outcome) for name in ("decomposition", "reversals")
        )
        for part, reversal in zip(parts.itertuples(), back.itertuples(), strict=True):
            numbers = (
                measure.cell(part.contribution, part.se, signed=True),
                measure.cell(reversal.mean, reversal.se),
            )
            cells.append([_setting(result, cohort), part.parameter, *numbers])
    header = [
        "In",
        "Parameter",
        f"Part ({measure.change_units})",
        f"If it went back ({measure.units})",
    ]
    return Table(f"Parts and reversals for {measure.noun}", header, cells, folded=True, labels=2)
