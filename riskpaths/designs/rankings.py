"""Charts, tables and findings that rank factors, which several designs share."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from riskpaths.designs.indices import INCOMPLETE, NEAR_ZERO, TOO_FEW, Index
from riskpaths.errors import listing
from riskpaths.report.chart import Chart
from riskpaths.report.methods import describe_factor
from riskpaths.report.plots import Series, bars
from riskpaths.report.section import ChartOrReason, Section, Table
from riskpaths.report.wording import Field, Measure, decimals_for, distinct, number
from riskpaths.store.outcomes import Labels

INDEX_NAMES = {"ST": "In total", "S1": "Alone", "mu_star": "Mean size", "sigma": "Spread"}
INDEX_NAMES |= {"mu": "Mean", "elasticity": "Elasticity", "S2": "Interaction"}
_BARS = 15
_COHORTS_IN_A_TABLE = 30
_PALE = "#B9C2CC"


def _indices(section: Section, cohort: Labels, outcome: str) -> list[Index]:
    """Return the rows of sensitivity.csv, with intervals that take in any resamples'."""
    indices = []
    for row in section.result.table("sensitivity", cohort, outcome):
        low, high, note = row.low, row.high, row.note
        if section.result.outcomes.is_resampled(cohort):
            low, high = np.fmin(low, row.parameter_low), np.fmax(high, row.parameter_high)
            if low <= 0 <= high and NEAR_ZERO not in note:
                note = "; ".join(filter(None, [NEAR_ZERO, note]))
        indices.append(Index(row.factor, row.index, row.value, low, high, note))
    return indices


def ranked_by(section: Section, cohort: Labels, outcome: str, index: str) -> list[Index]:
    rows = (row for row in _indices(section, cohort, outcome) if row.name == index)
    return sorted(rows, key=lambda row: -np.nan_to_num(row.value))


def sample_noise(section: Section) -> str:
    noise = " and of the simulation" if section.result.plan.is_random else ""
    return f"Noise of the sample{noise} (95%)"


def index_interval(section: Section) -> str:
    """Say what an index's interval covers."""
    if section.result.outcomes.resamples:
        return f"{section.interval}, or noise where that is wider"
    return sample_noise(section)


def factor_names(section: Section, factors: Sequence[str]) -> list[str]:
    if factors[_BARS:]:
        section.leave_out(f"Charts show the {_BARS} factors that matter most.")
    return distinct(section.names.factor_heading(name) for name in factors[:_BARS])


def draw_indices(section: Section, text: str, indices: tuple[str, str]) -> None:
    of_variance = "ST" in indices

    def draw(cohort: Labels, outcome: str) -> ChartOrReason:
        measure = section.names.measure(outcome)
        ranked = ranked_by(section, cohort, outcome, indices[0])
        if np.isnan(ranked[0].value):
            return section.about(cohort, f"{measure.noun} has no indices: {ranked[0].note}.")
        factors, scale = [row.factor for row in ranked], index_scale(measure, indices[0])[0]
        labels, series = factor_names(section, factors), []
        for index, colour in zip(indices, (section.colour(cohort), _PALE), strict=True):
            rows = {row.factor: row for row in ranked_by(section, cohort, outcome, index)}
            numbers = [(rows[f].value, rows[f].low, rows[f].high) for f in factors[: len(labels)]]
            series.append(
                Series(INDEX_NAMES[index], colour, labels, *scale * np.transpose(numbers))
            )
        value = Field("% of the variance", 1)
        if not of_variance:
            value = Field(
                f"Effect ({measure.change_units or 'units'})", measure.decimals(series[0].values)
            )
        title = section.titled(f"What drives {measure.noun}", cohort)
        name = section.file_name(f"indices_{outcome}", cohort)
        return bars(name, title, Field("Factor"), value, series, index_interval(section))

    outcomes = section.outcomes()
    section.add_cohort_charts(text, draw, outcomes)

    def find(outcome: str) -> list[str]:
        ranked = ranked_by(section, section.focus, outcome, indices[0])
        if not np.isnan(ranked[0].value):
            return [_finding(section, outcome, ranked)]
        sentence = f"{section.names.measure(outcome).noun} has no indices: {ranked[0].note}."
        return [section.about(section.focus, sentence)] if "missing" in ranked[0].note else []

    section.add_findings(find)
    section.tables += [index_table(section, outcome) for outcome in outcomes]


def draw_pairs(section: Section) -> None:
    def draw(cohort: Labels, outcome: str) -> ChartOrReason:
        noun, ranked = (
            section.names.measure(outcome).noun,
            ranked_by(section, cohort, outcome, "S2"),
        )
        if np.isnan(ranked[0].value):
            return section.about(cohort, f"{noun} has no indices: {ranked[0].note}.")
        labels = factor_names(section, [row.factor for row in ranked])
        numbers = 100 * np.transpose([(row.value, row.low, row.high) for row in ranked[:_BARS]])
        return bars(
            section.file_name(f"pairs_{outcome}", cohort),
            section.titled(f"Interactions that drive {noun}", cohort),
            Field("Pair"),
            Field("% of the variance", 1),
            [Series("", section.colour(cohort), labels, *numbers)],
            index_interval(section),
        )

    text = "Each bar is what two factors explain together, beyond what each does alone."
    section.add_cohort_charts(text, draw, section.outcomes(), saved=1)


def named_factor(section: Section, name: str) -> str:
    """Name a factor or a group in a sentence, and explain it unless the user has labelled it."""
    label, factors = section.names.factor(name), section.result.study.factors
    if section.names.is_labelled(name):
        return label
    if members := [one for one, factor in factors.items() if factor.group == name]:
        return f"the group “{label}” ({listing(map(section.names.factor, members), 4)})"
    return f"“{label}”, which {describe_factor(section, name)}"


def _finding(section: Section, outcome: str, ranked: list[Index]) -> str:
    names, (top, *others) = section.names, ranked
    measure = names.measure(outcome)
    groups = [factor.group for factor in section.result.study.factors.values()]
    kind, interaction = "group" if top.factor in groups else "factor", ""
    if top.name == "ST":
        share = f"{top.value:.0%}" if top.value < 0.995 else "nearly all"  # an estimate can pass 1
        size = f"that {kind} accounts for {share} of the variance between scenarios"
        if interaction := _interaction(section, outcome, top):
            size = f"that {kind} has a part in {share} of the variance between scenarios"
    else:
        size = _effect(section, outcome, top, kind)
    for rival in others[:1]:
        if rival.high >= top.low:
            size += f", which is not clearly ahead of {names.factor(rival.factor)}"
        elif top.name == "ST":
            size += f", against {100 * rival.value:.0f}% for {names.factor(rival.factor)}"
    if all(NEAR_ZERO in row.note for row in ranked):
        sentence = f"no factor has a clear effect on {measure.noun}: each is {NEAR_ZERO}."
        return f"{section.about(section.focus, sentence)} {_larger_sample(ranked)}".strip()
    leader = f"{measure.noun} depends most on {named_factor(section, top.factor)}."
    sentences = [section.about(section.focus, leader), f"Within the ranges tried, {size}."]
    sentences += [interaction] if interaction else []
    if negligible := [names.factor(row.factor) for row in ranked if NEAR_ZERO in row.note]:
        sentences.append(f"The effect of {listing(negligible, 4)} is {NEAR_ZERO}.")
    sentences += filter(None, [_larger_sample(ranked)])
    if caution := next((x for x in top.note.split("; ") if x.startswith(INCOMPLETE)), ""):
        sentences.append(f"This {caution}.")
    return " ".join(sentences)


def _larger_sample(ranked: list[Index]) -> str:
    sizes = [x for row in ranked for x in re.findall(f"{TOO_FEW}: try ([\\d,]+)", row.note)]
    most = max(sizes, key=lambda size: int(size.replace(",", "")), default="")
    return most and f"The sample is too small to trust this ranking: try {most}."


def _effect(section: Section, outcome: str, size: Index, kind: str) -> str:
    """Give a factor's mean effect with its sign, unless its effects go both ways."""
    measure, se = section.names.measure(outcome), (size.high - size.low) / 4
    means = ranked_by(section, section.focus, outcome, "mu")
    mean = next(row.value for row in means if row.factor == size.factor)
    factor = section.result.study.factors.get(size.factor)
    if factor and not factor.named and np.isclose(abs(mean), size.value, rtol=0.01):
        return f"raising that factor has a mean effect of {measure.change(mean, se)}"
    amount = measure.change(size.value, se, signed=False)
    return f"that {kind}'s effects, up or down, have a mean size of {amount}"


def _interaction(section: Section, outcome: str, total: Index) -> str:
    """Say so if much of a factor's total index is not its own."""
    rows = _indices(section, section.focus, outcome)
    alone = next(row for row in rows if (row.factor, row.name) == (total.factor, "S1"))
    if alone.value > 0.75 * total.value or total.value - alone.value < 0.05:
        return ""
    how_much = "mostly" if 2 * alone.value < total.value else "partly"
    own = (
        "next to none"
        if alone.value < 0.05 and NEAR_ZERO in alone.note
        else f"{max(alone.value, 0):.0%}"
    )
    pairs = [
        x for x in rows if x.name == "S2" and total.factor in x.factor.split(":") and x.low > 0
    ]
    partner = ""
    if pairs:
        (other,) = set(max(pairs, key=lambda x: x.value).factor.split(":")) - {total.factor}
        partner = f", above all with {section.names.factor(other)}"
    return f"That is {how_much} through interaction{partner}: alone, it explains {own}."


def index_scale(measure: Measure, index: str) -> tuple[float, str]:
    """Return what an index is multiplied by wherever it is shown, and its units."""
    if index == "elasticity":
        return 1, ""
    return (100, "% of the variance") if index[0] == "S" else (measure.scale, measure.change_units)


def index_table(section: Section, outcome: str) -> Table:
    """Tabulate an outcome's indices, with their intervals and notes."""
    names, measure, cells = section.names, section.names.measure(outcome), []
    for cohort in section.cohorts[:_COHORTS_IN_A_TABLE]:
        for row in _indices(section, cohort, outcome):
            scale, units = index_scale(measure, row.name)
            se, is_signed = scale * (row.high - row.low) / 4, row.name in ("mu", "elasticity")
            decimals = min(decimals_for(scale * row.value, se), 4) if row.name[0] == "S" else None
            value, low, high = (
                number(scale * x, se, signed=is_signed, decimals=decimals) for x in row[2:5]
            )
            index = INDEX_NAMES[row.name] + ("" if row.name == "elasticity" else f" ({row.name})")
            index += f", {units}" if units else ""
            words = [names.cohort(cohort), names.factor_heading(row.factor), index, row.note]
            cells.append(
                [*words[0 if words[0] else 1 :], value, f"{low} to {high}" if se >= 0 else "–"]
            )
    header = ["Cohort", "Factor", "Index", "Note"][0 if names.cohort(section.focus) else 1 :]
    is_sampled = section.result.plan.design.uses_seed
    interval = index_interval(section) if is_sampled else section.interval or "Interval"
    caption = f"Indices for {names.measure(outcome).noun}"
    return Table(caption, [*header, "Value", interval], cells, labels=len(header))


def by_swing(
    section: Section, cohort: Labels, outcome: str, rows: Mapping[str, Sequence[int]]
) -> list[str]:
    """Order some factors by how far their rows move an outcome."""
    change = section.result.estimates(cohort, outcome, paired=True).mean
    return sorted(rows, key=lambda name: -np.ptp(np.nan_to_num(change[[0, *rows[name]]])))


def tornado(
    section: Section,
    cohort: Labels,
    outcome: str,
    title: str,
    rows: Mapping[str, Sequence[int]],
    legend: Sequence[str] = ("",),
) -> Chart:
    """Draw a tornado chart: the changes at each factor's rows, the widest first."""
    measure, factors = section.names.measure(outcome), by_swing(section, cohort, outcome, rows)
    change = measure.scaled(section.result.estimates(cohort, outcome, paired=True))
    labels, series = factor_names(section, factors), []
    colours = (_PALE, section.colour(cohort))[-len(legend) :]
    for side, (label, colour) in enumerate(zip(legend, colours, strict=True)):
        found = change.at([rows[name][side] for name in factors[: len(labels)]])
        series.append(Series(label, colour, labels, found.mean, found.low, found.high))
    heading = f"Change in {measure.noun}" + (f" ({measure.change_units})" if measure.units else "")
    value = Field(heading, measure.decimals([one.values for one in series]))
    name = section.file_name(f"tornado_{outcome}", cohort)
    title = section.titled(title, cohort)
    return bars(name, title, Field("Factor"), value, series, section.interval, signed=True)
