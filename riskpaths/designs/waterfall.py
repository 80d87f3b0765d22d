"""A decomposition in the report: its waterfall, its reversals, its finding and its table."""

from typing import Any, NamedTuple

import numpy as np

from riskpaths.core.estimates import Estimate, estimate, spread
from riskpaths.designs import shapley
from riskpaths.designs.rankings import tornado
from riskpaths.errors import counted, listing
from riskpaths.report.chart import GREY, INK, TOOLTIP, extent_of, interval_fields, quantity
from riskpaths.report.plots import end_labels, rows_axis, rows_chart, whiskers
from riskpaths.report.section import FINDINGS_IN_AN_ANSWER, ChartOrReason, Section, Table
from riskpaths.report.wording import Field, capitalised, distinct, number
from riskpaths.store.outcomes import Labels

_WORTH_NAMING = 0.1  # of the largest part
_ONE_WAY = 0.7  # the net change in rates, as a share of all their rises and falls


class Comparison(NamedTuple):
    key: str  # the country or period that is held fixed, as in the cube
    setting: str  # and in the report's words
    first: str
    second: str


class Contribution(NamedTuple):
    name: str
    mean: float
    se: float
    low: float  # missing without resamples
    high: float


def _compared(section: Section, cohort: Labels) -> Comparison:
    study, names = section.result.study, section.names
    first, second = study.between or ("", "")
    compared, fixed = ("period", "country") if study.periods == (second,) else ("country", "period")
    pair = (names.along(compared, name) for name in (first, second))
    return Comparison(cohort[fixed], names.along(fixed, cohort[fixed]), *pair)


def _bracketed(words: str) -> str:
    return f" ({words})" if words else ""


def _has_shares(section: Section) -> bool:
    """Tell whether some part is a composition, and no rate."""
    plan = section.result.plan
    parts = (plan.model.parameters.get(name) for name in shapley.all_parts(plan))
    return any(part and part.units == "share" for part in parts)


def _kind_of_part(section: Section) -> str:
    return "set of rates or shares" if _has_shares(section) else "set of rates"


def _reversals(section: Section, cohort: Labels) -> dict[str, int]:
    """Return the row that puts each part back. Those whose split is arbitrary count as one."""
    plan = section.result.plan
    groups = {name: [name] for name in shapley.all_parts(plan)}
    for words, parts in shapley.joint_parts(section.result.outcomes, cohort).items():
        has_others = any(plan.study.parts.get(name, ())[1:] for name in parts)
        joint = listing(map(section.names.factor, parts)) if has_others else words
        groups = {joint: parts} | {name: x for name, x in groups.items() if name not in parts}
    return {name: shapley.reversal(plan, parts) for name, parts in groups.items()}


def _contribution(section: Section, cohort: Labels, outcome: str, row: int) -> Estimate:
    outcomes = section.result.outcomes
    values = shapley.whole_replicates(outcomes.read(cohort, outcome))
    size = estimate(shapley.contribution(values, row))
    if not outcomes.resamples:
        return size._replace(low=np.array(np.nan), high=np.array(np.nan))
    resampled = shapley.contribution(outcomes.resampled(cohort, outcome), row)
    return spread(resampled)._replace(mean=size.mean)


def _parts(section: Section, cohort: Labels, outcome: str) -> list[Contribution]:
    """Return the parts that differ, the largest first."""
    parts = (
        Contribution(name, *map(float, _contribution(section, cohort, outcome, row)))
        for name, row in _reversals(section, cohort).items()
        if row
    )
    return sorted(parts, key=lambda part: -abs(np.nan_to_num(part.mean)))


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
    kind = _kind_of_part(section)
    text = f"Each step is due to the change in one {kind}. The steps add up to the whole."
    joint = (shapley.joint_parts(section.result.outcomes, one) for one in section.cohorts)
    for parts in dict.fromkeys(tuple(parts) for groups in joint for parts in groups.values()):
        text += (
            f" Where both differ, {listing(map(section.names.factor, parts))} are one step: they "
            "multiply each other, so the split between them is arbitrary."
        )
    section.methods += [
        f"The part “{section.names.factor(name)}” is {listing(map(section.names.of, own))}."
        for name, own in section.result.study.parts.items()
        if own[1:]
    ]
    section.add_cohort_charts(
        text, lambda cohort, outcome: _waterfall(section, cohort, outcome), outcomes
    )

    def find(outcome: str) -> list[str]:
        each = ((x, _parts(section, x, outcome)) for x in section.cohorts[:FINDINGS_IN_AN_ANSWER])
        found = [_finding(section, x, outcome, own) for x, own in each if not np.isnan(own[0].mean)]
        if found and (more := len(section.cohorts[FINDINGS_IN_AN_ANSWER:])):
            found[-1] += f" The charts and tables have {counted(more, 'more comparison')}."
        return found

    section.add_findings(find)

    def reversals(cohort: Labels, outcome: str) -> ChartOrReason:
        rows = {name: [row] for name, row in _reversals(section, cohort).items() if row}
        title = f"{section.names.measure(outcome).title}, if one part went back"
        return tornado(section, cohort, outcome, title, rows)

    section.add_cohort_charts(
        f"Each bar is the change if just that one {kind} were again as in “{first}”.",
        reversals,
        outcomes,
        outcomes_saved=1,
    )
    section.tables += [_table(section, outcome) for outcome in outcomes]


def _waterfall(section: Section, cohort: Labels, outcome: str) -> ChartOrReason:
    measure, parts = section.names.measure(outcome), _parts(section, cohort, outcome)
    if np.isnan(parts[0].mean):
        return f"{measure.title}: {shapley.MISSING}."
    key, setting, first, second = _compared(section, cohort)
    start, finish = section.result.estimates(cohort, outcome).mean[[-1, 0]] * measure.scale
    steps = np.array([part.mean for part in parts]) * measure.scale
    reached = start + np.append(0, steps.cumsum())
    value = measure.field(reached)
    if not measure.is_share:  # the steps may be far smaller than the levels
        value = value._replace(decimals=max(value.decimals or 0, measure.decimals(steps)))
    names = [first, *(section.names.factor(part.name) for part in parts), second]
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
        fields |= interval_fields(section.interval, value)
        layers.append(whiskers("low_end", "high_end", y=y))
    extent = extent_of(*(data.get(x, []) for x in ("from", "to", "low_end", "high_end")))
    title = ": ".join(filter(None, [f"What changed {measure.noun}", setting]))
    name = f"waterfall_{outcome}_{key}"
    chart = rows_chart(name, title, fields, data, layers, subtitle=value.heading, extent=extent)
    chart.interval = section.interval
    chart.subtitle += ", with steps in percentage points" if measure.is_share else ""
    own = section.mixed(cohort)
    first_seen, second_seen = (section.own_projection(one) == np.inf for one in own)
    chart.data = {**data, "observed": np.array([first_seen, *0 * steps, second_seen], int)}
    return chart.coloured([GREY, *[section.colour(cohort)] * len(steps), GREY])


def _finding(section: Section, cohort: Labels, outcome: str, parts: list[Contribution]) -> str:
    measure, study = section.names.measure(outcome), section.result.study
    setting = _compared(section, cohort).setting
    last = section.result.plan.perturbations - 1
    whole = section.result.difference(outcome, (cohort, last), (cohort, 0))
    if section.result.outcomes.is_resampled(cohort):
        return _uncertain_finding(section, cohort, outcome, parts, whole)
    falls, least = whole.mean < 0, _WORTH_NAMING * abs(parts[0].mean)
    largest = [part for part in parts[:3] if abs(part.mean) >= least]
    named = [
        f"{measure.rounded(part.mean, part.se, signed=True)} from "
        + _changed(section, cohort, part.name)
        for part in largest
    ]
    rest = sum(part.mean for part in parts[len(largest) :])
    decimals = len(measure.rounded(parts[0].mean, parts[0].se).partition(".")[2])
    if round(rest := rest * measure.scale, decimals):
        named.append(f"{number(rest, signed=True, decimals=decimals)} from the rest")
    size = measure.change(abs(float(whole.mean)), float(whole.se), signed=False)
    if study.periods == (study.between or ())[1:]:
        where = f"{section.names.place(cohort['country'])}, " if setting else ""
        gap = f"{where}{measure.noun} {'fell' if falls else 'rose'} by {size}"
    else:
        before, after = map(section.names.place, study.between or ())
        gap = f"{after}, {measure.noun} is {size} {'lower' if falls else 'higher'} than {before}"
        gap += _bracketed(setting)
    named[0] = named[0].replace(" from ", " comes from ", 1)
    return f"{capitalised(gap)}. Of that, {listing(named)}."


def _changed(section: Section, cohort: Labels, part: str) -> str:
    """Name a part, and say which way its rates went if nearly all went the same way."""
    plan, words = section.result.plan, section.names.factor(part)
    own = plan.cohorts[section.cohorts.index(cohort)]
    parts = shapley.joint_parts(section.result.outcomes, cohort).get(part, [part])
    parameters = [name for one in parts for name in plan.study.parts.get(one, [one])]
    changes = plan.model.rate_changes(own.compared or {}, own.parameters, parameters)
    agreeing = np.sign(changes) == np.sign(changes.sum())
    # Most of them must agree too, or one rare and noisy rate could decide.
    is_one_way = abs(changes.sum()) > _ONE_WAY * abs(changes).sum()
    if section.names.is_labelled(part) or not (is_one_way and agreeing[changes != 0].mean() > 0.6):
        return words
    way = "lower" if changes.sum() < 0 else "higher"
    return f"{way} rates of {words.removeprefix('the rates of ')}"


def _uncertain_finding(
    section: Section, cohort: Labels, outcome: str, parts: list[Contribution], whole: Estimate
) -> str:
    """Name only the parts whose intervals leave out zero."""
    _, setting, first, second = _compared(section, cohort)
    noun, size = section.names.measure(outcome).noun, section.state(outcome, whole, change=True)
    verb = "is not clearly different" if whole.low <= 0 <= whole.high else "differs"
    opening = f"From “{first}” to “{second}”{_bracketed(setting)}, {noun} {verb}: {size}."
    measure = section.names.measure(outcome)

    def is_clear(part: Contribution) -> bool:
        """An end that is rounded to zero would read as no clear part."""
        ends = (measure.rounded(end, part.se) for end in (part.low, part.high))
        return not part.low <= 0 <= part.high and all(end.strip("0.") for end in ends)

    clear = list(filter(is_clear, parts))
    named = (
        f"{section.state(outcome, Estimate(*np.array(part[1:])), change=True)} from "
        + _changed(section, cohort, part.name)
        for part in clear[:3]
    )
    if not clear:
        return f"{opening} No {_kind_of_part(section)} has a part that is clearly other than zero."
    lead = "The clear parts are" if clear[1:] else "The one clear part is"
    return f"{opening} {'The largest parts are' if clear[3:] else lead} {listing(named)}."


def _table(section: Section, outcome: str) -> Table:
    measure, cells = section.names.measure(outcome), []
    for cohort in section.cohorts:
        levels = section.result.estimates(cohort, outcome)
        for name, row in _reversals(section, cohort).items():
            size, back = _contribution(section, cohort, outcome, row), levels.at(row)
            names = _compared(section, cohort).setting, section.names.factor_heading(name)
            numbers = (
                measure.cell(float(size.mean), float(size.se), signed=True),
                measure.cell(float(back.mean), float(back.se)),
            )
            cells.append([*filter(None, names), *numbers])
    header = [
        "In",
        "Change in" if _has_shares(section) else "Rates of",
        f"Contribution{_bracketed(measure.change_units)}",
        f"If it went back{_bracketed(measure.units)}",
    ]
    skipped = len(header) - len(cells[0])
    return Table(f"Parts and reversals for {measure.noun}", header[skipped:], cells, 2 - skipped)
