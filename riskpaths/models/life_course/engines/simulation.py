"""The simulation engine: feed tiles of draws to the kernel, and turn its tallies into totals."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from riskpaths.core.batches import Batch, Integers, groups, size, take
from riskpaths.core.draws import draw_tile, draw_uniform, tiles
from riskpaths.core.model import Coordinates, Run
from riskpaths.models.life_course.engines import kernel
from riskpaths.models.life_course.engines.packing import FIRST_AGE, HAZARD, Packed, pack
from riskpaths.models.life_course.engines.waiting import NEVER, Float32s
from riskpaths.models.life_course.parameters import OLDEST_AGE
from riskpaths.models.life_course.states import FIRST_UNION, HAZARDS, MORTALITY, SINGLE, STATES
from riskpaths.models.life_course.variables import Totals, half_years

# The random stream of each process. These numbers are released: a new process takes a new one.
STREAMS = {
    "pregnancy": 0,
    "first_union": 1,
    "first_dissolution": 2,
    "second_union": 3,
    "second_dissolution": 4,
    "mortality": 5,
    "sterility": 6,
}

COUNT, TICKS = range(2)  # the first axis of a tally
_HALF_YEAR = 2**kernel.HALF_YEAR_BITS
_WORTH_SORTING = 4  # scenarios that share the women
_NOBODY = np.empty(0, np.float32)
_NOT_RECORDED = np.empty((0, 0), np.float32), np.empty((0, 0), np.int8)

# Hazards per year beyond which float32 cannot tell whether a pregnancy or a move came first.
_FAST = 1e4  # in a band that opens mid-spell: the wait is added to the years before it
_FAST_FROM_THE_START = 1e22  # against a pregnancy hazard that the kernel caps at NEVER
_UNREACHED = 20  # a cumulative hazard that 2 women in 10^9 outlast


class Tally:
    """Running integer totals for scenarios that share their mortality and their sterility."""

    def __init__(self, batch: Batch, window: range) -> None:
        self.packed = pack(batch)
        self.mortal = batch["mortal"][0]
        self.death_bands = self.packed.bands[slice(*self.packed.offsets[0, MORTALITY:])]
        self.sterile_by = None
        if "sterile_by" in batch:
            self.sterile_by = np.append(batch["sterile_by"][0, :-1], np.ones(128 - OLDEST_AGE))
        self.thwarted = np.zeros(size(batch), np.int64)
        self.first_half_year = window.start
        self.women = 0
        # The spare half-year takes spells that end exactly on the last edge.
        shape = (2, size(batch), len(STATES), len(window) + 1, kernel.ENDINGS)
        self.spells = np.zeros(shape, np.int64)
        self.deaths = np.zeros((2, 2 * OLDEST_AGE + 2), np.int64)

    def sterile_ages(self, uniform: Float32s, before: float) -> Float32s:
        if self.sterile_by is None:
            return _NOBODY
        return kernel.find_sterile_ages(uniform, self.sterile_by, float(before))

    def add(
        self,
        draws: Float32s,
        uniform: Float32s = _NOBODY,
        record: tuple[Float32s, np.ndarray] = _NOT_RECORDED,
    ) -> Float32s:
        """Take a tile of women through the scenarios, and return their ages at death, if any."""
        self.women += draws.shape[1]
        if self.mortal:
            deaths = kernel.find_ages(draws[MORTALITY], self.death_bands)
            cells = np.zeros(self.deaths.shape[1], np.int64)
            kernel.tally_ages(deaths, cells)
            _unpack(cells, self.deaths)
        else:
            deaths = _NOBODY
            self.deaths[COUNT, 2 * OLDEST_AGE] = self.women
        cells = np.zeros(self.spells.shape[1:], np.int64)
        by_state = cells.reshape(*cells.shape[:2], -1)
        sterile = self.sterile_ages(uniform, self.packed.spans.max())
        counts = kernel.Counts(self.first_half_year, by_state, self.thwarted)
        strip = kernel.strip_for(self.packed, by_state.shape[-1])
        kernel.live(kernel.Tile(draws, deaths, sterile), self.packed, strip, counts, record)
        _unpack(cells, self.spells)
        return deaths

    def totals(self) -> Totals:
        """Return the totals of all the women so far."""
        scenarios, half_year_count = self.spells.shape[1], self.spells.shape[3]
        exits = self.spells.sum(axis=-1)
        entries = np.zeros_like(exits)
        entries[:, :, 1:] = self.spells[:, :, :-1, :, kernel.MOVED]
        first_ages = self.packed.spans[:, FIRST_AGE].astype(np.float32)
        start = (first_ages * kernel.TICKS_PER_YEAR).astype(int)
        entries[:, range(scenarios), SINGLE, start // _HALF_YEAR - self.first_half_year] = (
            np.full(scenarios, self.women),
            self.women * (start % _HALF_YEAR),
        )
        pregnancies, ticks = self.spells[..., kernel.PREGNANT]
        edges = (self.first_half_year + np.arange(half_year_count)) * _HALF_YEAR

        births = np.zeros_like(self.deaths)
        births[COUNT, 0] = self.women
        survivors = self.deaths[COUNT, ::-1].cumsum()[::-1][::2]
        person_years = _years_lived(births, self.deaths).reshape(-1, 2).sum(axis=1)
        totals = Totals(
            pregnancies=pregnancies.astype(float),
            childless_years=_years_lived(entries, exits),
            first_unions=self.spells[COUNT, :, SINGLE, :, kernel.MOVED].astype(float),
            summed_age_at_pregnancy=(pregnancies * edges + ticks).sum(axis=(1, 2))
            / kernel.TICKS_PER_YEAR,
            involuntary=self.thwarted.astype(float),
            survivors=np.tile(survivors.astype(float), (scenarios, 1)),
            person_years=np.tile(person_years, (scenarios, 1)),
        )
        for scenario in beyond_precision(self.packed):
            for name in set(Totals._fields) - {"survivors", "person_years"}:
                getattr(totals, name)[scenario] = np.nan
        return totals


def beyond_precision(packed: Packed) -> Iterator[int]:
    """Yield the scenarios in which float32 may not tell whether pregnancy or a move comes first."""
    fast = (packed.bands[:, HAZARD] > _FAST).cumsum()
    starts, ends = np.append(0, fast)[packed.offsets[:, [0, MORTALITY]].T]
    for scenario in np.flatnonzero(ends > starts).tolist():
        offsets = packed.offsets[scenario, : MORTALITY + 1]
        pregnancy, *moves = (packed.bands[a:b].tolist() for a, b in pairwise(offsets))
        baseline = max((hazard for _, _, hazard in pregnancy), default=0)
        rival = baseline * float(packed.risks[scenario].max())
        origins = (packed.spans[scenario, FIRST_AGE], 0, 0, 0)
        if any(map(partial(_outruns_float32, rival), moves, origins)):
            yield scenario


def _outruns_float32(rival: float, bands: list[list[float]], origin: float) -> bool:
    total = 0.0
    for lower, upper, hazard in bands:
        if total > _UNREACHED:
            break
        if lower > origin and min(hazard, rival) > _FAST:
            return True
        if hazard > _FAST_FROM_THE_START and rival > float(NEVER):
            return True
        total += hazard * (upper - lower)
    return False


def _unpack(cells: Integers, counts_and_ticks: Integers) -> None:
    counts_and_ticks[COUNT] += cells >> kernel.COUNT_SHIFT
    counts_and_ticks[TICKS] += cells & (2**kernel.COUNT_SHIFT - 1)


def _years_lived(entries: Integers, exits: Integers) -> np.ndarray:
    """Return exposure by half-year: whole ones for those still there, and the others' parts."""
    present = np.cumsum(entries[COUNT] - exits[COUNT], axis=-1)
    return (present * _HALF_YEAR + exits[TICKS] - entries[TICKS]) / kernel.TICKS_PER_YEAR


def draw_for(batch: Batch, **key: Any) -> tuple[Float32s, Float32s]:
    """Return the draws that a batch needs: exponentials, and uniforms for sterility."""
    uniform = draw_uniform(STREAMS["sterility"], **key) if "sterile_by" in batch else _NOBODY
    processes = (*HAZARDS, "mortality") if batch["mortal"].any() else HAZARDS
    return draw_tile(tuple(STREAMS[name] for name in processes), **key), uniform


def _sorted_by_first_union(draws: Float32s, uniform: Float32s) -> tuple[Float32s, Float32s]:
    order = kernel.rough_order(draws[FIRST_UNION])
    return draws.take(order, axis=1), uniform.take(order) if len(uniform) else uniform


def simulate_replicate(batch: Batch, run: Run, replicate: int) -> Totals:
    """Take one replicate's women through every scenario."""
    key = {"seed": run.seed, "replicate": replicate, "sampling": run.sampling}
    draws = (draw_for(batch, tile=tile, women=women, **key) for tile, women in tiles(run.women))
    return tally_women(batch, run.coordinates, draws)


def tally_women(
    batch: Batch, coordinates: Coordinates, tiles_of_draws: Iterable[tuple[Float32s, Float32s]]
) -> Totals:
    alike = groups(
        *(batch[name] for name in ("mortal", "mortality", "sterile_by") if name in batch)
    )
    tallies = [Tally(take(batch, group), half_years(coordinates)) for group in alike]
    for draws in tiles_of_draws:
        women = _sorted_by_first_union(*draws) if size(batch) >= _WORTH_SORTING else draws
        for tally in tallies:
            tally.add(*women)
    order = np.argsort(np.concatenate(alike))
    parts = zip(*(tally.totals() for tally in tallies), strict=True)
    return Totals(*(np.concatenate(part)[order] for part in parts))
