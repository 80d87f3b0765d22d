"""A fit to curves of the share childless, from its keys to its cohorts and tables."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from riskpaths.core import limits
from riskpaths.core.cohorts import Cohort
from riskpaths.core.fields import AnyCase, TableKeys
from riskpaths.core.fitting import RATES, Fit, FitContext, FitKeys, Fitted, NameOrColumn, Start
from riskpaths.errors import LocatedError
from riskpaths.files.grids import frame_grid, read_grids
from riskpaths.files.writing import Columns, as_columns
from riskpaths.models.life_course.cohort_batches import from_data, to_data
from riskpaths.models.life_course.curves import still_childless
from riskpaths.models.life_course.model import MODEL
from riskpaths.models.life_course.parameters import GESTATION
from riskpaths.models.life_course.published.reading import Ages, Curve, Curves, read_curves
from riskpaths.models.life_course.readers.parameter_table import resampled_table
from riskpaths.report.wording import listing

if TYPE_CHECKING:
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
    """The table: `age` and `childless`, or one of the Human Fertility Database or the ONS."""
    start: Start | None = None
    """The cohort that lends its unions and relative risks, as `{country: ..., period: ...}`."""
    country: NameOrColumn | None = None
    """The new cohort's country, or `{column: name}`. The default is that of the start."""
    period: NameOrColumn | None = None
    """Its period, or `{column: name}` for one from each value. The default is the fit's name."""
    ages: Annotated[Ages, AnyCase] | None = None
    """Whether a share holds on a birthday, or at the end of that age. Else the heading tells."""


class CurveFit(Fit):
    Keys = CurveKeys
    keys: CurveKeys
    start: Cohort
    model = MODEL

    def __init__(self, keys: CurveKeys, context: FitContext) -> None:
        super().__init__(keys, context)
        if not (start := context.look_up(MODEL, keys.start)):
            raise LocatedError(("start",), "name a cohort, as in `start: {country: a, period: b}`")
        self.start = start

    def ingredients(self) -> dict[str, str]:
        return self.checksum_of("childless")

    def compute(self) -> tuple[Fitted, Mapping[str, Columns]]:
        from riskpaths.models.life_course.published.solving import match_curves

        read = self._read()
        curves = {self._names(values): curve for values, curve in read.by_name.items()}
        starts = list(map(from_data, (self.start.parameters, *self.start.resamples)))
        if (
            len(curves) > limits.COHORTS
            or len(curves) * (len(starts) - 1) > limits.RESAMPLED_COHORTS
        ):
            raise LocatedError(
                (), f"its {len(curves):,} curves are too many. Choose some with `where`"
            )
        pairs, solved = list(product(starts, curves.values())), []
        for first in range(0, len(pairs), _AT_ONCE):
            solved += match_curves(*zip(*pairs[first : first + _AT_ONCE], strict=True))
            for (country, period), one in zip(curves, solved, strict=False):
                if one.out_of_reach:
                    raise LocatedError(
                        ("start",),
                        f"for {country}, {period}, no hazard gives as many births by age "
                        f"{one.out_of_reach:g} as the curve has: too few women of {self.start} are "
                        "in a state that can conceive. Start from a cohort with earlier unions",
                    )
        cohorts = []
        for index, (country, period) in enumerate(curves):
            estimate, *resamples = (to_data(one.cohort) for one in solved[index :: len(curves)])
            cohorts.append(
                Cohort(
                    country=country, period=period, parameters=estimate, resamples=tuple(resamples)
                )
            )
        rows = [
            list(_rows(cohort, curve))
            for cohort, curve in zip(cohorts, curves.values(), strict=True)
        ]
        projected = [
            f"{cohort} (from age {curve.ages[-1]:g})"
            for cohort, curve, own in zip(cohorts, curves.values(), rows, strict=True)
            if curve.shares[-1] - own[-1]["model"] > _WORTH_A_WARNING
        ]
        cautions = (
            [
                f"The curve stops early for {listing(projected, 3)}. "
                "The rest is a projection, in the start's shape."
            ]
            if projected
            else []
        )
        if short := sum(bool(one.out_of_reach) for one in solved):
            cautions.append(
                f"In {short:,} resamples the curve is out of reach, and only approached."
            )
        found = Fitted(
            cohorts=tuple(cohorts),
            summary=(*read.summary, self._borrowed()),
            cautions=tuple(cautions),
            source=f"The rate of pregnancy by age was solved to match the share childless in "
            f"{self._path.name or 'a table'}.",
            caveat=f"{self._borrowed()} {_KINDS[read.of_real_cohorts]}",
            details={"labels": dict(MODEL.labels), "unions": self._later_unions()},
        )
        return found, {
            RATES: resampled_table(cohorts),
            "fit": as_columns([x for own in rows for x in own]),
        }

    @classmethod
    def report(cls, section: "FitSection") -> None:
        from riskpaths.models.life_course.published.charts import report_curves

        report_curves(section)

    @property
    def _path(self) -> Path:
        return self.inputs.path(self.keys.childless)

    def _read(self) -> Curves:
        keys, path = self.keys, self._path
        options = keys.table_options(self.inputs.encoding)
        options = replace(options, typed_in="python" if self.in_python else "yaml")
        if (frame := self.evidence) is None:
            grids = read_grids(path, options.encoding)
        else:
            frame = frame.reset_index() if any(frame.index.names) else frame
            cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
            path, grids = Path("the table"), [frame_grid([list(frame.columns), *cells])]
        naming = [one.column for one in (keys.country, keys.period) if one and one.column]
        return read_curves(path, grids, options, naming, keys.ages)

    def _names(self, values: tuple[str, ...]) -> tuple[str, str]:
        each = iter(values)
        country, period = (
            next(each) if naming and naming.column else (naming and naming.name) or default
            for naming, default in (
                (self.keys.country, self.start.country),
                (self.keys.period, self.name),
            )
        )
        return country, period

    def _borrowed(self) -> str:
        return (
            f"Unions and the relative risks of pregnancy were borrowed from {self.start}. A curve "
            "cannot tell fewer unions from lower fertility within them."
        )

    def _later_unions(self) -> str:
        unions = from_data(self.start.parameters).first_union
        if unions.values[-1]:
            return f"From age {unions.edges[-1]:g} on, first unions keep the start's last rate."
        return f"As in the start, no first union begins after age {unions.edges[-1]:g}."


FIT = CurveFit


def _rows(cohort: Cohort, curve: Curve) -> Iterator[dict[str, Any]]:
    """Yield fit.csv. At the ages that are only projected, nothing is observed."""
    end = cohort.parameters["pregnancy"]["edges"][-1] + GESTATION / 12
    later: Any = (
        np.arange(np.floor(curve.ages[-1]) + 1, np.ceil(end - 1e-9) + 1)
        if end > curve.ages[-1] + 1e-9
        else []
    )
    ages, observed = (
        np.append(curve.ages, later),
        np.append(curve.shares, np.full(len(later), np.nan)),
    )
    modelled = still_childless([cohort.parameters], ages - GESTATION / 12)[0]
    names = {"country": cohort.country, "period": cohort.period, "measure": "childless"}
    for age, seen, model in zip(ages, observed, modelled, strict=True):
        yield names | {"age": age, "observed": seen, "model": model}
