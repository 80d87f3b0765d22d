"""Words in place of identifiers."""

import re
from collections.abc import Callable, Collection, Mapping
from itertools import starmap
from typing import Any

import numpy as np

from riskpaths.core.cohorts import UNNAMED, Cohort, fold_name
from riskpaths.report.wording import Measure, capitalised, distinct, exponent_for, shortened
from riskpaths.store.outcomes import Labels
from riskpaths.study.factor_values import factor_labels
from riskpaths.study.plan import Plan

_INITIALS = ("us", "usa", "uk", "ussr", "uae", "gdr", "frg", "eu", "nz")  # NZ has no "the"
_SMALL_WORDS = ("and", "of", "the")
_WORDS = re.compile(r"[\w -]+")


def readable(name: str) -> str:
    return " ".join(name.replace("_", " ").split()) or name


def with_article(name: str) -> str:
    """Return the name of a country, or of its cohort, as it stands in a sentence."""
    return f"the {name}" if name.partition(",")[0].lower() in _INITIALS[:-1] else name


def with_units(value: float, units: str, digits: int = 4) -> str:
    """Write a factor's value."""
    level = f"{value:.{digits}g}".replace("-", "−")
    if units == "multiplier":
        return f"×{level}"
    if abs(value) == 1 and units in ("years", "months"):
        return f"{level} {units[:-1]}"
    if units == "share":
        return f"{100 * value:.{digits}g}%"
    return level if units in ("", "value") else f"{level} {units}"


class Labelling:
    """The user's labels come first, then the model's. Any other name is made readable."""

    def __init__(
        self,
        models: Mapping[str, str],
        labels: Mapping[str, str],
        fits: Collection[str] = (),
        groups: Collection[str] = (),
    ) -> None:
        self._fits, self._groups = fits, set(map(fold_name, groups))
        self.unnamed: set[str] = set()  # dimensions
        self.grouping = "groups" if groups else "countries"
        self._users = {fold_name(name): words for name, words in labels.items()}
        self._labels = {fold_name(n): words for n, words in models.items()} | self._users

    def of(self, name: str) -> str:
        return self._labels.get(fold_name(name)) or readable(name)

    def country(self, name: str) -> str:
        if fold_name(name) in self._groups:
            return capitalised(self.of(name))
        if fold_name(name) in self._labels or not (name.islower() and _WORDS.fullmatch(name)):
            return self.of(name)
        words = readable(name).split(" ")
        return " ".join(
            w.upper() if w in _INITIALS else w if w in _SMALL_WORDS else capitalised(w)
            for w in words
        )

    def place(self, country: str) -> str:
        """Return the words for "in" a country, or a group that stands in a country's place."""
        name = self.country(country)
        is_group = fold_name(country) in self._groups
        return f"in the group “{name}”" if is_group else f"in {with_article(name)}"

    def period(self, name: str) -> str:
        """A fit's name is its default period, but by itself would not read as one."""
        if name in self._fits and fold_name(name) not in self._labels:
            return f"the fit ‘{readable(name)}’"
        return self.of(name)

    def along(self, dimension: str, name: str) -> str:
        """The only country or period has no name, if its table gives none."""
        if dimension in self.unnamed:
            return ""
        return self.country(name) if dimension == "country" else self.period(name)

    def cohort(self, cohort: Labels) -> str:
        """Return a cohort's name, which is empty for a model without cohorts."""
        return ", ".join(filter(None, starmap(self.along, cohort.items())))

    def cohorts(self, cohorts: list[Labels]) -> list[str]:
        """Return names that fit in a chart, and differ."""
        return distinct(shortened(self.cohort(cohort)) for cohort in cohorts)

    def span(self, cohorts: list[Labels]) -> str:
        """Name a run of cohorts by its first and its last."""
        return " … ".join(dict.fromkeys(map(self.cohort, (cohorts[0], cohorts[-1]))))


def stored_name(cohort: Cohort, models: Mapping[str, str]) -> str:
    """Name a cohort in a stored sentence, which cannot depend on a user's labels."""
    return Labelling(models, {}).cohort({"country": cohort.country, "period": cohort.period})


class Names(Labelling):
    """A study's words, which cover its factors and outputs too."""

    def __init__(
        self,
        plan: Plan,
        labels: Mapping[str, str],
        fits: Collection[str],
        groups: Collection[str],
        size_of: Callable[[str], float] = lambda _: 1,
    ) -> None:
        super().__init__(plan.model.labels, labels, fits, groups)
        self.plan, self._size_of = plan, size_of
        self.unnamed = {
            dimension
            for dimension, own in plan.cohort_labels.items()
            if own == (UNNAMED,) and UNNAMED not in (*self._labels, *(plan.study.between or ())[1:])
        }

    def factor(self, name: str) -> str:
        if self.plan.study.second_order and ":" in name:
            return " with ".join(map(self.factor, name.split(":")))
        if self.plan.mixes_cohorts and name in self.plan.model.part_labels:
            return self._users.get(fold_name(name)) or self.plan.model.part_labels[name]
        if self.plan.mixes_cohorts and name not in self.plan.study.parts:  # it is a parameter
            return self.of(name)
        return self._users.get(fold_name(name)) or readable(name)

    def factor_heading(self, name: str) -> str:
        return capitalised(self.factor(name).removeprefix("the "))

    def is_labelled(self, name: str) -> bool:
        return fold_name(name) in self._users

    def factor_axis(self, name: str) -> str:
        heading, units = self.factor_heading(name), self._units(name)
        units = "%" if units == "share" else units
        return heading if units in heading.casefold() else f"{heading} ({units})"

    def on_axis(self, factor: str, values: Any) -> Any:
        """Return a factor's values in the units of `factor_axis`."""
        is_share = self._units(factor) == "share" and np.asarray(values).dtype.kind == "f"
        return 100 * values if is_share else values

    def level(self, value: float | str, digits: int = 4) -> str:
        """Write a factor's value by itself."""
        if value != value or value == "":
            return "unchanged"
        return self.of(value) if isinstance(value, str) else f"{value:.{digits}g}".replace("-", "−")

    def setting(self, factor: str, value: float | str) -> str:
        """Write a factor's value with its units."""
        if isinstance(value, str) or value != value:
            return self.level(value)
        return with_units(value, self._units(factor))

    def factor_at(self, factor: str, value: float | str) -> str:
        """Write a factor and its value with no verb, so that its name may be a plural."""
        if value != value or value == "":
            return f"{self.factor(factor)} unchanged"
        link = "set to" if isinstance(value, str) else "at"
        return f"{self.factor(factor)} {link} {self.setting(factor, value)}"

    def measure(self, output: str) -> Measure:
        variable = self.plan.variables[output]
        title = capitalised(self._users.get(fold_name(output), ""))
        size, (relative, absolute) = self._size_of(output), self.plan.model.resolution
        zero = max(relative * size, absolute)
        return Measure(title or variable.long_name, variable.units, exponent_for(size), zero)

    def _units(self, factor: str) -> str:
        units = factor_labels(self.plan, factor).units
        return "" if units in ("name", "value") else units
