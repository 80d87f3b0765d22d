"""The models that a study can name."""

from typing import Any

from riskpaths.models.interface import Model
from riskpaths.models.life_course.model import LifeCourseModel

MODELS: dict[str, Model[Any]] = {"riskpaths": LifeCourseModel()}
