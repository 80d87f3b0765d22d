"""What a declared model asks of a survey, and the keys of its fit."""

from typing import Any

from riskpaths.errors import RiskPathsError
from riskpaths.files.labels import fold
from riskpaths.models.declared.readers.files import DeclarationFile
from riskpaths.surveys.keys import DESIGN, CommonSurveyKeys, DatedEvent


class DeclaredSurveyKeys(CommonSurveyKeys):
    """A fit of a declared model to the histories in a survey."""

    @classmethod
    def where_it_belongs(cls, key: str, value: Any) -> str | None:
        return "A declared model has its bands in its own file" if key == "edges" else None


def dated_events(file: DeclarationFile) -> list[DatedEvent]:
    """Return one for each of the events' `dates`."""
    found: dict[str, DatedEvent] = {}
    group = fold(file.declaration.group or "")
    for name, event in file.declaration.events.items():
        place, dates = file.document.place(("events", name, "dates")), fold(event.dates or "")
        if not dates:
            raise RiskPathsError(
                f"{place}: a fit needs the columns that date {name}. Add them, as in "
                f"`dates: {name}*`"
            )
        if dates in ("birth", "interview", *DESIGN, group):
            raise RiskPathsError(
                f"{place}: a survey's column {dates} is something else. Choose another name"
            )
        own = DatedEvent(
            dates, needed=True, selects="has had that event", lag=round(12 * event.lag, 9)
        )
        if found.setdefault(dates, own) != own:
            raise RiskPathsError(
                f"{place}: another event has these dates, but another `lag`. Give both the same"
            )
    return list(found.values())
