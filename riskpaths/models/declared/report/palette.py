"""The colours of a track's states, which are the same in every chart."""

from itertools import cycle, islice

from riskpaths.models.declared.declaration import COUNT
from riskpaths.models.declared.states import Tracks
from riskpaths.report.plots import ramp

# Paul Tol's muted colours, apart from a grey for the start. Cohorts have other ones.
_START = "#A6A6A6"
_LATER = ("#CC6677", "#332288", "#DDAA33", "#44AA99", "#882255", "#88CCEE", "#117733", "#AA4499")
STATES_TOLD_APART = 1 + len(_LATER)
_SHADES = 6


def state_colours(tracks: Tracks, track: str) -> list[str]:
    """Return a colour for each state. Those of a count grow darker. Too many come round again."""
    later = (*ramp(_SHADES), *_LATER[::4]) if tracks.declaration.tracks[track] == COUNT else _LATER
    return [_START, *islice(cycle(later), len(tracks.labels(track)) - 1)]
