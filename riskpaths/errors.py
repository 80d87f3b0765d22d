"""The one exception that users meet, and helpers for wording it."""

import difflib
from collections.abc import Iterable


class RiskPathsError(ValueError):
    """A problem that the user can mend. Commands print it without a traceback."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name and lists the others."""
    by_folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    options = list(by_folded.values())
    listing = "Choose from: " + ", ".join(options[:30]) + (", ..." if options[30:] else ".")
    return f"Did you mean '{by_folded[nearest[0]]}'? {listing}" if nearest else listing


def match_name(name: str, known: Iterable[str], kind: str) -> str:
    """Return the known name that equals `name` in any letter case."""
    options = list(known)
    for option in options:
        if option.casefold() == name.strip().casefold():
            return option
    raise RiskPathsError(f"unknown {kind} '{name}'. {suggestion(name, options)}")
