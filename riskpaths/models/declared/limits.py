"""Limits on a declared model, well above real use. Past them, it is refused before any work."""

TRACKS = 16
STATES = 100  # of a track, or groups. A count is told apart up to the same number
EVENTS = 64
TERMS = 20  # of one event
EDGES = 500  # of one variable in a term
TERM_CELLS = 1_000_000
OUTCOMES = 64  # a life notes the events that it has had in the bits of one integer
CLOCKS = 7  # tracks that `since` names: with age, they fill the lanes of one vector
COMBINATIONS = 100_000  # of all the tracks' states
TABLE_CELLS = 25_000_000  # in the kernel's table of hazards, and in its tallies
EVENTS_IN_A_LIFE = 5000
HAZARD = 1e18  # so that no product of terms overflows
