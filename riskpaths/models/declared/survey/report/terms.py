"""The charts of a declared model's fitted terms."""

from riskpaths.models.declared.survey.report.cells import ShownTerm, shown_terms
from riskpaths.models.declared.survey.report.stored import StoredFit, menu, menu_figure
from riskpaths.report.section import ChartOrReason, Figure
from riskpaths.report.terms import describe_borrowing
from riskpaths.store.outcomes import Labels

_MOST_ROWS = 60


def figure(fit: StoredFit) -> Figure:
    """Draw each term for two cohorts at a time, on the same scale."""
    section, terms = fit.section, shown_terms(fit)
    pairs = [section.cohorts[i : i + 2] for i in range(0, len(section.cohorts), 2)]

    def draw(cohorts: list[Labels], term: ShownTerm) -> list[ChartOrReason]:
        fitted = list(map(term.fitted, cohorts))
        together, view = [cell for one in fitted for cell in one.cells], list[ChartOrReason]()
        for cohort, one in zip(cohorts, fitted, strict=True):
            if not one.cells:
                view.append("Nobody can have this event.")
            elif not one.clock and one.cells[_MOST_ROWS:]:
                view.append(
                    "This term has too many bands to draw. Its numbers are in estimates.csv."
                )
            else:
                name = "_".join([term.parameter, *cohort.values()])
                view.append(one.chart(name, fit.whose(cohort), together))
        return view

    text = "An event's hazard is the product of its terms. They are associations, and not causes."
    if section.found.cohorts[0].resamples:
        text += " An interval may run off the chart."
    notes = (row.note for x in section.cohorts for row in section.rows("estimates", x))
    text += describe_borrowing(notes, fit.people)
    if any(event.lag for event in fit.declaration.events.values()):
        text += " Ages and durations go by the events themselves, and not by when they are seen."

    def priority(cohorts: list[Labels], term: ShownTerm) -> int:
        return 0 if cohorts is pairs[0] else 1 if term.is_hazard else 2

    menus = {"Cohort": menu(pairs, section.names.span), "Term": menu(terms, lambda x: x.title)}
    drawn = menu_figure(text, draw, menus, table="estimates.csv", saved_views=2, priority=priority)
    drawn.cohorts = pairs
    return drawn
