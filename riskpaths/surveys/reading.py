"""From a survey's file to its women's dates, weights, clusters and groups."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from riskpaths.core.cohorts import fold_name
from riskpaths.core.digests import digest, modules_digest
from riskpaths.core.fitting import Fit
from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError, listing
from riskpaths.files.labels import fold
from riskpaths.files.options import TableOptions
from riskpaths.files.text import ask_for_encoding
from riskpaths.surveys import judging, layouts
from riskpaths.surveys.choosing import RowChooser
from riskpaths.surveys.columns import IDENTIFIER, ColumnFinder
from riskpaths.surveys.date_reader import SAYS_UNKNOWN, DateReader
from riskpaths.surveys.dates import Dates, Known
from riskpaths.surveys.formats import from_frame, read_records
from riskpaths.surveys.keys import ABSENT, DESIGN, CommonSurveyKeys, DatedEvent
from riskpaths.surveys.records import (
    FEWEST_SHARING_A_VALUE,
    Answers,
    Clock,
    Filler,
    Integers,
    SurveyRecords,
    Women,
    comparable,
)

MAX_GROUPS = 60
GROUP = "group"  # the key of the model's own
_MONTH_CODES = Clock("M", "1899-12")


class Groups(NamedTuple):
    names: list[str]
    of_women: Integers  # -1 where the cell is empty
    column: str = ""


@dataclass
class Survey:
    place: str
    events: Sequence[DatedEvent]
    rows: Integers
    dates: dict[str, Dates]  # only those that the file has
    weights: Array | None
    # Numbered in the order of their values, and -1 where empty. After the women's come those of
    # any rows that `where` left out of the same design.
    strata: Integers | None
    clusters: Integers | None
    groups: dict[str, Groups]  # for `country`, `period` and GROUP, where a column gives them
    titles: dict[str, str]  # the file's own, by our names
    notes: list[str]
    warnings: list[str]
    guesses: str  # how codes were read by their labels

    @property
    def name(self) -> str:
        return Path(self.place).name


def survey_reader_digest(keys: CommonSurveyKeys) -> str:
    """A fit's digest covers this code, because a survey is too large to read for every run."""
    ready_made = (str(file.ready_made) for file in keys.files())
    return digest(modules_digest([__name__], with_readers=True), *ready_made)


def read_surveys(fit: Fit, events: Sequence[DatedEvent], group: str = "") -> list[Survey]:
    """Read these events' dates, and the model's group, from each of a fit's files or DataFrames."""
    keys: CommonSurveyKeys = fit.keys
    namings = {"country": keys.country, "period": keys.period}
    grouping = {key: one.column for key, one in namings.items() if one and one.column}
    surveys = []
    for number, file in enumerate(files := keys.files()):
        typed_in: Any = "python" if fit.in_python else "yaml"
        options = TableOptions(file.sheet, file.encoding or fit.inputs.encoding, typed_in=typed_in)
        finder = ColumnFinder(file, events, options, list(grouping.values()), group)
        if (frame := fit.evidence[number] if fit.evidence else None) is None:
            records = read_records(fit.inputs.path(file.path), options, finder.choose)
        else:
            records = from_frame(frame, finder.choose)
            records = records._replace(place=f"table {number + 1}") if files[1:] else records
        own = fold(finder.sources.get(group, ("",))[0])
        columns = {
            i: (_with_none_as_a_group(x) if own and fold(x.title) == own else x).settled()
            for i, x in records.columns.items()
        }
        finder.records = records._replace(columns=columns)
        surveys.append(_SurveyReader(finder).read(grouping))
    return surveys


def _with_none_as_a_group(column: Answers) -> Answers:
    """Keep "none" as a group, such as a level of education. Elsewhere it is an empty cell."""
    values = [str(x) if isinstance(x, Filler) and fold(x) == "none" else x for x in column.values]
    return replace(column, values=values)


class _SurveyReader:
    def __init__(self, finder: ColumnFinder) -> None:
        self.finder, self.layout, self.place = finder, finder.layout, finder.records.place
        self.notes, self.warnings = list(finder.records.notes), list[str]()

    @property
    def records(self) -> SurveyRecords:
        return self.finder.records

    def read(self, grouping: Mapping[str, str]) -> Survey:
        finder = self.finder
        finder.check()
        if not len(self.records.rows):
            raise RiskPathsError(f"{self.place}: no rows follow the header. Add some")
        unchosen = RowChooser(finder, self.notes).choose()
        self.titles = {
            ours: title if "#" not in title or finder.positions(title) else title.replace("#", "1")
            for ours, (title, *_) in finder.sources.items()
        }
        dates, guesses = self._dates()
        weights = self._weights(~np.isnan(dates["birth"].months))
        strata, clusters = self._design("stratum", unchosen), self._design("cluster", unchosen)
        design = [x[: len(self.records.rows)] for x in (strata, clusters) if x is not None]
        for column in self.records.columns.values():
            if re.fullmatch(IDENTIFIER, fold(column.title)):
                judging.judge_identifier(self.place, column, dates["birth"].months, design)
        self.warnings += judging.judge_repeats(finder.events, dates)
        self.warnings += judging.judge_selection(finder.events, dates, self.titles)
        groups = {key: self._groups(finder.required(title)) for key, title in grouping.items()}
        if finder.group in finder.sources:
            groups[GROUP] = self._groups(finder.required(self.titles[finder.group]), is_coded=True)
        return Survey(
            *(self.place, finder.events, self.records.rows, dates, weights, strata, clusters),
            *(groups, self.titles, self.notes, self.warnings, guesses),
        )

    def _design(self, ours: str, unchosen: SurveyRecords) -> Integers | None:
        finder = self.finder
        if ours not in finder.sources:
            return None
        spares = () if ours in finder.own else self.layout.otherwise.get(ours, ())
        for titles in (finder.sources[ours], *spares):
            positions = [i for title in titles for i in finder.positions(title)]
            columns = [self.records.columns[i] for i in positions]
            # The DHS fills a column that it does not use with 0.
            if len(columns) == len(titles) and not any(
                x.is_empty or (spares and x.words() == ["0"]) for x in columns
            ):
                if titles != finder.sources[ours]:
                    self.notes.append(
                        f"{self.titles[ours]} is empty, so the {ours} is {listing(titles)}."
                    )
                whole = (
                    self.records.columns[i].followed_by(unchosen.columns[i]) for i in positions
                )
                ranks = [column.each(column.ranks()) for column in whole]
                if len(ranks) == 1:
                    return ranks[0]
                return np.unique(ranks, axis=1, return_inverse=True)[1].ravel()
        if finder.column(self.titles[ours]):
            self._warn_of_empty(ours, "its intervals may be wrong")
        return None

    def _warn_of_empty(self, ours: str, effect: str) -> None:
        self.warnings.append(
            f"The column {self.titles[ours]} is missing or has no value, so the fit has no "
            f"{ours}, and {effect}. Name another under `columns`, or accept this with "
            f"`{ours}: {ABSENT}` there."
        )

    def _dates(self) -> tuple[dict[str, Dates], str]:
        finder, layout = self.finder, self.layout
        # By our name, then by the number that stands for a #: a date's column, or its two.
        columns = {
            ours: [list(map(finder.required, titles)) for titles in finder.variants(theirs)]
            for ours, theirs in finder.sources.items()
            if ours not in (*DESIGN, finder.group)
        }
        surveys = finder.column(layout.one_value)
        has_calendar = surveys and any(x[:2].upper() in layout.calendars for x in surveys.words())
        in_own_calendar = [ours for ours in columns if has_calendar and finder.is_of_layout(ours)]
        for ours in in_own_calendar:  # where month codes can look like years
            column = columns[ours][0][0]
            columns[ours][0][0] = replace(column, clock=column.clock or _MONTH_CODES)
        patterns = {ours: [ours] for ours in columns}
        for event in (event for event in finder.events if event.pattern and event.name in columns):
            patterns.setdefault(event.pattern, []).extend(patterns.pop(event.name, ()))
        whole = {
            name: [columns[ours][0][0] for ours in own if len(columns[ours][0]) == 1]
            for name, own in patterns.items()
        }
        reader = DateReader(self.records, finder.keys, finder.options, whole)
        found = {
            ours: [reader.pair(*one) if one[1:] else reader.whole(*one) for one in own]
            for ours, own in columns.items()
        }
        for own in (own for own in patterns.values() if own[1:]):
            judging.forget_guessed_months([found[ours][0] for ours in own])
        for one in (one for own in found.values() for one in own):
            judging.forget_guessed_months([one])
        if "interview" in in_own_calendar and surveys:
            offsets = layouts.calendar_offsets(layout, surveys, found["interview"][0])
            for ours in in_own_calendar:
                found[ours] = [one._replace(months=one.months + offsets) for one in found[ours]]
            if months := [f"{x:+}" for x in np.unique(offsets[offsets != 0])]:
                self.notes.append(
                    f"By {surveys.title}, its dates are in the country's own calendar, and were "
                    f"converted by {listing(months)} months."
                )
        dates = {ours: layouts.resolved(found[ours][0], None) for ours in ("birth", "interview")}
        interview = dates["interview"].months
        judging.refuse_placeholders(
            reader, columns["birth"][0][0], dates["birth"], interview, of_birth=True
        )
        if numbered := [own for name, own in patterns.items() if "*" in name]:
            # A mother with a row for each of her births would make a heap by herself.
            counted = judging.first_occurrences([own[0] for own in found.values()])
            for own in numbered:
                cells = [columns[ours][0][0] for ours in own]
                read = [found[ours][0] for ours in own]
                judging.refuse_placeholders_of_pattern(reader, cells, read, interview, counted)
        for event in (event for event in finder.events if event.name in columns):
            ours = event.name
            one = self._judged(event, columns[ours], found.pop(ours), interview, reader)
            if (one.known == Known.NOT_ASKED).any() and (one.known <= Known.NEVER).all():
                if event.needed:
                    others = finder.other_models(self.titles[ours]) if event.pattern else ""
                    raise RiskPathsError(
                        f"{self.place}: this survey did not ask for {self.titles[ours]}. {others}"
                        f"{'Otherwise choose' if others else 'Choose'} another with `where`"
                    )
            elif not event.after or event.after in dates:
                dates[ours] = layouts.resolved(one, dates.get(event.after))
        if any(own[0][0].may_have_lost_codes for own in columns.values()):
            self.warnings.append(
                "The table seems to come from a Stata or SPSS file. pandas empties special missing "
                "values such as .a, so a date that is unknown would count as an event that had not "
                "happened. Pass the file's path in place of the table."
            )
        return dates, reader.guesses()

    def _judged(
        self,
        event: DatedEvent,
        columns: Sequence[Sequence[Answers]],
        found: Sequence[Dates],
        interview: Array,
        reader: DateReader,
    ) -> Dates:
        """Judge each of an event's numbered columns, apply their flags, and take the earliest."""
        finder, ours = self.finder, event.name
        for (column, *_), one in zip(columns, found, strict=True):
            self.warnings += judging.judge_dates_at_interview(
                self.place, column.title, event, one, interview
            )
            if not event.pattern:
                judging.refuse_placeholders(reader, column, one, interview)
        if ours in finder.flags:
            flags = finder.variants([finder.sources[ours][0], finder.flags[ours]])
            pairs = zip(found, flags, strict=True)
            found = [layouts.confirmed(x, finder.column(flag), reader) for x, (_, flag) in pairs]
        return layouts.earliest(found)

    def _weights(self, dated: Women) -> Array | None:
        if "weight" not in self.titles:
            return None
        if not (column := self.finder.column(self.titles["weight"])) or column.is_empty:
            self._warn_of_empty("weight", "its rates may be biased")
            return None
        weights = self.records.numbers(column)
        if len(negative := np.flatnonzero(weights < 0)):
            raise RiskPathsError(
                f"{self.records.first_row(column, negative)}: the weight is negative. Check that "
                "this column holds sampling weights, and leave a missing one empty"
            )
        weights = column.each(np.nan_to_num(weights))
        if 2 * np.count_nonzero(weights) < len(weights):
            raise RiskPathsError(
                f"{self.place}, column {column.title}: {'most' if weights.any() else 'all'} "
                "weights are 0 or missing. Name the right column under `columns`, or write "
                f"`weight: {ABSENT}` there to use no weights"
            )
        self.warnings += judging.judge_weights(
            column.title, weights * dated if (weights * dated).any() else weights
        )
        return weights

    def _groups(self, column: Answers, *, is_coded: bool = False) -> Groups:
        """If it `is_coded`, an answer such as "refused" is no group."""
        words, counts = column.words(), column.counts()
        if is_coded:
            typed = (*self.finder.keys.unknown, *self.layout.unknown, *self.layout.no_group)
            codes = set(map(comparable, typed))
            for i, (value, word) in enumerate(zip(column.values, words, strict=True)):
                if (
                    comparable(value) in codes
                    or SAYS_UNKNOWN.search(word)
                    or fold(word) == "missing"
                ):
                    words[i] = ""
        if column.doubtful:
            raise ask_for_encoding(self.records.place)
        names: dict[str, str] = {}
        for index in np.argsort(column.ranks(), kind="stable").tolist():
            if words[index] and counts[index] and column.values[index] not in column.special:
                names.setdefault(fold_name(words[index]), words[index])
        if not 0 < len(names) <= MAX_GROUPS:
            raise RiskPathsError(
                f"{self.records.place}: the column {column.title} has {len(names):,} values, and a "
                f"fit takes 1 to {MAX_GROUPS} groups. Name a column of groups"
            )
        numbers = {folded: number for number, folded in enumerate(names)}
        groups = np.array([numbers.get(fold_name(word), -1) for word in words])
        of_women = column.each(groups)
        sizes = np.bincount(of_women[of_women >= 0])
        if sizes.min() < FEWEST_SHARING_A_VALUE:  # a later message would name the group
            rarest = np.flatnonzero(groups == sizes.argmin())
            raise RiskPathsError(
                f"{self.records.first_row(column, rarest)}: fewer than {FEWEST_SHARING_A_VALUE} "
                "women are in this group. Join some groups, or leave some out with `where`"
            )
        return Groups(list(names.values()), of_women, column.title)
