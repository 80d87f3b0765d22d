from functools import cache

import pytest

from riskpaths.models.life_course.engines import simulation


@pytest.fixture(scope="module")
def cached_draws():
    """Draw each tile of women once, in a module whose simulations all have the same ones."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulation, "draw_tile", cache(simulation.draw_tile))
        yield
