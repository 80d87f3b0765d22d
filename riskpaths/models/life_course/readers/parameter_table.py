"""The life course's parameters in a long table."""

import re
from collections.abc import Sequence
from typing import Any

from riskpaths.core.parameter_table import Entry, LongTable, entry
from riskpaths.errors import RiskPathsError, match_name
from riskpaths.files.grids import Row
from riskpaths.files.labels import fold
from riskpaths.files.numbers import Band
from riskpaths.files.selection import drop_totals, keep_women
from riskpaths.models.life_course.parameters import AGE_SCHEDULES, PARAMETERS
from riskpaths.models.life_course.readers import bands
from riskpaths.models.life_course.readers.openmpp.layout import STATE_LABELS
from riskpaths.models.life_course.states import STATES

_STATES = dict(zip(map(fold, STATE_LABELS), STATES, strict=True))
_BELOW = re.compile(r"(<|under|below)|\W\s*([-−]|min)", re.IGNORECASE)


class ParameterTable(LongTable):
    parameters = PARAMETERS

    def choose_rows(self) -> None:
        drop_totals(self.table, [self.columns["band"]])
        keep_women(self.table)

    def band_in(self, row: Row, name: str) -> Band:
        band = self.table.band(row, self.columns["band"])
        if name == "pregnancy_by_union":
            state = fold(row.cells[self.columns["band"]])
            return match_name(_STATES.get(state, state), STATES, "union state")
        if isinstance(band, str):
            raise RiskPathsError(
                f"'{band[:40]}' is no band of {name}. Give a lower edge, or a range: 15-20"
            )
        return band

    def checked(self, name: str, value: float) -> float:
        return bands.check_value(name, value)

    def entry_for(self, row: Row, name: str, band: Band, value: float) -> Entry | None:
        typed = row.cells[self.columns["band"]]
        if isinstance(band, tuple) and (below := _BELOW.match(typed)):
            if name in AGE_SCHEDULES and value == 0:
                return None  # it is outside the reproductive span
            if name in AGE_SCHEDULES and below[1]:
                self.table.problems.append(
                    f"{self.table.place(row)}: the band '{typed}' would start at birth. "
                    f"Give its lower edge, as in 15-{band[1]:g}"
                )
            band = band[0]  # it meets the next, whatever the others' labels mean
        return entry(row, band, value)

    def assemble(self, name: str, whose: str, entries: Sequence[Entry]) -> Any:
        if name == "pregnancy_by_union":
            return bands.union_risks(self.table, whose, entries)
        return bands.schedule(self.table, name, whose, entries)
