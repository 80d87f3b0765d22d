"""The colours of a track's states, which are the same in every chart."""

from itertools import cycle, islice

from riskpaths.models.declared.declaration import COUNT
from riskpaths.models.declared.states import Tracks
from riskpaths.report.plots import MUTED, ramp

_START = "#A6A6A6"
STATES_TOLD_APART = 1 + len(MUTED)
_SHADES = 6


def state_colours(tracks: Tracks, track: str) -> list[str]:
    """Return a colour for each state. Those of a count grow darker. Too many come round again."""
    later = (*ramp(_SHADES), *MUTED[::4]) if tracks.declaration.tracks[track] == COUNT else MUTED
    return [_START, *islice(cycle(later), len(tracks.labels(track)) - 1)]
