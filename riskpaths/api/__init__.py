"""The Python functions that users call. `riskpaths/__init__.py` declares them."""

from riskpaths.api.other_models import *  # noqa: F403
from riskpaths.models.abortion.api import *  # noqa: F403
from riskpaths.models.life_course.api import *  # noqa: F403
