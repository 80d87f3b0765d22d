"""The Python functions that users call. `riskpaths/__init__.py` declares them."""

from riskpaths.api.abortion_tools import *  # noqa: F403
from riskpaths.api.life_course import *  # noqa: F403
from riskpaths.api.other_models import *  # noqa: F403
