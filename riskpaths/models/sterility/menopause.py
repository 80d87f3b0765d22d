"""The distribution of age at menopause, in completed years."""

import math
from collections.abc import Mapping

import numpy as np

from riskpaths.core.batches import Batch, unique
from riskpaths.core.model import Array, ModelSettings
from riskpaths.core.settings import Setting, SettingsModel
from riskpaths.errors import located
from riskpaths.files.text import Inputs
from riskpaths.models.sterility.ages import AGES
from riskpaths.models.sterility.readers import read_menopause

SETTINGS = {
    "menopause_mean": Setting(49.5, "the mean exact age at menopause", 20, 80, "years"),
    "menopause_sd": Setting(3.3, "the standard deviation of age at menopause", 0, 20, "years"),
    "menopause": Setting(
        None, "your own distribution of age at menopause", listed=True, fixed=True
    ),
}


class MenopauseModel(SettingsModel):
    """A model in which age at menopause is normal, unless there is a weight for each age."""

    source = (
        "The models of sterility and fecundability follow Elise de La Rochebrochard (1997), "
        "“Approche biométrique de l'acquisition de la stérilité définitive”, INED working paper 58."
    )

    def read_settings(self, model_settings: ModelSettings, inputs: Inputs) -> ModelSettings:
        read = {key: dict(settings) for key, settings in model_settings.items()}
        for key, settings in read.items():
            for name in (name for name in settings if name.casefold() == "menopause"):
                with located(key, name):
                    settings[name] = read_menopause(settings[name], inputs)
        return read

    def idle_settings(self, base: Batch) -> Mapping[str, str]:
        if base["menopause"][0] is None:
            return {}
        return dict.fromkeys(
            ("menopause_mean", "menopause_sd"), "beside your own menopause distribution"
        )


def menopause_by(batch: Batch) -> Array:
    """Return scenario × the share of women whose menopause comes at or before each of AGES."""
    means, sds = batch["menopause_mean"], batch["menopause_sd"]
    if weights := batch["menopause"][0]:  # no factor varies them
        cumulated = np.cumsum(weights)
        return np.tile(cumulated / cumulated[-1], (len(means), 1))
    first, group = unique(means, sds)
    means, sds, ends = means[first, None], sds[first, None], AGES[1:]
    # SciPy's erfc would cost a run a third of a second to import.
    erfc = np.vectorize(math.erfc, otypes=[float])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        shares = np.where(sds > 0, erfc((means - ends) / sds / math.sqrt(2)) / 2, ends > means)
    return np.column_stack([shares, np.ones(len(first))])[group]
