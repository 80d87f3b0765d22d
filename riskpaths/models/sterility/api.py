"""The model as a Python function. Its keywords are a study's `settings`."""

from typing import Any

import xarray as xr

from riskpaths.core.datasets import expected
from riskpaths.models.sterility.model import MODEL
from riskpaths.models.sterility.readers import with_table_options


def sterility(**settings: Any) -> xr.Dataset:
    """Return the distribution of the woman's age at couple sterility, and its causes.

    The keywords are the model's settings, such as `age_gap` and `menopause_mean`.

    >>> int(sterility(age_gap=15).median_age)
    47
    """
    return expected(MODEL, None, {"settings": with_table_options(settings)})
