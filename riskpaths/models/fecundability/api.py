"""The model as a Python function. Its keywords are a study's `settings`."""

from typing import Any

import xarray as xr

from riskpaths.core.datasets import simulated
from riskpaths.models.fecundability.model import MODEL
from riskpaths.models.sterility.readers import with_table_options


def fecundability(
    *, women: int = 10_000, replicates: int = 20, seed: int = 1989, **settings: Any
) -> xr.Dataset:
    """Simulate women's chances of conceiving, by their age at starting to try.

    The other keywords are the model's settings, such as `hypothesis`, `peak_mean` and `menopause`.

    >>> one = fecundability(women=1, replicates=1, peak_mean=0.3, peak_sd=0, menopause={49: 1})
    >>> round(one.conceive_ever.sel(age=40).item(), 3)
    0.551
    """
    return simulated(
        MODEL,
        None,
        {"settings": with_table_options(settings)},
        women=women,
        replicates=replicates,
        seed=seed,
    )
