"""A part of the page, to which a model, a design or a fit adds findings, charts and tables."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple, Protocol, runtime_checkable

from riskpaths.core.batches import Integers
from riskpaths.core.cohorts import fold_cohort
from riskpaths.core.estimates import Estimate
from riskpaths.core.model import Array
from riskpaths.errors import listing, match_name
from riskpaths.report.chart import COLOURS, PURPLE, Chart, share_scale
from riskpaths.report.names import Labelling, Names, with_article
from riskpaths.report.page import Placement
from riskpaths.report.plots import MUTED
from riskpaths.report.projections import mark_projected, warning_from
from riskpaths.report.result import Result
from riskpaths.report.wording import Field, capitalised, distinct
from riskpaths.store.outcomes import Labels

MOST_COHORTS = 100
FINDINGS_IN_AN_ANSWER = 2
_MOST_OUTCOMES, _MOST_FACTORS, _MOST_SERIES = 24, 12, 8
_COHORTS_SAVED, _OUTCOMES_SAVED, _FACTORS_SAVED = 4, 4, 6
_POINTS_IN_A_FIGURE = 36_000  # over all its views: about a megabyte

ChartOrReason = Chart | str  # a chart, or a sentence on why there is none


@dataclass
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]  # one with a single cell heads those below it
    labels: int = 1  # leading columns that hold text


@dataclass
class Figure:
    """Charts of one kind, of which the reader's choices show one or two."""

    explanation: str
    menus: dict[str, list[str]] = field(default_factory=dict)
    views: list[list[ChartOrReason]] = field(default_factory=list)  # the last menu changes fastest
    saved: list[Chart] = field(default_factory=list)  # besides those that it opens with
    cohorts: Sequence[Sequence[Labels]] = ()  # of each option, if the first menu chooses them


class Profile(NamedTuple):
    """A curve that each scenario has, for the explorer to draw."""

    title: str
    along: Field
    value: Field
    positions: Array
    read: Callable[[Sequence[int]], Array]  # from rows to cohort × row × position


class Part:
    """What a study's section and a fit's have in common."""

    def __init__(self, placement: Placement, names: Labelling, cohorts: list[Labels]) -> None:
        self.placement, self.names, self.cohorts = placement, names, cohorts[:MOST_COHORTS]
        self.projections = [one for origin in placement.origins for one in origin.projections]
        self.findings: list[str] = []  # the first is the answer
        self.figures: list[Figure] = []  # the first is the main one
        self.tables: list[Table] = []
        self.methods: list[str] = []  # further sentences
        self.model_in_words: list[str] = []  # paragraphs that follow the methods
        self.reminder = ""  # which the page says once, however many sections have it
        self.checks: list[Table] = []
        self.left_out: dict[str, None] = {}
        self.explorer: dict[str, Any] | None = None
        if cohorts[MOST_COHORTS:]:
            self.leave_out(f"The page shows the first {MOST_COHORTS} of {len(cohorts):,} cohorts.")

    @property
    def focus(self) -> Labels:
        """The cohort that findings speak of."""
        return self.cohorts[0]

    def own_projection(self, cohort: Labels) -> float:
        """Return the age from which a cohort's rates are a projection, or else infinity."""
        name = fold_cohort(cohort.get("country", ""), cohort.get("period", ""))
        ages = (age for x, y, age in self.projections if fold_cohort(x, y) == name)
        return min(ages, default=math.inf)

    def projected_from(self, cohort: Labels, output: str = "") -> float:
        """Return the same for all that a cohort's output rests on."""
        return self.own_projection(cohort)

    def mark_projections(self, chart: Chart, of: Labels | list[Labels], output: str = "") -> None:
        """Mark a chart of one cohort, or one that has a series or a row for each of several."""
        if not isinstance(of, list):
            mark_projected(chart, self.projected_from(of, output))
        elif self.projections:
            ages = (self.projected_from(cohort, output) for cohort in of)
            mark_projected(chart, dict(zip(self.names.cohorts(of), ages, strict=True)))

    def leave_out(self, sentence: str) -> None:
        self.left_out[sentence] = None

    def chart(self, explanation: str, chart: Chart, cohort: Labels | None = None) -> None:
        """Add a single chart. One of a cohort's lives says if they are in part a projection."""
        if (age := self.projected_from(cohort or {})) < math.inf:
            chart.warning = f"In {warning_from(age)}"
        self.figures.append(Figure(explanation, {}, [[chart]], [chart]))


class Section(Part):
    """A study's part of the page."""

    names: Names

    def __init__(self, result: Result, placement: Placement) -> None:
        names = Names(
            result.plan, placement.labels, placement.fits, placement.groups, result.size_of
        )
        super().__init__(placement, names, result.cohorts)
        self.result = result
        self._chosen = [match_name(x, result.plan.outcomes, "outcome") for x in placement.headline]
        self.headlines = self._chosen or result.plan.headlines
        self.findings_by_outcome: dict[str, list[str]] = {}  # for the first figure's menu
        self.series_findings: list[str] = []  # which follow those on outcomes
        self.caveat = ""  # follows the answer
        self.definition = ""  # of the first outcome, for a reader who does not know the model
        self.opens_page: Figure | None = None  # in place of its first, for a single cohort
        self._factor_colours: dict[str, str] = {}
        self.profile: Profile | None = None
        self.grid: Integers | None = None  # the rows, with an axis for each factor

    @property
    def focus(self) -> Labels:
        """The first country in its last period."""
        periods = self.result.plan.cohort_labels.get("period", ("",))
        return self.cohorts[min(len(periods), len(self.cohorts)) - 1]

    @property
    def interval(self) -> str:
        return self.result.uncertainty.name

    def mixed(self, cohort: Labels) -> list[Labels]:
        """Return the two cohorts that a decomposition compares, or else just the one."""
        study = self.result.study
        if not (self.result.plan.mixes_cohorts and study.between):
            return [cohort]
        compared = "period" if study.periods == study.between[1:] else "country"
        return [{**cohort, compared: study.between[0]}, cohort]

    def projected_from(self, cohort: Labels, output: str = "") -> float:
        age = min(map(self.own_projection, self.mixed(cohort)))
        return age if age < self.result.plan.last_ages.get(output, math.inf) else math.inf

    def about(self, cohort: Labels, sentence: str) -> str:
        """Start a sentence with the cohort that it is about, if there is one."""
        name = self.names.cohort(cohort)
        return f"For {with_article(name)}, {sentence}" if name else capitalised(sentence)

    def state(self, outcome: str, found: Estimate, *, change: bool = False) -> str:
        """Write one value in a sentence."""
        if math.isnan(found.mean):
            return "undefined"
        measure = self.names.measure(outcome)
        text = (measure.change if change else measure.value)(float(found.mean), float(found.se))
        if self.result.outcomes.resamples and found.high > found.low:
            low, high = (
                measure.rounded(float(x), float(found.se), signed=change) for x in found[2:]
            )
            text += f" [{low} to {high}]"
        return text

    def chosen_first(self, outcomes: Iterable[str]) -> list[str]:
        """Move those that the study's `headline` names to the front, in its order."""
        given = list(outcomes)
        return list(dict.fromkeys([*(name for name in self._chosen if name in given), *given]))

    def add_findings(self, find: Callable[[str], list[str]], by_default: int = 1) -> None:
        """Find something of every outcome. The answer has what concerns the headline ones."""
        found = self.findings_by_outcome = {name: find(name) for name in self.outcomes()}
        for name in [name for name in found if name in self._chosen] or list(found)[:by_default]:
            again = self.about(self.focus, "") if self.findings else ""  # it is named already
            self.findings += [capitalised(one.removeprefix(again)) for one in found[name]]

    def outcomes(self) -> list[str]:
        """Return the outcomes worth drawing."""
        varying = self.chosen_first(self.result.varying_outcomes)
        if constant := [name for name in self.result.outcomes.names if name not in varying]:
            names = listing(self.names.measure(name).noun for name in constant)
            self.leave_out(f"The same, or missing, in every scenario, and so not drawn: {names}.")
        if varying[_MOST_OUTCOMES:]:
            self.leave_out(
                f"Charts show {_MOST_OUTCOMES} of the {len(varying)} outcomes that vary."
            )
        return varying[:_MOST_OUTCOMES]

    def series(self) -> list[str]:
        if (series := self.result.plan.series)[_MOST_SERIES:]:
            self.leave_out(f"Charts show {_MOST_SERIES} of the {len(series)} series.")
        return series[:_MOST_SERIES]

    def factors(self) -> list[str]:
        """Return the factors that there is room to draw one by one."""
        if len(names := list(self.result.study.factors)) > _MOST_FACTORS:
            self.leave_out(f"Charts follow the first {_MOST_FACTORS} factors.")
        return names[:_MOST_FACTORS]

    def room(self, *menus: Sized) -> int:
        """Return how many points each cohort may have in a chart with these menus."""
        return max(_POINTS_IN_A_FIGURE // (len(self.cohorts) * math.prod(map(len, menus)) or 1), 9)

    def colour(self, cohort: Labels) -> str:
        """Return the colour that a cohort has throughout the report, as far as they go round."""
        if not cohort:
            return PURPLE
        order = [self.placement.colours[", ".join(one.values()).casefold()] for one in self.cohorts]
        position = self.cohorts.index(cohort)
        if max(order) < len(COLOURS):
            return COLOURS[order[position]]
        return COLOURS[position % len(self._groups(len(COLOURS))[0])]

    def factor_colour(self, factor: str) -> str:
        """Return the colour that a factor keeps in all the section's charts."""
        unused = MUTED[len(self._factor_colours) % len(MUTED)]
        return self._factor_colours.setdefault(factor, unused)

    def titled(self, title: str, cohort: Labels) -> str:
        return ": ".join(filter(None, [title, self.names.cohort(cohort)]))

    def unvaried(self, title: str) -> str:
        """Mark a chart or a table of the unperturbed case, if the study has other cases."""
        return f"{title}, with nothing varied" if self.result.plan.perturbations > 1 else title

    def file_name(self, kind: str, cohort: Labels) -> str:
        return "_".join(
            [kind, *(name for dim, name in cohort.items() if self.names.along(dim, name))]
        )

    def add_shared_charts(
        self,
        explanation: str,
        draw: Callable[..., ChartOrReason],
        outcomes: Sequence[str] | None = None,
        factors: Sequence[str] | None = None,
        outcomes_saved: int = _OUTCOMES_SAVED,
    ) -> None:
        """Add charts that hold several cohorts. `draw` gets them, then any outcome and factor."""
        groups = self._groups(len(COLOURS))
        panels = [[group] for group in groups]
        self._add(explanation, draw, groups, panels, (1, outcomes_saved), outcomes, factors)

    def add_cohort_charts(
        self,
        explanation: str,
        draw: Callable[..., ChartOrReason],
        outcomes: Sequence[str],
        saved: int = _COHORTS_SAVED,
        outcomes_saved: int = _OUTCOMES_SAVED,
    ) -> None:
        """Add a chart for each cohort and outcome, and save those of so many cohorts."""
        groups = self._groups(2)
        groups = groups if len(groups[0]) == len(groups[-1]) else self._groups(1)
        self._add(explanation, draw, groups, groups, (saved, outcomes_saved), outcomes, None)

    def _groups(self, most: int) -> list[list[Labels]]:
        """Cut the cohorts into groups, by country where that leaves several in each."""
        periods = len(self.result.study.periods)
        if len(self.cohorts) <= most:
            size = most
        elif periods > most:
            size = most if most > 2 else 1
        else:
            size = periods if periods > 1 or most <= 2 else most
        return [self.cohorts[i : i + size] for i in range(0, len(self.cohorts), size)]

    def _group_name(self, group: list[Labels]) -> str:
        if group[1:] and len(group) == len(self.result.study.periods):
            return self.names.along("country", group[0]["country"]) or self.names.span(group)
        return self.names.span(group)

    def _add(
        self,
        explanation: str,
        draw: Callable[..., ChartOrReason],
        groups: list[list[Labels]],
        panels: Sequence[Sequence[Any]],
        how_many_saved: tuple[int, int],
        outcomes: Sequence[str] | None,
        factors: Sequence[str] | None,
    ) -> None:
        saved_panels, outcomes_saved = how_many_saved
        menus = {"Cohort": distinct(map(self._group_name, groups))}
        keys: list[Mapping[str, bool]] = []  # each choice, and whether its charts are saved
        if outcomes is not None:
            most = (
                outcomes_saved if self.result.plan.cohorts else 2
            )  # other models have charts of their own
            menus["Outcome"] = distinct(self.names.measure(name).title for name in outcomes)
            keys.append({name: i < most for i, name in enumerate(outcomes)})
        if factors is not None:
            menus["Factor"] = distinct(capitalised(self.names.factor(name)) for name in factors)
            keys.append({name: i < _FACTORS_SAVED for i, name in enumerate(factors)})
        figure = Figure(explanation, menus, cohorts=groups)
        alike: dict[tuple[str, ...], list[Chart]] = {}
        drawn = 0
        for own in panels:
            for choice in product(*keys):
                figure.views.append(view := [draw(panel, *choice) for panel in own])
                wanted = all(saved[name] for saved, name in zip(keys, choice, strict=True))
                for number, (panel, chart) in enumerate(zip(own, view, strict=True), drawn):
                    if isinstance(chart, Chart):
                        self.mark_projections(chart, panel, *choice[:1])
                        alike.setdefault(choice[:1], []).append(chart)
                        figure.saved += [chart] if wanted and number < saved_panels else []
            drawn += len(own)
        for charts in alike.values():
            share_scale(charts)
        if alike:
            self.figures.append(figure)
        else:
            self.left_out |= dict.fromkeys(str(one) for view in figure.views[:3] for one in view)


@runtime_checkable
class Reporting(Protocol):
    """A design, a model or a kind of fit that adds to its section."""

    def report(self, section: Any) -> None: ...


@runtime_checkable
class ReportingSeries(Protocol):
    """A design that has more to show of a series than a line for each of a few scenarios."""

    def report_series(self, section: Section) -> None: ...
