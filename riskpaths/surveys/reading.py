"""From a survey's file to its women's dates, weights, clusters and groups."""

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskpaths.core.cohorts import fold_name
from riskpaths.core.digests import digest, modules_digest
from riskpaths.core.fitting import Fit, Naming
from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError, abridged, listing, refuse, suggestion
from riskpaths.files.labels import SEX, Sex, fold, sex_of
from riskpaths.files.options import TableOptions
from riskpaths.files.text import ask_for_encoding
from riskpaths.surveys.dates import DateReader, Dates, Known
from riskpaths.surveys.formats import from_frame, read_records
from riskpaths.surveys.keys import ABSENT, DESIGN, CommonSurveyKeys, DatedEvent, column_names
from riskpaths.surveys.records import (
    FEWEST_SHARING_A_VALUE,
    Answers,
    Integers,
    SurveyRecords,
    Value,
    as_number,
    as_text,
    comparable,
)

MAX_GROUPS = 60
_IN_BRACKETS = re.compile(r"[(\[].*[)\]]")  # as in "(months since 1900)"
# Columns that would change the fit, were they passed over.
_USUAL = {
    "weight": r"(.*_)?(s|p|pers?|samp(le|ling)?|final|design)?(weights?|wgh?t|wt)\d?(_.*)?",
    "stratum": r"strata?|strat(um|a)_?(id|var)",
    "cluster": r"psu(_?id)?|clusters|cluster_?id",
}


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
    strata: Integers | None  # numbered in the order of their values, and -1 where empty
    clusters: Integers | None
    groups: dict[str, Groups]  # for `country` or `period`, where a column gives it
    notes: list[str]
    guesses: str  # how codes were read by their labels
    may_have_lost_codes: bool  # among its dates


def survey_reader_digest(keys: CommonSurveyKeys) -> str:
    """A fit's digest covers this code, because a survey is too large to read for every run."""
    return digest(modules_digest([__name__], with_readers=True), str(keys.ready_made))


def read_survey(fit: Fit, events: Sequence[DatedEvent]) -> Survey:
    """Read the dates of these events from the file or the DataFrame that a fit was given."""
    keys, encoding = fit.keys, fit.keys.encoding or fit.inputs.encoding
    options = TableOptions(keys.sheet, encoding, typed_in="python" if fit.in_python else "yaml")
    reader = _SurveyReader(keys, events, options)
    if fit.evidence is not None:
        return reader.read(from_frame(fit.evidence, reader.choose))
    return reader.read(read_records(fit.inputs.path(keys.survey), options, reader.choose))


class _SurveyReader:
    def __init__(
        self, keys: CommonSurveyKeys, events: Sequence[DatedEvent], options: TableOptions
    ) -> None:
        self.keys, self.events, self.options = keys, events, options
        self.layout, self.own = keys.ready_made, keys.own_columns(events)
        self.needed = ("birth", "interview", *(event.name for event in events if event.needed))
        named = {x: (self.layout.columns | self.own).get(x, (x,)) for x in column_names(events)}
        self.sources = {ours: x for ours, x in named.items() if x[0].casefold() != ABSENT}
        self.flags = {ours: x for ours, x in self.layout.happened.items() if ours not in self.own}
        chosen = set(map(fold, keys.where))
        preset = {title: x for title, x in self.layout.where.items() if fold(title) not in chosen}
        self.where = preset | keys.where
        namings: dict[str, Naming | None] = {"country": keys.country, "period": keys.period}
        self.grouping = {key: one.column for key, one in namings.items() if one and one.column}
        titles = [title for theirs in self.sources.values() for title in theirs]
        titles += [*self.flags.values(), *self.where, *self.grouping.values()]
        titles += [self.layout.one_value, *self.layout.must_be]
        self.wanted = re.compile("|".join([SEX, *map(_pattern, titles)]))

    def choose(self, titles: Sequence[str]) -> list[int]:
        return [i for i, title in enumerate(titles) if self.wanted.fullmatch(fold(title))]

    def read(self, records: SurveyRecords) -> Survey:
        self.records, self.notes = records, list(records.notes)
        self._check_columns()
        if not len(self.records.rows):
            raise RiskPathsError(f"{self.records.place}: no rows follow the header. Add some")
        self._drop_rows_without_data()
        self._choose_rows()
        weight, stratum, cluster = map(self._design_column, DESIGN)
        columns = {
            ours: [list(map(self._required, titles)) for titles in self._variants(theirs)]
            for ours, theirs in self.sources.items()
            if ours not in DESIGN
        }
        dates, guesses = self._dates(columns)
        return Survey(
            self.records.place,
            self.events,
            self.records.rows,
            dates,
            self._weights(weight) if weight else None,
            stratum.each(stratum.ranks()) if stratum else None,
            cluster.each(cluster.ranks()) if cluster else None,
            {key: self._groups(self._required(title)) for key, title in self.grouping.items()},
            self.notes,
            guesses,
            any(own[0][0].may_have_lost_codes for own in columns.values()),
        )

    def _design_column(self, ours: str) -> Answers | None:
        column = self._column(self.sources[ours][0]) if ours in self.sources else None
        return column if column and column.values != [None] else None

    def _positions(self, title: str) -> list[int]:
        titles = self.records.titles
        found = [i for i, one in enumerate(titles) if fold(one) == fold(title)]
        found = [i for i in found if titles[i] == title] or found
        if found[1:]:
            raise RiskPathsError(f"{self.records.place}: two columns are named {title}. Keep one")
        return found

    def _column(self, title: str) -> Answers | None:
        return next((self.records.columns.get(i) for i in self._positions(title)), None)

    def _required(self, title: str) -> Answers:
        if not (column := self._column(title)):
            raise self._lacking([title])
        return column

    def _lacking(self, lacking: Sequence[str], remedy: str = "") -> RiskPathsError:
        """Offer titles only from a row that is surely a header, and no woman's record."""
        titles = list(filter(None, self.records.titles))
        if not titles or any(re.match(r"[-+]?[.,]?\d", one) for one in titles[:30]):
            offer = "No row seems to name the columns."
        else:
            offer = suggestion("" if lacking[1:] else lacking[0], titles)
        problem = "there are no columns" if lacking[1:] else "there is no column"
        names = listing(f"'{title}'" for title in lacking)
        return RiskPathsError(f"{self.records.place}: {problem} {names}. {remedy}{offer}")

    def _variants(self, theirs: Sequence[str]) -> Iterator[list[str]]:
        """Yield the titles with each number that the file has in place of #."""
        first = re.compile(_pattern(theirs[0]))
        numbers = (first.fullmatch(fold(title)) for title in self.records.titles)
        for number in [one[1] for one in numbers if one] if "#" in theirs[0] else [""]:
            yield [title.replace("#", number) if number else title for title in theirs]

    def _check_columns(self) -> None:
        used = {fold(title) for theirs in self.sources.values() for title in theirs}
        others = {fold(title): title for title in self.records.titles if fold(title) not in used}
        usual = _USUAL | {one.name: one.usual_titles for one in self.events if one.usual_titles}
        place, problems, unnamed = self.records.place, list[str](), dict[str, str]()
        if omitted := [ours for ours in self.needed if ours not in self.sources]:
            problems.append(f"{place}: a fit needs {listing(omitted)}. Take out `{ABSENT}`")
        missing = [x for x in (*self.keys.where, *self.grouping.values()) if not self._positions(x)]
        for ours, theirs in list(self.sources.items()):
            titles = next(self._variants(theirs), list(theirs))
            if not (lacking := [title for title in titles if not self._positions(title)]):
                continue
            alike = [title for title in others if re.fullmatch(usual.get(ours, "$^"), title)]
            if ours in usual and not self.keys.layout:
                alike += difflib.get_close_matches(fold(lacking[0]), others, 1, 0.85)
            pair = {ours: others[alike[0]] if alike else "your column"}
            if ours in self.needed or ours in self.own or len(lacking) < len(titles):
                missing += lacking
                unnamed |= {} if ours in self.own else pair
            elif alike and not self.keys.layout:
                problems.append(
                    f"{place}: there is a column '{pair[ours]}', but no {ours}. To use it, add "
                    f"{self.options.example('columns', pair)}. Otherwise write `{ABSENT}` in place "
                    "of its name"
                )
            else:
                del self.sources[ours]
        for later, earlier in ((one.name, one.after) for one in self.events if one.after):
            if later in self.sources and earlier not in (*self.sources, *self.needed):
                problems.append(
                    f"{place}: there is a column for {later}, but none for {earlier}. "
                    "Name it under `columns`"
                )
        if missing:
            layout = "" if self.keys.layout else ", or name a `layout`"
            remedy = (
                f"Give your own names, as in {self.options.example('columns', unnamed)}{layout}. "
            )
            problems.insert(0, str(self._lacking(missing, remedy if unnamed else "")))
        refuse(problems)

    def _drop_rows_without_data(self) -> None:
        """A row of units or labels is no woman. As one, it would be drawn in the bootstrap."""
        has_data = np.zeros(len(self.records.rows), bool)
        for column in sorted(self.records.columns.values(), key=lambda one: len(one.values)):
            has_data |= column.each(list(map(_is_number_or_date, column.values)))
            if has_data.all():
                return
        if not has_data.any():
            raise RiskPathsError(f"{self.records.place}: no row has a date. Check the columns")
        rows = ", ".join(abridged(list(map(str, self.records.rows[~has_data])), 5))
        self.notes.append(f"Row {rows} has no date or number, and is not counted as a woman.")
        self.records = self.records.of_rows(has_data)

    def _choose_rows(self) -> None:
        before = len(self.records.rows)
        for title, wanted in self.where.items():
            if fold(title) in map(fold, self.keys.where) or self._column(title):
                self._keep(self._required(title), [as_text(value) for value in wanted])
        settled = set(map(fold, [*self.where, *self.grouping.values()]))
        for position in self.records.columns:
            column = self.records.columns[position]
            if re.fullmatch(SEX, fold(column.title)) and fold(column.title) not in settled:
                sexes = dict(zip(column.words(), map(sex_of, column.words()), strict=True))
                if women := [word for word, sex in sexes.items() if sex == Sex.WOMEN]:
                    self._keep(column, women)
                elif any(sexes.values()):
                    raise RiskPathsError(
                        f"{self.records.place}: by its {column.title}, it has no women"
                    )
                else:
                    self._require_one_value(column, "the women")
        several = self._column(self.layout.one_value)
        if several and fold(several.title) not in settled:
            self._require_one_value(several, "one survey")
        for title, (value, reason) in self.layout.must_be.items():
            held = self._column(title)
            if held and set(map(comparable, held.values)) - {value, ""}:
                raise RiskPathsError(f"{self.records.place}: {title} is not {value:g}: {reason}")
        if (after := len(self.records.rows)) < before:
            self.notes.append(f"{after:,} of its {before:,} rows were chosen.")

    def _keep(self, column: Answers, wanted: Sequence[str]) -> None:
        """Keep the rows that have one of these values, or its label."""
        spellings = [
            {comparable(value), comparable(word), fold(word)}
            for value, word in zip(column.values, column.words(), strict=True)
        ]
        kept = np.zeros(len(spellings), bool)
        for typed in wanted:
            meant = {comparable(typed), fold(typed)}
            if fold(column.title) == "sex" and typed == "2":  # as a layout says it, but in words
                meant |= {fold(word) for word in column.words() if sex_of(word) == Sex.WOMEN}
            if not any(hits := [not meant.isdisjoint(own) for own in spellings]):
                if column.doubtful:
                    raise ask_for_encoding(self.records.place)
                held = column.safe_to_show()
                remedy = suggestion(typed, held) if held else "Check `where`"
                raise RiskPathsError(
                    f"{self.records.place}: no row has {column.title} '{typed}'. {remedy}"
                )
            kept |= hits
        self.records = self.records.of_rows(column.each(kept))

    def _require_one_value(self, column: Answers, what: str) -> None:
        if len(set(column.values) - {None}) > 1:
            held = column.safe_to_show()
            example = self.options.example("where", {column.title: held[-1] if held else "a value"})
            raise RiskPathsError(
                f"{self.records.place}: the column {column.title} has several values"
                + (f" ({', '.join(abridged(held, 8))})" if held else "")
                + f". Choose {what}, as in {example}, or list all that you mean"
            )

    def _dates(self, columns: dict[str, list[list[Answers]]]) -> tuple[dict[str, Dates], str]:
        whole = {ours: own[0][0] for ours, own in columns.items() if len(own[0]) == 1}
        reader, dates = DateReader(self.records, self.keys, whole), {}
        for ours, own in columns.items():
            found = [reader.pair(*one) if one[1:] else reader.whole(*one) for one in own]
            if ours in self.flags:
                flags = self._variants([self.sources[ours][0], self.flags[ours]])
                found = [
                    _confirmed(one, self._column(x))
                    for one, (_, x) in zip(found, flags, strict=True)
                ]
            dates[ours] = _earliest(found)
        return dates, reader.guesses()

    def _weights(self, column: Answers) -> Array:
        weights = self.records.numbers(column)
        if len(negative := np.flatnonzero(weights < 0)):
            raise RiskPathsError(
                f"{self.records.first_row(column, negative)}: the weight is negative. Check that "
                "this column holds sampling weights, and leave a missing one empty"
            )
        return column.each(np.nan_to_num(weights))

    def _groups(self, column: Answers) -> Groups:
        words, counts = column.words(), column.counts()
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


def _pattern(title: str) -> str:
    return re.escape(fold(title)).replace(r"\#", r"(\d+)")


def _is_number_or_date(value: Value) -> bool:
    if isinstance(value, str):
        return any(map(str.isdigit, value)) and not _IN_BRACKETS.fullmatch(value)
    return value is not None


def _confirmed(dates: Dates, flag: Answers | None) -> Dates:
    """Where there is no date, a column may still say whether the event happened."""
    if flag is None:
        return dates
    says_yes = [
        number > 0
        if (number := as_number(value)) is not None and value not in flag.special
        else bool(re.match(r"(?i)yes|separ|death|child|union", word))
        for value, word in zip(flag.values, flag.words(), strict=True)
    ]
    undated = np.where(flag.each(says_yes), Known.UNKNOWN, Known.NEVER)
    return Dates(
        dates.months, np.where(dates.known >= Known.YEAR, dates.known, undated).astype(np.int8)
    )


def _earliest(found: Sequence[Dates]) -> Dates:
    """Take the earliest of several events, which is unknown if the first listed has no date."""
    months, known = (np.array(part) for part in zip(*found, strict=True))
    first = np.nan_to_num(months, nan=np.inf).argmin(axis=0), np.arange(months.shape[1])
    unknown = (known[0] == Known.UNKNOWN) | (known.max(axis=0) == Known.UNKNOWN)
    return Dates(
        np.where(unknown, np.nan, months[first]),
        np.where(unknown, Known.UNKNOWN, known[first]).astype(np.int8),
    )
