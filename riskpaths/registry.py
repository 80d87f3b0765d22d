"""The models that a study can name."""

from typing import Any

from riskpaths.core.model import Model
from riskpaths.models.abortion.model import ABORTION
from riskpaths.models.fecundability.model import FECUNDABILITY
from riskpaths.models.life_course.model import LIFE_COURSE
from riskpaths.models.sterility.model import STERILITY

MODELS: dict[str, Model[Any]] = {
    "riskpaths": LIFE_COURSE,
    "sterility": STERILITY,
    "fecundability": FECUNDABILITY,
    "abortion": ABORTION,
}
