"""A difference between two cohorts, split among their parameters by Shapley values."""

from collections.abc import Iterable, Iterator
from math import comb
from typing import Any, NamedTuple

import numpy as np

from riskpaths.core.cohorts import KEYS, Cohort, Library, fold_name
from riskpaths.core.design import Design, Records
from riskpaths.core.estimates import Estimate, estimate, parameter_columns, spread
from riskpaths.core.factors import Factor
from riskpaths.core.model import Array
from riskpaths.core.study import Study
from riskpaths.designs.rankings import tornado
from riskpaths.errors import LocatedError, counted, listing, suggestion
from riskpaths.report.chart import GREY, INK, TOOLTIP, Field, extent_of, interval_fields, quantity
from riskpaths.report.plots import end_labels, rows_axis, rows_chart
from riskpaths.report.section import FINDINGS_IN_AN_ANSWER, ChartOrReason, Section, Table
from riskpaths.report.wording import capitalised, distinct, number
from riskpaths.store.outcomes import Labels, Outcomes

_WORTH_NAMING = 0.1  # of the largest part


class Decomposition(Design):
    """Every mixture of two cohorts. Bit i of a perturbation takes parameter i from the first."""

    description = "We tried every mixture of the two compared cohorts' parameters"
    rank = 1
    keys = ("between",)
    tables = ("decomposition", "reversals")

    def look_up(self, library: Library | None) -> tuple[Study, list[Cohort]]:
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
            later.model_copy(
                update={"compared": earlier.parameters, "compared_resamples": earlier.resamples}
            )
            for earlier, later in zip(first.cohorts(library), second.cohorts(library), strict=True)
        ]
        factors = {
            name: Factor(set=name, values=between)
            for name in cohorts[0].parameters
            if any(_differs(cohort, name) for cohort in cohorts)
        }
        return second.study.model_copy(update={"factors": factors}), cohorts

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


def _differs(cohort: Cohort, name: str) -> bool:
    versions = [cohort, *map(cohort.under, range(min(cohort.resample_counts, default=0)))]
    return any(one.compared and one.parameters[name] != one.compared[name] for one in versions)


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
            record = named | {"contribution": part.mean, "se": part.se, "note": note}
            level, change = estimate(values[bit]), estimate(values[bit] - values[0])
            numbers = {"mean": level.mean, "se": level.se}
            numbers |= {"difference": change.mean, "difference_se": change.se}
            if outcomes.resamples:
                resampled = outcomes.resampled(cohort, outcome)
                record |= parameter_columns(
                    shapley_value(resampled, bit) if bit else 0 * resampled[0]
                )
                numbers |= parameter_columns(resampled[bit])
                numbers |= parameter_columns(resampled[bit] - resampled[0], "difference_")
            yield "decomposition", record
            yield "reversals", named | numbers


class Comparison(NamedTuple):
    key: str  # the country or period that is held fixed, as in the cube
    setting: str  # and in the report's words
    first: str
    second: str


class Contribution(NamedTuple):
    parameter: str
    mean: float
    se: float
    low: float  # missing without resamples
    high: float
    note: str = ""


def _compared(section: Section, cohort: Labels) -> Comparison:
    study, names = section.result.study, section.names
    first, second = study.between or ("", "")
    compared, fixed = ("period", "country") if study.periods == (second,) else ("country", "period")
    pair = (names.along(compared, name) for name in (first, second))
    return Comparison(cohort[fixed], names.along(fixed, cohort[fixed]), *pair)


def _all_parts(section: Section, cohort: Labels, outcome: str) -> Iterator[Contribution]:
    for row in section.result.table("decomposition", cohort, outcome):
        errors = row.se, np.nan, np.nan
        if section.result.outcomes.resamples:
            errors = row.parameter_se, row.parameter_low, row.parameter_high
        yield Contribution(row.parameter, row.contribution, *errors, row.note)


def _largest_first(parts: Iterable[Contribution]) -> list[Contribution]:
    return sorted(parts, key=lambda part: -abs(np.nan_to_num(part.mean)))


def _parts(section: Section, cohort: Labels, outcome: str) -> list[Contribution]:
    """Return the parameters that differ."""
    parts = _all_parts(section, cohort, outcome)
    return _largest_first(one for one in parts if one.parameter in section.result.study.factors)


def _joint_groups(section: Section, cohort: Labels) -> dict[str, tuple[str, ...]]:
    """Return the groups of parameters between which a cohort's split is arbitrary."""
    plan = section.result.plan
    own = plan.cohorts[section.result.cohorts.index(cohort)]
    groups = plan.model.joint_parameters.items()
    return {name: group for name, group in groups if all(_differs(own, one) for one in group)}


def _joint_parts(
    section: Section, cohort: Labels, outcome: str
) -> dict[tuple[str, ...], Contribution]:
    """Return one part for each such group."""
    outcomes, found = section.result.outcomes, {}

    def together(values: Array, group: tuple[str, ...]) -> Array:
        bits = (1 << list(outcomes.factors).index(one) for one in group)
        return np.sum([shapley_value(values, bit) for bit in bits], 0)

    for name, group in _joint_groups(section, cohort).items():
        size = estimate(together(outcomes.read(cohort, outcome), group))
        if outcomes.resamples:
            size = spread(together(outcomes.resampled(cohort, outcome), group))._replace(
                mean=size.mean
            )
        found[group] = Contribution._make([name, *map(float, size), ""])
    return found


def _parts_to_name(section: Section, cohort: Labels, outcome: str) -> list[Contribution]:
    joint = _joint_parts(section, cohort, outcome)
    joined = {name for group in joint for name in group}
    single = (part for part in _parts(section, cohort, outcome) if part.parameter not in joined)
    return _largest_first([*single, *joint.values()])


def draw_decomposition(section: Section) -> None:
    factors, outcomes = section.result.study.factors, section.outcomes()
    _, _, first, second = _compared(section, section.focus)
    if not factors:
        section.findings.append(f"The two cohorts, {first} and {second}, have the same parameters.")
        return
    section.methods.append(
        f"We compared “{first}” with “{second}”. A parameter's part of the difference is its "
        "effect averaged over every order in which the parameters could change (Shapley, 1953; "
        "Shorrocks, 2013)."
    )
    text = "Each step is due to the change in one set of rates. The steps add up to the whole."
    if section.result.outcomes.resamples:
        text += f" Thin lines show each one's {section.interval.casefold()}."
    groups = (group for c in section.cohorts for group in _joint_groups(section, c).values())
    for group in dict.fromkeys(groups):
        text += (
            f" Read the steps for {listing(map(section.names.factor, group))} together: these "
            "rates multiply each other, so the split between them is arbitrary."
        )
    section.add_cohort_charts(
        text, lambda cohort, outcome: _waterfall(section, cohort, outcome), outcomes
    )
    for cohort in section.cohorts[:FINDINGS_IN_AN_ANSWER]:
        for outcome in outcomes[:1]:
            if not np.isnan((parts := _parts_to_name(section, cohort, outcome))[0].mean):
                section.findings.append(_finding(section, cohort, outcome, parts))
    if section.findings and (more := len(section.cohorts[FINDINGS_IN_AN_ANSWER:])):
        section.findings[-1] += f" The charts and tables have {counted(more, 'more comparison')}."
    reversals = {name: [1 << bit] for bit, name in enumerate(factors)}
    section.add_cohort_charts(
        f"Each bar is the change if just that one set of rates were again as in “{first}”.",
        lambda cohort, outcome: tornado(section, cohort, outcome, "If one went back", reversals),
        outcomes[:1],
    )
    section.tables += [_table(section, outcome) for outcome in outcomes]


def _waterfall(section: Section, cohort: Labels, outcome: str) -> ChartOrReason:
    measure, parts = section.names.measure(outcome), _parts(section, cohort, outcome)
    if np.isnan(parts[0].mean):
        return f"{measure.title}: {parts[0].note}."
    key, setting, first, second = _compared(section, cohort)
    start, finish = section.result.estimates(cohort, outcome).mean[[-1, 0]] * measure.scale
    steps = np.array([part.mean for part in parts]) * measure.scale
    reached = start + np.append(0, steps.cumsum())
    value = measure.field(reached)
    names = [first, *(section.names.factor(part.parameter) for part in parts), second]
    origins = (0, 0) if measure.is_share else (start, finish)  # an age has no bar from zero
    data: dict[str, Any] = {
        "along": list(map(capitalised, distinct(names))),
        "value": np.array([start, *steps, finish]),
        "from": np.array([origins[0], *reached[:-1], origins[1]]),
        "to": np.array([*reached, finish]),
    }
    data["end"] = np.maximum(data["from"], data["to"])
    bounds = np.transpose([(part.low, part.high) for part in parts]) * measure.scale
    data["text"] = [
        number(x, signed=0 < i < len(names) - 1, decimals=value.decimals)
        for i, x in enumerate(data["value"])
    ]
    y, fields = rows_axis(data), {"along": Field(""), "value": value}
    encoding = {"y": y, "x": quantity("from"), "x2": {"field": "to"}}
    mark = {"type": "bar", **TOOLTIP}
    ends = {"type": "tick", "color": INK, "thickness": 1.5, "opacity": 1, **TOOLTIP}
    layers = [
        {"mark": mark, "encoding": encoding},
        {"mark": ends, "encoding": {"y": y, "x": quantity("to")}},
        end_labels(y),
    ]
    if not np.isnan(bounds).all():  # each step's interval, around where the step ends
        levels = measure.scaled(section.result.estimates(cohort, outcome).at([-1, 0]))
        for name, of_steps, (before, after) in zip(
            ("low", "high"), bounds, levels[2:], strict=True
        ):
            data[name] = np.array([before, *of_steps, after])
            data[f"{name}_end"] = data[name] + data["to"] - data["value"]
        data["end"] = np.fmax(data["end"], data["high_end"])
        fields |= interval_fields(section.interval, value)
        whiskers = {"y": y, "x": quantity("low_end"), "x2": {"field": "high_end"}}
        layers.append({"mark": {"type": "rule", "color": INK}, "encoding": whiskers})
    extent = extent_of(data["from"], data["to"], data["end"], data.get("low_end", []))
    title = f"What changed {measure.noun}: {setting}"
    name = f"waterfall_{outcome}_{key}"
    chart = rows_chart(name, title, fields, data, layers, subtitle=value.heading, extent=extent)
    return chart.coloured([GREY, *[section.colour(cohort)] * len(steps), GREY])


def _finding(section: Section, cohort: Labels, outcome: str, parts: list[Contribution]) -> str:
    measure, study = section.names.measure(outcome), section.result.study
    _, setting, first, second = _compared(section, cohort)
    last = section.result.plan.perturbations - 1
    whole = section.result.difference(outcome, (cohort, last), (cohort, 0))
    if section.result.outcomes.is_resampled(cohort):
        return _uncertain_finding(section, cohort, outcome, parts, whole)
    sign, least = -1 if whole.mean < 0 else 1, _WORTH_NAMING * abs(parts[0].mean)
    largest = [part for part in parts[:3] if abs(part.mean) >= least]
    named = [
        f"{measure.rounded(sign * part.mean, part.se)} from {section.names.factor(part.parameter)}"
        for part in largest
    ]
    if abs(rest := sum(part.mean for part in parts[len(largest) :])) > least / 100:
        named.append(f"{measure.rounded(sign * rest, parts[0].se)} from the rest")
    size = measure.change(abs(float(whole.mean)), float(whole.se), signed=False)
    if study.periods == (study.between or ())[1:]:
        gap = f"Of the {'fall' if sign < 0 else 'rise'} of {size} in {setting}'s {measure.noun}"
    else:
        gap = f"In {second}, {measure.noun} is {size} {'lower' if sign < 0 else 'higher'} than in "
        gap += f"{first} ({setting}). Of that"
    named[0] = named[0].replace(" from ", " comes from ", 1)
    return f"{gap}, {listing(named)}."


def _uncertain_finding(
    section: Section, cohort: Labels, outcome: str, parts: list[Contribution], whole: Estimate
) -> str:
    """Name only the parts whose intervals leave out zero."""
    _, setting, first, second = _compared(section, cohort)
    noun, size = section.names.measure(outcome).noun, section.state(outcome, whole, change=True)
    verb = "is not clearly different" if whole.low <= 0 <= whole.high else "differs"
    opening = f"From “{first}” to “{second}” ({setting}), {noun} {verb}: {size}."
    clear = [part for part in parts if not part.low <= 0 <= part.high]
    named = (
        f"{section.state(outcome, Estimate(*np.array(part[1:5])), change=True)} from "
        + section.names.factor(part.parameter)
        for part in clear[:3]
    )
    if not clear:
        return f"{opening} No set of rates has a part that is clearly other than zero."
    lead = "The clear parts are" if clear[1:] else "The one clear part is"
    return f"{opening} {'The largest parts are' if clear[3:] else lead} {listing(named)}."


def _table(section: Section, outcome: str) -> Table:
    result, measure, cells = section.result, section.names.measure(outcome), []
    bits = {name: 1 << position for position, name in enumerate(result.study.factors)}
    for cohort in section.cohorts:
        errors = result.estimates(cohort, outcome).se
        reversals = result.table("reversals", cohort, outcome)
        for part, back in zip(_all_parts(section, cohort, outcome), reversals, strict=True):
            names = _compared(section, cohort).setting, section.names.factor_heading(part.parameter)
            numbers = (
                measure.cell(part.mean, part.se, signed=True),
                measure.cell(back.mean, errors[bits.get(part.parameter, 0)]),
            )
            cells.append([*names, *numbers])
        for part in _joint_parts(section, cohort, outcome).values():
            heading = f"{section.names.factor_heading(part.parameter)}, together"
            size = measure.cell(part.mean, part.se, signed=True)
            cells.append([_compared(section, cohort).setting, heading, size, "–"])
    header = [
        "In",
        "Rates of",
        f"Contribution ({measure.change_units})",
        f"If it went back ({measure.units})",
    ]
    return Table(f"Parts and reversals for {measure.noun}", header, cells, labels=2)
