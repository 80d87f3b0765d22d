import logging
from logging.handlers import BufferingHandler

import pytest


@pytest.fixture
def warned():
    """Yield a function that returns the warnings so far, even where the log does not propagate."""
    log, handler = logging.getLogger("riskpaths"), BufferingHandler(10_000)
    handler.setLevel(logging.WARNING)
    log.addHandler(handler)
    yield lambda: [record.getMessage() for record in handler.buffer]
    log.removeHandler(handler)
