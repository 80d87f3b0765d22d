"""The models of sterility, fecundability and abortion. Keywords are a study's `settings`."""

from typing import Any

import xarray as xr

from riskpaths.api.evaluation import expected, sections, simulated
from riskpaths.registry import MODELS


def sterility(**settings: Any) -> xr.Dataset:
    """Return the distribution of the woman's age at couple sterility, and its causes.

    >>> int(sterility(age_gap=15).median_age)
    47
    """
    return expected(MODELS["sterility"], None, sections(settings=settings))


def fecundability(
    *, women: int = 10_000, replicates: int = 20, seed: int = 1989, **settings: Any
) -> xr.Dataset:
    """Simulate women's chances of conceiving, by their age at starting to try.

    >>> one = fecundability(women=1, replicates=1, peak_mean=0.3, peak_sd=0, menopause={49: 1})
    >>> round(one.conceive_ever.sel(age=40).item(), 3)
    0.551
    """
    return simulated(
        MODELS["fecundability"], None, sections(settings=settings), women, replicates, seed
    )


def abortion(**settings: Any) -> xr.Dataset:
    """Return an age pattern of abortion from the relational model, or along a programme.

    >>> round(float(abortion(pattern="eastern", total_rate=3).rate.sum()), 6)
    3.0
    """
    return expected(MODELS["abortion"], None, sections(settings=settings))
