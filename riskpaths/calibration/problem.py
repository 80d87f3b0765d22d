"""What a calibration solves: its targets' outcomes, as a function of the factors.

A point is in the unit cube, where each axis is a factor's range. A row has the factors' values.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from riskpaths.calibration import simulated, solving
from riskpaths.calibration.keys import TargetsKeys
from riskpaths.calibration.words import TargetOutcome
from riskpaths.core import batches
from riskpaths.core.batches import Batch
from riskpaths.core.model import Array, Run
from riskpaths.errors import LocatedError, RiskPathsError, listing, located, match_name
from riskpaths.study.checks import check_rows
from riskpaths.study.factor_values import factor_coordinates
from riskpaths.study.plan import Plan, with_row_0
from riskpaths.study.scenarios import build_batch, in_resamples, perturbed

Search = solving.ExactSearch | simulated.SimulatedSearch

_BACKGROUNDS = 6  # points from which each factor is moved, to see whether it does anything
_NO_MOVE = 1e-7  # the exact engine's own error


class Problem:
    def __init__(
        self, plan: Plan, keys: TargetsKeys, seed: int, show: Callable[[str], None]
    ) -> None:
        """`show` is told of the progress."""
        self.plan, self.keys, self.seed, self.show = plan, keys, seed, show
        self.is_simulated = "exact" not in plan.model.engines
        self._tried = 0

    @cached_property
    def target_outcomes(self) -> list[TargetOutcome]:
        found = []
        known = {name: (name, 0.0, self.plan.variables[name]) for name in self.plan.outcomes}
        known |= self.plan.model.shifted_outcomes
        for typed, target in self.keys.targets.items():
            with located("targets", typed):
                name = typed if typed in known else match_name(typed, known, "outcome")
                if known[name][2].units.startswith("share") and not 0 <= target.value <= 1:
                    raise RiskPathsError(
                        f"this is a share. Write {target.value / 100:g} for {target.value:g}%"
                    )
            found.append(TargetOutcome(name, *known[name]))
        return found

    def rows(self, points: Array) -> Array:
        factors = self.keys.factors.values()
        return np.column_stack([f.quantiles(x) for f, x in zip(factors, points.T, strict=True)])

    def run(self, women: int | None = None, replicate: int = 0) -> Run:
        if not self.is_simulated:
            return self.plan.exact_run
        women, only = women or self.plan.study.women, range(replicate, replicate + 1)
        return Run(
            "simulation", self.plan.coordinates, women, self.seed, only, self.plan.study.sampling
        )

    def outcomes(
        self, points: Array, bases: Batch | None = None, stage: str = "", **people: int
    ) -> Array:
        """Return point × target. Each point acts on the start, or on its own one of `bases`."""
        plan, rows = self.plan, self.rows(points)
        self._tried += len(points)
        self.show(f"fitting, {stage}{self._tried:,} scenarios tried")
        batch = build_batch(plan, 0, rows) if bases is None else perturbed(plan, 0, bases, rows)
        with located("factors", prefix="within these ranges, "):
            found = plan.model.evaluate(batch, replace(self.run(**people), outcomes_only=True))
        return np.column_stack(
            [found[one.outcome][:, 0] + one.added for one in self.target_outcomes]
        )

    def _origin(self) -> Array:
        """Return no change as a point, which may lie outside the ranges."""
        origin = np.full(len(self.keys.factors), 0.5)
        unperturbed = factor_coordinates(self.plan, np.full((1, len(origin)), np.nan))
        for index, (name, factor) in enumerate(self.keys.factors.items()):
            if not np.isnan(value := unperturbed[name][0]):
                ends = np.array([*(factor.range or ()), value])
                if factor.distribution != "uniform":
                    ends = np.log(ends.clip(ends[0] / 1e6))
                low, high, at = ends
                origin[index] = (at - low) / (high - low)
        return origin

    def check_factors(self) -> None:
        """Try the ranges' corners. With no cube, fewer names are taken than in a study."""
        for name, factor in self.keys.factors.items():
            with located("factors", name):
                if name.casefold() in ("country", "period"):
                    raise RiskPathsError("the results use this name already. Rename the factor")
                self.plan.resolve(self.plan.unperturbed[0], factor)
        corners = np.array(list(product((0.0, 1.0), repeat=len(self.keys.factors))))
        check_rows(self.plan, with_row_0(self.rows(corners)))

    def check_effects(self) -> None:
        """Refuse a factor that moves no target, and a target that no factor moves."""
        names, count = list(self.keys.factors), len(self.keys.factors)
        points = np.tile(solving.spread_points(count)[:_BACKGROUNDS], (count, 3, 1, 1))
        for index in range(count):
            points[index, ..., index] = np.array([[0], [0.4], [1]])
        # A few women may miss a rare event.
        for women in sorted({simulated.few_women(self.plan.study.women), self.plan.study.women}):
            values = self.outcomes(points.reshape(-1, count), women=women)
            values = values.reshape(count, 3, _BACKGROUNDS, -1)
            ranges = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
            moves = (ranges > _NO_MOVE * np.fmax.reduce(abs(values), axis=1)).any(axis=1)
            if moves.any(axis=0).all() and moves.any(axis=1).all():
                return
        for index in np.flatnonzero(~moves.any(axis=1)).tolist():
            raise LocatedError(
                ("factors", names[index]),
                f"this factor cannot move {listing(one.name for one in self.target_outcomes)}. "
                "Take it out, or vary another parameter",
            )
        for index in np.flatnonzero(~moves.any(axis=0)).tolist():
            raise LocatedError(
                ("targets", list(self.keys.targets)[index]), "no factor moves it. Add one that does"
            )

    def search(self) -> Search:
        wanted = self.keys.targets.values()
        errors = [np.nan if target.se is None else target.se for target in wanted]
        targets = solving.Targets(np.array([target.value for target in wanted]), np.array(errors))
        asked = self.outcomes, targets, self._origin()
        if not self.is_simulated:
            return solving.ExactSearch(*asked)
        in_resamples = self.plan.model.resample_women(self.plan.cohorts) or self.plan.study.women
        return simulated.SimulatedSearch(*asked, self.plan.study.women, in_resamples)

    def in_resamples(self, search: Search, point: Array, count: int) -> tuple[Array, Batch, int]:
        """Solve in each resample. Return their rows and scenarios, and how many miss a target."""
        bases = in_resamples(self.plan, 0, range(1, count + 1))

        def outcomes(numbers: Any, points: Array, **people: int) -> Array:
            stage = f"{numbers[0]:,}/{count:,} resamples, " if self.is_simulated else ""
            return self.outcomes(points, batches.take(bases, numbers), stage, **people)

        points, short = search.follow(outcomes, count, point)
        rows = self.rows(points)
        return rows, perturbed(self.plan, 0, bases, rows), short

    def simulation_errors(self, search: Search, point: Array) -> dict[str, Any]:
        """Return the standard errors that come from calibrating on fixed people, if any."""
        if not isinstance(search, simulated.SimulatedSearch):
            return {}
        assert search.targets.noise is not None
        ends = point + np.outer([-0.5, 0.5], search.point_errors(point))
        factor_errors = np.ptp(self.rows(ends), axis=0).tolist()
        return {
            "people": f"{search.women:,} simulated {self.plan.model.people}",
            "errors": search.targets.noise.tolist(),
            "factor_errors": [x if x > 0 else None for x in factor_errors],
        }
