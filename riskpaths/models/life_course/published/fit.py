"""A fit to curves of the share childless, from its keys to its cohorts and tables."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from riskpaths.core import limits
from riskpaths.core.cohorts import Cohort, CohortName, Projection
from riskpaths.core.digests import digest, modules_digest
from riskpaths.core.fields import AnyCase, TableKeys
from riskpaths.core.fitting import (
    RATES,
    Fit,
    FitContext,
    FitKeys,
    Found,
    NameOrColumn,
    Naming,
    Start,
)
from riskpaths.errors import LocatedError, listing
from riskpaths.files.grids import frame_grid, read_grids
from riskpaths.files.writing import Columns, as_columns
from riskpaths.models.life_course.cohort_batches import from_data, to_data
from riskpaths.models.life_course.cohort_tables import resampled_table
from riskpaths.models.life_course.curves import EXACT_ENGINE, cohort_label, still_childless
from riskpaths.models.life_course.model import MODEL
from riskpaths.models.life_course.parameters import GESTATION
from riskpaths.models.life_course.published.axes import Ages
from riskpaths.models.life_course.published.reading import Curve, Curves, read_curves
from riskpaths.surveys.tables import fit_rows

if TYPE_CHECKING:
    from riskpaths.models.life_course.published.solving import Solved
    from riskpaths.report.fit_section import FitSection

_AT_ONCE = 2048
_WORTH_A_WARNING = 0.005  # the share of women whose first birth is only projected
_KINDS = {
    True: "The table follows women born in the same years, so each cohort is a real one.",
    False: "The table is of calendar periods, so each cohort is synthetic: no real generation had "
    "these figures.",
    None: "The table does not say whether it follows a real birth cohort. If its ages are those of "
    "one period, the cohort is synthetic.",
}


class CurveKeys(TableKeys, FitKeys):
    """A cohort that reproduces a published curve of the share childless by age."""

    childless: str
    """The file: a table of `age` and `childless`, or a Human Fertility Database or ONS table."""
    start: Start | None = None
    """The cohort whose unions and relative risks are kept, as `{country: ..., period: ...}`."""
    country: NameOrColumn | None = None
    """The new country, or `{column: name}` to read it from a column. By default, the start's."""
    period: NameOrColumn | None = None
    """The new period, or `{column: name}` to read it from a column. By default, the fit's name."""
    ages: Annotated[Ages, AnyCase] | None = None
    """Whether an age is a birthday, completed, or reached in a year. By default, the file tells."""


class CurveFit(Fit):
    Keys = CurveKeys
    keys: CurveKeys
    start: Cohort
    model = MODEL
    tables = (RATES, "fit")
    corrections = (
        "Published rates are read by what their years, ages and values mean, such as conditional "
        "rates and ages reached in the year.",
    )

    def __init__(self, keys: CurveKeys, context: FitContext) -> None:
        super().__init__(keys, context)
        if not (start := context.look_up(MODEL, keys.start)):
            raise LocatedError(("start",), "name a cohort, as in `start: {country: a, period: b}`")
        self.start = start

    def ingredients(self) -> dict[str, str]:
        return self.checksum_of(self.keys.childless)

    def method(self) -> str:
        """What was read stands for the code that read it."""
        curves = [(n, x.ages.tolist(), x.shares.tolist()) for n, x in self._curves.by_name.items()]
        code = modules_digest([__name__, f"{__package__}.solving", EXACT_ENGINE])
        return digest(code, str(curves), str(self._curves.of_real_cohorts), *self._curves.cautions)

    def cohort_names(self) -> list[CohortName]:
        count = len(self._curves.by_name)
        if count > limits.COHORTS or count * len(self.start.resamples) > limits.RESAMPLED_COHORTS:
            raise LocatedError((), f"its {count:,} curves are too many. Choose some with `where`")
        return list(map(self._names, self._curves.by_name))

    def compute(self) -> tuple[Found, Mapping[str, Columns]]:
        read = self._curves
        curves = dict(zip(self.cohort_names(), read.by_name.values(), strict=True))
        solved = self._solve(curves)
        cohorts, rows, projected, cautions = [], [], [], list(read.cautions)
        for index, ((country, period), curve) in enumerate(curves.items()):
            estimate, *resamples = (to_data(one.cohort) for one in solved[index :: len(curves)])
            cohort = Cohort(
                country=country, period=period, parameters=estimate, resamples=tuple(resamples)
            )
            cohorts.append(cohort)
            rows += _rows(cohort, curve)
            if curve.shares[-1] - rows[-1]["model"] > _WORTH_A_WARNING:
                projected.append((cohort, float(curve.ages[-1])))
        if projected:
            named = (f"{cohort_label(cohort)} (from age {age:g})" for cohort, age in projected)
            cautions.append(
                f"The curve stops early for {listing(named, 3)}. The rest is a projection, in "
                "which the rate of pregnancy rises and falls with age as it does in the start "
                f"cohort ({cohort_label(self.start)}). It runs to age {_last_age(self.start):g}."
            )
        cautions += _unequal_ends(cohorts)
        if short := sum(bool(one.out_of_reach) for one in solved):
            cautions.append(
                f"In {short:,} resamples the curve is out of reach, and only approached."
            )
        found = Found(
            cohorts=tuple(cohorts),
            summary=(*read.summary, self._borrowed()),
            cautions=tuple(cautions),
            source=f"The rate of pregnancy by age was solved to match the share childless in "
            f"{self._path.name or 'a table'}.",
            caveat=f"{self._borrowed()} {_KINDS[read.of_real_cohorts]}",
            details={
                "labels": dict(MODEL.labels),
                "unions": self._later_unions(),
                "projections": [Projection(*cohort.name, age) for cohort, age in projected],
            },
        )
        return found, {RATES: resampled_table(cohorts), "fit": as_columns(rows)}

    def _solve(self, curves: Mapping[CohortName, Curve]) -> list["Solved"]:
        """Match every curve from the start, and then from each of the start's resamples."""
        from riskpaths.models.life_course.published.solving import match_curves

        starts = list(map(from_data, (self.start.parameters, *self.start.resamples)))
        pairs, solved = list(product(starts, curves.values())), []
        firsts = range(0, len(pairs), _AT_ONCE)
        for first in self.counting(firsts, len(firsts), "batches of curves"):
            solved += match_curves(*zip(*pairs[first : first + _AT_ONCE], strict=True))
            for (country, period), one in zip(curves, solved, strict=False):
                if one.out_of_reach:
                    raise LocatedError(
                        ("start",),
                        f"for {country}, {period}, no hazard gives as many births by age "
                        f"{one.out_of_reach:g} as the curve has: too few women of {self.start} are "
                        "in a state that can conceive. Start from a cohort with earlier unions",
                    )
        return solved

    @classmethod
    def report(cls, section: "FitSection") -> None:
        from riskpaths.models.life_course.published.charts import report_curves

        report_curves(section)

    @property
    def _path(self) -> Path:
        return self.inputs.path(self.keys.childless)

    @cached_property
    def _curves(self) -> Curves:
        keys, path = self.keys, self._path
        options = keys.table_options(self.inputs.encoding)
        options = replace(options, typed_in="python" if self.in_python else "yaml")
        if (frame := self.evidence) is None:
            grids = read_grids(path, options.encoding)
        else:
            path, grids = Path("the table"), [frame_grid(frame)]
        naming = [one.column for one in (keys.country, keys.period) if one and one.column]
        return read_curves(path, grids, options, naming, keys.ages)

    def _names(self, values: tuple[str, ...]) -> CohortName:
        """Return a curve's country and period, given its values in the columns that name them."""
        from_columns = iter(values)

        def name(naming: Naming | None, default: str) -> str:
            if naming is None:
                return default
            return next(from_columns) if naming.column else naming.name or default

        return name(self.keys.country, self.start.country), name(self.keys.period, self.name)

    def _borrowed(self) -> str:
        return (
            "Unions and the relative risks of pregnancy were borrowed from "
            f"{cohort_label(self.start)}. A curve cannot tell fewer unions from lower fertility "
            "within them."
        )

    def _later_unions(self) -> str:
        unions = from_data(self.start.parameters).first_union
        if unions.values[-1]:
            return f"From age {unions.edges[-1]:g} on, first unions keep the start's last rate."
        return f"As in the start, no first union begins after age {unions.edges[-1]:g}."


FIT = CurveFit


def _last_age(cohort: Cohort) -> float:
    """Return the oldest age at which a woman can have her first birth."""
    return float(cohort.parameters["pregnancy"]["edges"][-1]) + GESTATION / 12


def _unequal_ends(cohorts: list[Cohort]) -> list[str]:
    """Warn that cohorts whose births end at different ages cannot be compared as they are."""
    longest = max(reversed(cohorts), key=_last_age)
    end = _last_age(longest)
    shorter = [
        f"age {_last_age(one):g} for {cohort_label(one)}" for one in cohorts if _last_age(one) < end
    ]
    if not shorter:
        return []
    return [
        f"Other curves go on to age {end:g}, but first births are left out after "
        f"{listing(shorter, 3)}. To compare all at the same age, use `where` to move the shorter "
        "curves to a second fit, whose `start` is a complete cohort of this one, such as "
        f"{cohort_label(longest)}."
    ]


def _rows(cohort: Cohort, curve: Curve) -> list[dict[str, Any]]:
    """Return a cohort's rows of fit.csv. At ages that are only projected, nothing is observed."""
    ages, observed = curve
    end = _last_age(cohort)
    if end > ages[-1] + 1e-9:
        later = np.arange(np.floor(ages[-1]) + 1, np.ceil(end - 1e-9) + 1)
        ages, observed = np.append(ages, later), np.append(observed, np.full(len(later), np.nan))
    modelled = still_childless([cohort.parameters], ages - GESTATION / 12)[0]
    return fit_rows(cohort, "childless", ages, observed, modelled)
