"""The models that a study can name."""

from typing import Any

from riskpaths.models.abortion.model import ABORTION
from riskpaths.models.fecundability import FECUNDABILITY
from riskpaths.models.interface import Model
from riskpaths.models.life_course.model import LIFE_COURSE
from riskpaths.models.sterility import STERILITY

MODELS: dict[str, Model[Any]] = {
    "riskpaths": LIFE_COURSE,
    "sterility": STERILITY,
    "fecundability": FECUNDABILITY,
    "abortion": ABORTION,
}
