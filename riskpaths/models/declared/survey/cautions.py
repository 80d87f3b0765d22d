"""What the user of a declared model's fit must be warned of, and what is only worth a note."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from riskpaths.core.cohorts import Projection
from riskpaths.errors import listing
from riskpaths.models.declared.declaration import Declaration
from riskpaths.models.declared.survey.cohorts import FEWEST_IN_A_GROUP, FittedCohort
from riskpaths.models.declared.survey.comparing import MEAN, SHARE
from riskpaths.surveys.judging import A_FEW_PERCENT, exceeds
from riskpaths.surveys.reading import Groups
from riskpaths.surveys.sample import Domain, Sample
from riskpaths.surveys.thin_bands import ALIASED, BORROWED, FEWEST_YEARS, REFERENCE

# A gap between the survey and the model that bands and the product of terms explain, beside noise.
_USUAL_GAP, ERRORS_OF_A_GAP = {MEAN: 0.05, SHARE: 0.03}, 3.5
_UNSEEN_YEARS = 2.5  # of age, that may be carried over from their neighbours without a word
_SETTLED_BY, _MONTHS_COMPARED = 12 * 25, 12 * 10

Unseen = list[tuple[Domain, float, float]]  # ages in which few of a cohort were observed


def of_estimates(declaration: Declaration, fitted: Sequence[FittedCohort]) -> Iterator[str]:
    """Events are in the declaration's words. Parameters and groups keep the names to look for."""

    def event(name: str) -> str:
        return f"“{declaration.words(name)}”"

    def where(key: str, words: Callable[[str], str] = event) -> str:
        named = [(list(map(words, getattr(x, key))), x.cohort) for x in fitted if getattr(x, key)]
        each = (f"{listing(names, 4)} in {cohort}" for names, cohort in named)
        return listing(each, 3) if named else ""

    if projected := where("projected"):
        yield (
            f"The rates of {projected} are in part a projection. Too few of those women were old "
            "enough, or reached those states, so some rates are borrowed from all women in the ten "
            "years before the survey. To compare with no projection, use an outcome with `at`."
        )
    for names in dict.fromkeys(names for one in fitted for names in one.aliased):
        yield (
            f"The data cannot tell {listing(names)} apart, so some of their values are held at 1. "
            "Read only their product, or take a term out of the declaration."
        )
    if restrained := where("restrained"):
        yield (
            f"The terms of {restrained} have no believable best fit, as some cells have too few "
            "events. So their relative risks were drawn together. Give them fewer bands or terms, "
            "or choose more women."
        )
    if small := where("small_groups", str):
        yield (
            f"Fewer than {FEWEST_IN_A_GROUP} women are in the group {small}. Such a group's rates "
            "are guesses, or are another group's, and their intervals are too narrow. Join it to "
            "another group, or choose more women."
        )
    if eventless := where("eventless"):
        yield f"Nobody had {eventless}, so that hazard is 0. Check the columns of its dates."


def summary(fitted: Sequence[FittedCohort]) -> Iterator[str]:
    notes = [row["note"] for one in fitted for row in one.estimates]
    if borrowed := notes.count(BORROWED):
        yield f"Young cohorts borrow {borrowed:,} values. The table estimates.csv marks them."
    if thin := sum(note not in ("", BORROWED, REFERENCE, ALIASED) for note in notes):
        yield (
            f"The survey has few events or few years at risk for {thin:,} of the {len(notes):,} "
            "fitted values. The table estimates.csv marks them."
        )
    if most := max(one.irregular for one in fitted):
        yield (
            f"The intervals come from refitting to resamples of the survey. In up to {most:,} of "
            "these, too few women were drawn to fit some value, so it was the whole survey's, or "
            "was drawn towards the others."
        )


def unseen_ages(sample: Sample) -> Unseen:
    (first, last), follow_up = sample.span, sample.follow_up
    ages = np.append(np.arange(first, last, 0.5), last)

    def years_by_age(domain: Domain) -> Any:
        enters, leaves = (
            (x - follow_up.birth)[domain.women] / 12
            for x in follow_up.observed(sample.span, domain.window)
        )
        return np.array([(np.clip(age, enters, leaves) - enters).sum() for age in ages])

    unseen = []
    shares_shapes = sample.keys.shapes == "shared"
    for domain in sample.domains:
        others = [x for x in sample.domains if x.country == domain.country and shares_shapes] or [
            domain
        ]
        lent = [sample.donors[domain.country]] if sample.is_young(domain) else []
        before = sum(map(years_by_age, [*others, *lent]))
        youngest, oldest = (
            ages[before < FEWEST_YEARS].max(),
            ages[before > np.max(before) - FEWEST_YEARS].min(),
        )
        unseen += [
            (domain, a, b) for a, b in ((first, youngest), (oldest, last)) if b - a > _UNSEEN_YEARS
        ]
    return unseen


def projections(sample: Sample, fitted: Sequence[FittedCohort], unseen: Unseen) -> list[Projection]:
    """A cohort is projected from where the commonest of its borrowing events begins to borrow."""
    found = [Projection(x.country, x.period, float(age)) for x, age, _ in unseen]
    for one in (one for one in fitted if one.borrowed_ages):
        _, age = max(one.borrowed_ages)
        # What is borrowed by state or by duration may come at any age.
        found.append(Projection(*one.cohort.name, age if age < np.inf else sample.span[0]))
    return found


def of_unseen_ages(sample: Sample, unseen: Unseen) -> Iterator[str]:
    if unseen:
        named = (f"{x.country}, {x.period} (from age {a:g} to {b:g})" for x, a, b in unseen)
        yield (
            f"Too few women were observed at some ages of {listing(named, 3)}. The rates there "
            "are carried over from other ages, and so are a projection. To leave those ages out, "
            "narrow `ages` in the declaration, or use an outcome with `at`."
        ) + (
            ""
            if sample.keys.born
            else " A generation that `born` chooses is completed from the others."
        )


def of_groups(sample: Sample, groups: Groups) -> Iterator[str]:
    """Warn of a group that the youngest women have not had the time to join."""
    ages = (sample.interview - sample.follow_up.birth)[sample.used]
    own, youngest = groups.of_women[sample.used], np.quantile(ages, A_FEW_PERCENT)
    young = ages < min(youngest + 24, _SETTLED_BY)
    settled = (ages >= _SETTLED_BY) & (ages < _SETTLED_BY + _MONTHS_COMPARED)
    if young.mean() < A_FEW_PERCENT:
        return
    if not settled.any():  # then the oldest stand in for them
        settled = ages > max(ages.max() - 24, youngest + 24)
    for number, name in enumerate(groups.names if settled.any() else ()):
        early, late = ((own[women] == number).mean() for women in (young, settled))
        if exceeds(late * young.sum() / 2, early * young.sum() + 1, 1e-4):
            yield (
                f"The group {name} of {groups.column} depends on the age at the interview: it has "
                f"{early:.0%} of the youngest women, but {late:.0%} of older ones. The young may "
                "yet join it, so the groups' shares and rates are biased. Leave them out, as with "
                "`min_age: 25`."
            )
            return


def misses(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the rows of fit.csv whose gap sampling error does not explain, the widest first."""

    def excess(row: dict[str, Any]) -> float:
        allowed = _USUAL_GAP.get(row["measure"], np.inf) + ERRORS_OF_A_GAP * row["se"]
        return float(abs(row["observed"] - row["model"]) / allowed)

    return sorted(
        (row for row in rows if not row["group"] and excess(row) > 1), key=excess, reverse=True
    )


def of_misses(declaration: Declaration, missed: Sequence[dict[str, Any]]) -> Iterator[str]:
    for row in missed[:1]:
        track, form = declaration.words(row["track"]), ".2f" if row["measure"] == MEAN else ".1%"
        state = declaration.words(row["state"])
        what = f"the share whose {track} is {state}" if state else f"the mean of {track}"
        yield (
            "The model misses the survey by more than sampling error explains. For "
            f"{row['country']}, {row['period']} at age {row['age']}, {what} is "
            f"{row['model']:{form}} in the model and {row['observed']:{form}} in the survey. Give "
            "the declaration finer bands or more terms, keep `shapes` separate, or check the women "
            "whom records.csv lists."
        )
