"""Which of a survey's rows are the women that a fit is about."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from riskpaths.errors import RiskPathsError, abridged, suggestion
from riskpaths.files.labels import COUNTRY, SEX, Sex, fold, sex_of
from riskpaths.files.text import ask_for_encoding
from riskpaths.surveys.columns import ColumnFinder
from riskpaths.surveys.records import (
    Answers,
    Hint,
    SurveyRecords,
    Value,
    as_number,
    as_text,
    comparable,
)
from riskpaths.surveys.sexes import MOST_VALUES, may_hold_sexes, sexes_in

_IN_BRACKETS = re.compile(r"[(\[].*[)\]]")  # as in "(months since 1900)"
# Rows that differ in such a column were sampled apart, and do not share a design.
_ANOTHER_SURVEY = re.compile(
    rf"{COUNTRY}|{SEX}|cntry|v000|v007|year|(survey|study|wave|round|cycle|phase|sample|source|dataset)(_.*)?"
)


class RowChooser:
    """Narrows a finder's records to the chosen women."""

    def __init__(self, finder: ColumnFinder, notes: list[str]) -> None:
        self.finder, self.notes, self.layout = finder, notes, finder.layout
        chosen = set(map(fold, finder.keys.where))
        preset = {
            a: b for a, b in self.layout.where.items() if fold(a) not in chosen and finder.column(a)
        }
        self.where: Mapping[str, Sequence[Value]] = preset | finder.keys.where

    @property
    def records(self) -> SurveyRecords:
        return self.finder.records

    def choose(self) -> SurveyRecords:
        """Apply `where`, and return the rows that it drops from the same sample design."""
        self._drop_rows_without_data()
        before = len(self.records.rows)
        apart = [title for title in self.where if _ANOTHER_SURVEY.fullmatch(fold(title))]
        for title in apart:
            self._keep(self.finder.required(title), self.where[title])
        whole = self.records
        for title in (title for title in self.where if title not in apart):
            self._keep(self.finder.required(title), self.where[title])
        unchosen = whole.of_rows(~np.isin(whole.rows, self.records.rows))
        settled = set(map(fold, [*self.where, *self.finder.groups]))
        settled |= set(map(fold, self.finder.sources.get(self.finder.group, ())))
        self._keep_women(settled)
        several = self.finder.column(self.layout.one_value)
        if several and fold(several.title) not in settled:
            self._require_one_value(several, "one survey")
        for title, (most, reason) in self.layout.at_most.items():
            held = self.finder.column(title)
            if held and any((as_number(value) or 0) > most for value in held.values):
                raise RiskPathsError(f"{self.records.place}: by its column {title}, {reason}")
        if (after := len(self.records.rows)) < before:
            self.notes.append(f"{after:,} of its {before:,} rows were chosen.")
        return unchosen

    def _drop_rows_without_data(self) -> None:
        """A row of units or labels is no woman. As one, it would be drawn in the bootstrap."""
        has_data = np.zeros(len(self.records.rows), bool)
        named = (
            x for x in self.records.columns.values() if self.finder.wanted.fullmatch(fold(x.title))
        )
        for column in sorted(named, key=lambda one: len(one.values)):
            has_data |= column.each(list(map(_is_number_or_date, column.values)))
            if has_data.all():
                return
        if not has_data.any():
            raise RiskPathsError(f"{self.records.place}: no row has a date. Check the columns")
        rows = ", ".join(abridged(list(map(str, self.records.rows[~has_data])), 5))
        self.notes.append(f"Row {rows} has no date or number, and is not counted as a woman.")
        self.finder.records = self.records.of_rows(has_data)

    def _keep_women(self, settled: set[str]) -> None:
        """Choose women by a column named for the sex. If one only seems to hold it, ask."""
        captions = {position: hint.caption for position, hint in enumerate(self.records.hints)}
        seeming = []
        for position, column in self.records.columns.items():
            if re.fullmatch(SEX, fold(column.title)):
                if fold(column.title) not in settled:
                    self._require_women(column, obey=True)
                return
            if len(column.values) <= MOST_VALUES:
                hint = Hint(captions.get(position, ""), frozenset(filter(None, column.words())))
                if may_hold_sexes(column.title, hint) and self._is_asked_of_all(column):
                    seeming.append(column)
        if not self.finder.keys.layout and settled.isdisjoint(fold(x.title) for x in seeming):
            for column in seeming:
                self._require_women(column, obey=False)

    def _is_asked_of_all(self, column: Answers) -> bool:
        """A child's or a partner's sex is empty for those who have none."""
        finder, filled = self.finder, column.each(column.ranks()) >= 0
        dates = (finder.column(finder.sources[ours][0]) for ours in finder.needed)
        without = (one.each(one.ranks()) < 0 for one in dates if one)
        parts = (filled, *(filled[women] for women in without if women.any()))
        return all(part.mean() > 0.5 for part in parts)

    def _require_women(self, column: Answers, *, obey: bool) -> None:
        sexes = sexes_in(column)
        women = [word for word, sex in sexes.items() if sex == Sex.WOMEN]
        if obey and women:
            self._keep(column, women)
        elif sexes and not women and all(sexes.values()):
            if obey or list(map(fold, sexes)) != ["m"]:  # which may as well mean married
                raise RiskPathsError(
                    f"{self.records.place}: by its {column.title}, it has no women. If that is "
                    "someone else's sex, list the column's values under `where`"
                )
        elif not women or Sex.MEN in sexes.values():
            whose = "" if obey else "If it is someone else's sex, list all its values there"
            self._require_one_value(column, "the women", women, whose)

    def _keep(self, column: Answers, wanted: Sequence[Value]) -> None:
        """Keep the rows that have one of these values, or its label."""
        spellings = [
            {comparable(value), comparable(word), fold(word)}
            for value, word in zip(column.values, column.words(), strict=True)
        ]
        kept = np.zeros(len(spellings), bool)
        for typed in map(as_text, wanted):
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
        self.finder.records = self.records.of_rows(column.each(kept))

    def _require_one_value(
        self, column: Answers, what: str, best: Sequence[str] = (), otherwise: str = ""
    ) -> None:
        if column.ranks().max() > 0:
            held = column.safe_to_show()
            value = [*best, *held[-1:], "a value"][0]
            example = self.finder.options.example("where", {column.title: value})
            values = f" ({', '.join(abridged(held, 8))})" if held else ""
            remedy = f"Choose {what}, as in {example}, or list all that you mean"
            if otherwise:
                remedy = (
                    f"If it is the respondent's sex, choose {what}, as in {example}. {otherwise}"
                )
            raise RiskPathsError(
                f"{self.records.place}: the column {column.title} has several values{values}. "
                + remedy
            )


def _is_number_or_date(value: Value) -> bool:
    if isinstance(value, str):
        return any(map(str.isdigit, value)) and not _IN_BRACKETS.fullmatch(value)
    return value is not None
