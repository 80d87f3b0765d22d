"""How many examples a property is tried on."""

import os

from hypothesis import settings

_SHARE = 1 if os.environ.get("ALL_EXAMPLES") else 0.25


def some_of(examples):
    """`make test-long` tries them all, and `make test` a quarter."""
    return round(_SHARE * examples)


def tried_on(examples):
    return settings(max_examples=some_of(examples))
