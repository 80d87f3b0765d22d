"""Judge each column, and the sample, as a whole: refuse the wrong, and warn of the doubtful."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from riskpaths.core.model import Array
from riskpaths.errors import RiskPathsError, listing
from riskpaths.surveys.date_reader import LOOKS_LIKE_A_CODE, DateReader
from riskpaths.surveys.dates import Dates, Known, month_code
from riskpaths.surveys.keys import DatedEvent
from riskpaths.surveys.records import Answers, Integers, Women, as_text, comparable

A_FEW_PERCENT = 0.03
_EPOCHS = [month_code(*date) for date in ((1899, 12), (1900, 1), (1960, 1), (1970, 1))]
_OLDEST_MONTHS = 12 * 100
_NEARLY_ALL = 0.995
_YOUNG_MONTHS, _FEWEST_YOUNG, _NEARLY_ALL_YOUNG = 12 * 25, 30, 0.9
_FEWEST_TO_JUDGE = 50
_YEARS_TO_JUDGE, _SHARE_IN_ONE_MONTH = 5, 0.9
_LEAST_EFFECTIVE_SHARE = 0.2  # of the women. Ordinary weights leave 0.35 and more


def exceeds(counts: ArrayLike, usual: ArrayLike, chance: float) -> NDArray[np.bool_]:
    """Tell which counts fail a one-sided Poisson test, with mean `usual` and level `chance`."""
    from scipy.special import pdtrc

    return np.asarray((np.asarray(counts) > 0) & (pdtrc(np.maximum(counts, 1) - 1, usual) < chance))


def forget_guessed_months(columns: Sequence[Dates]) -> None:
    """Dates of many years that are all in one month, such as June, are years alone."""
    exact = np.concatenate([one.months[one.known == Known.MONTH] for one in columns])
    years, in_year = np.divmod(exact.astype(np.int64) - 1, 12)
    counts = np.bincount(in_year, minlength=12)
    are_guessed = (
        counts.max() > max(20, _SHARE_IN_ONE_MONTH * len(years))
        and len(np.unique(years)) >= _YEARS_TO_JUDGE
    )
    for months, known in columns:
        if are_guessed:
            known[(known == Known.MONTH) & ((months - 1) % 12 == counts.argmax())] = Known.YEAR
        alone = known == Known.YEAR
        months[alone] -= (months[alone] - 1) % 12


def _heaps(months: Array, suspects: Array) -> Array:
    """Find date heaping: months with far more dates than those nearby, or the same in other years.

    Less evidence is needed against `suspects`, as they are few.
    """
    if not len(months):
        return months
    first = months.min() - 60
    counts = np.pad(np.bincount((months - first).astype(np.int64)), (0, 60))
    # Each side counts by itself, as a sample's dates may begin or end abruptly.
    near, yearly = (
        np.array([[np.roll(counts, side * step) for step in steps] for side in (-1, 1)])
        for steps in (range(1, 7), (12, 24, 60))
    )
    around = near.mean(axis=1).max(axis=0)
    is_heap = exceeds(counts, 2 * np.maximum(around, yearly.max(axis=(0, 1))) + 0.05, 1e-8)
    usual = np.maximum(around, yearly[:, :2].mean(axis=1).max(axis=0))
    is_high = exceeds(counts, 1.2 * usual + 0.2, 2e-5)
    every = first + np.arange(len(counts), dtype=np.float64)
    return np.asarray(every[is_heap | (is_high & np.isin(every, suspects))])


def refuse_placeholders(
    reader: DateReader, column: Answers, dates: Dates, interview: Array, *, of_birth: bool = False
) -> None:
    """Refuse a date that too many women share. In a cohort study, they may share their birth."""
    dated = (dates.known >= Known.YEAR) & (dates.months != interview)
    coded = _looks_coded(column)
    for heap in _heaps(dates.months[dated], np.append(dates.months[coded], _EPOCHS)).tolist():
        women = dated & (dates.months == heap)
        ages = np.nan_to_num(interview[women]) - heap
        is_odd = heap in _EPOCHS or not 0 < np.median(ages) < _OLDEST_MONTHS
        is_a_cohort = women.mean() > (0.5 if is_odd else 0.15) and not coded[women].any()
        if not (of_birth and is_a_cohort):
            reader.refuse_codes(column, [int(np.bincount(column.positions[women]).argmax())])


def _looks_coded(column: Answers) -> Women:
    return column.each(
        [bool(LOOKS_LIKE_A_CODE.fullmatch(as_text(comparable(x)))) for x in column.values]
    )


def refuse_placeholders_of_pattern(
    reader: DateReader,
    columns: Sequence[Answers],
    dates: Sequence[Dates],
    interview: Array,
    counted: Women,
) -> None:
    """Refuse placeholders in an event's numbered columns, one by one and then all together.

    Together, a code or an epoch may be too frequent, or out of order far more often than others.
    """
    dates = [Dates(np.where(counted, x.months, np.nan), x.known * counted) for x in dates]
    for column, one in zip(columns, dates, strict=True):
        refuse_placeholders(reader, column, one, interview)
    coded = (one.months[_looks_coded(x)] for x, one in zip(columns, dates, strict=True))
    suspects = np.unique(np.concatenate([*coded, _EPOCHS]))
    pairs = [(a.months, b.months) for a, b in pairwise(dates)]
    if sum((b < a).sum() - (b > a).sum() for a, b in pairs) > 0:  # the latest comes first
        pairs = [(b, a) for a, b in pairs]
    disordered = np.concatenate([np.empty((2, 0)), *([a[b < a], b[b < a]] for a, b in pairs)], 1)
    months = [interview, *(one.months for one in dates)]
    every = np.concatenate([b[~np.isnan(b) & (b != a)] for a, b in pairwise(months)])  # twins once
    heaps = _heaps(every, suspects)
    for suspect in suspects[np.isin(suspects, every)]:
        is_own = (disordered == suspect).any(axis=0)
        usual = 2 * (~is_own).sum() * (every == suspect).mean()
        if suspect in heaps or exceeds(is_own.sum(), 3 * usual + 0.1, 1e-6):
            column, one = max(
                zip(columns, dates, strict=True),
                key=lambda pair: (pair[1].months == suspect).sum() / len(pair[0].values),
            )
            cells = column.positions[one.months == suspect]
            reader.refuse_codes(column, [int(np.bincount(cells).argmax())])


def judge_dates_at_interview(
    place: str, title: str, event: DatedEvent, dates: Dates, interview: Array
) -> Iterator[str]:
    """Find events that were given the interview's date, as some programs mark censoring."""
    for known, unit in ((Known.MONTH, 1), (Known.YEAR, 12)):
        gaps = (interview - dates.months)[dates.known == known] // unit
        before = 12 if known == Known.MONTH else 3
        pile, usual = int((gaps == 0).sum()), ((gaps > 0) & (gaps <= before)).sum() / before
        if exceeds(pile, 1.25 * usual + 0.5, 1e-5):
            text = (
                f"the column {title} has {pile:,} dates in the {known.name.lower()} of the "
                f"interview, where about {usual:.0f} would be usual. If they mean that it had not "
                "happened, empty those cells"
            )
            if event.lag:  # otherwise it falls after her exposure
                raise RiskPathsError(f"{place}: {text}")
            yield f"{text[0].upper()}{text[1:]}."


def judge_selection(
    events: Sequence[DatedEvent], dates: Mapping[str, Dates], titles: Mapping[str, str]
) -> Iterator[str]:
    """Warn of an event that every woman has had, or that none has."""
    is_young = dates["interview"].months - dates["birth"].months < _YOUNG_MONTHS

    def is_universal(had: Women) -> bool:
        by_then = is_young.sum() >= _FEWEST_YOUNG and had[is_young].mean() > _NEARLY_ALL_YOUNG
        return bool(had.mean() > _NEARLY_ALL or by_then)

    selecting = {x: dates[x.name].known != Known.NEVER for x in events if x.selects}
    universal = [event for event, had in selecting.items() if is_universal(had)]
    choices = [[event] for event in universal] or [list(selecting)]
    for choice in (own for own in choices if own):
        if is_universal(had := np.any([selecting[event] for event in choice], axis=0)):
            yield (
                f"{'Every' if had.all() else 'Nearly every'} woman in the survey "
                f"{' or '.join(dict.fromkeys(event.selects for event in choice))}, by "
                f"{listing(titles[event.name] for event in choice)}. If only such women were asked "
                "or kept, the rates are far too high. Use a file of all women, in which the others "
                "have an empty cell."
            )
    for event in (event for event in events if event.name in dates):
        had, title = dates[event.name].known != Known.NEVER, titles[event.name]
        at_risk = dates[event.after].known != Known.NEVER if event.after else np.ones_like(had)
        if had.any() or at_risk.sum() < _FEWEST_TO_JUDGE:
            continue
        if event.pattern and event.after:
            yield (
                f"The column {title} has no date, though {at_risk.sum():,} women have one in "
                f"{titles[event.after]}. If its dates were lost or not asked, the rate of that "
                "event is too low. Fill it in, or end the model before that event."
            )
        elif not event.pattern:  # a pattern with no date at all is told of with its estimates
            yield (
                f"The column {title} has no date, so the rate of that event is 0. If it was not "
                f"asked, write `{event.name}: none` under `columns`."
            )


def judge_weights(title: str, weights: Array) -> Iterator[str]:
    """Warn where a few women outweigh the rest, by Kish's effective sample size or by a gap."""
    highest = weights.max()
    weights = np.sort(weights[weights > 0] / highest)[::-1]
    is_coded = LOOKS_LIKE_A_CODE.fullmatch(as_text(float(highest))) and highest > 90
    shares = weights.cumsum() / weights.sum()
    effective = weights.sum() ** 2 / (weights**2).sum()
    far_above = int((weights > 10 * np.quantile(weights, 0.9)).sum())
    if is_coded and weights[-1] < 1 and weights[weights < 1][0] < 0.5:
        few = int((weights == 1).sum())
    elif far_above and shares[far_above - 1] > 0.1:
        few = far_above
    elif effective < _LEAST_EFFECTIVE_SHARE * len(weights):
        few = 1 + int(np.searchsorted(shares, 0.5))
    else:
        return
    yield (
        f"In the column {title}, {few:,} of the {len(weights):,} women hold {shares[few - 1]:.0%} "
        "of the weight, far more than their share. If their weight is a code for a missing "
        "one, empty those cells. Otherwise consider trimming the weights."
    )


def row_keys(columns: Iterable[Array | Integers]) -> Integers:
    """Hash each row's numbers to one."""
    keys = np.zeros(1, np.int64)
    for column in columns:
        keys = keys * 1_000_003 + np.nan_to_num(column, nan=-1e6).astype(np.int64)
    return keys


def first_occurrences(dates: Sequence[Dates]) -> Women:
    """Tell which rows do not repeat all the dates of an earlier one."""
    keys = row_keys([one.months for one in dates])
    return np.bincount(np.unique(keys, return_index=True)[1], minlength=len(keys)) > 0


def judge_identifier(
    place: str, identifier: Answers, birth: Array, design: Sequence[Integers]
) -> None:
    """Refuse respondents who are listed again. A number within a household identifies nobody."""
    ranks = identifier.each(identifier.ranks())
    named = [column[ranks >= 0] for column in (ranks, birth, *design)]
    women = len(np.unique(row_keys(named)))
    again = len(named[0]) - women
    if (
        again > A_FEW_PERCENT * women
        and len(np.unique(row_keys(named[:1] + named[2:]))) > 0.9 * women
    ):
        raise RiskPathsError(
            f"{place}: by the column {identifier.title} and the date of birth, {again:,} rows "
            "repeat an earlier respondent. A fit needs one row for each woman. If a row is a "
            "birth, a union or a wave, keep one for each woman, with `where` or in the file"
        )


def judge_repeats(events: Sequence[DatedEvent], dates: Mapping[str, Dates]) -> Iterator[str]:
    """Warn of more identical histories than chance gives.

    Chance is measured by the histories that match when shifted by a year. Each chain of events
    is also tried alone, because in a file with a row for each birth only the unions repeat.
    """
    chains: dict[str, list[str]] = {}
    for event in (event for event in events if event.name in dates):
        chains[event.name] = chains.get(event.after, [])
        chains[event.name].append(event.name)
    for names in dict.fromkeys([tuple(chains), *map(tuple, chains.values())]):
        months = [dates[name].months for name in names]
        if again := _repeats(dates["birth"].months, months):
            shown = dict.fromkeys(x.pattern or x.name for x in events if x.name in names)
            yield (
                f"In {again:,} rows, the dates of birth and of {listing(shown)} repeat another "
                "row's, which is far more than chance would give. If respondents are repeated, or "
                "a row is a birth or a union, the rates lean towards them. Keep one row for each "
                "woman."
            )
            return


def _repeats(birth: Array, events: list[Array]) -> int:
    eventful = ~np.all([np.isnan(one) for one in events], axis=0)
    own, counts = np.unique(row_keys([birth, *events])[eventful], return_counts=True)
    if (again := int(eventful.sum()) - len(own)) <= max(A_FEW_PERCENT * eventful.sum(), 5):
        return 0

    def matches(born: Array) -> int:
        keys = np.sort(row_keys(chain([born], (months + 12 for months in events)))[eventful])
        at = np.searchsorted(own, keys).clip(0, len(own) - 1)
        return int((counts[at] * (own[at] == keys)).sum())

    by_chance = max(matches(birth + 12), matches(birth)) / 2
    pairs = int((counts * (counts - 1)).sum() // 2)
    return again if exceeds(pairs, 2 * by_chance + 0.5, 1e-6) else 0
