"""Put together what a declared model adds to a study's section."""

from riskpaths.models.declared import words
from riskpaths.models.declared.declaration import COUNT, Declaration
from riskpaths.models.declared.engine.draws import People
from riskpaths.models.declared.rates import Rates
from riskpaths.models.declared.report.curves import Curves
from riskpaths.models.declared.report.diagram import diagram, drawn_tracks
from riskpaths.models.declared.report.groups import draw_groups
from riskpaths.models.declared.report.lives import PEOPLE_DRAWN, lives_chart
from riskpaths.report.chart import Chart
from riskpaths.report.section import Figure, Section, Table
from riskpaths.report.wording import capitalised, distinct

_NOT_CAUSES = (
    "What-ifs and decompositions are arithmetic on the model's rates, and do not show causes. "
    "Where the rates are fitted to data, they are associations."
)
_DIAGRAMS_AT_ONCE = 2


def report_declared(section: Section, rates: Rates) -> None:
    """Take the rates of the first cohort. The diagram and the lives come once on a page."""
    declaration, plan, placement = rates.declaration, section.result.plan, section.placement
    _add_words(section, declaration)
    if placement.introduces_model:
        _draw_diagrams(section, declaration)
    if plan.study.outputs == "all":
        curves = Curves(section, declaration)
        curves.offer_to_explorer()
        curves.draw_scenarios()
        if placement.is_baseline or placement.introduces_model:
            states = curves.draw_states()
            section.opens_page = None if plan.study.factors else states
            curves.draw_counts_and_events()
            if declaration.group:
                draw_groups(section, declaration, declaration.group)
    if placement.introduces_model:
        _draw_lives(section, rates)
        section.tables.append(_events_table(declaration))


def _add_words(section: Section, declaration: Declaration) -> None:
    plan = section.result.plan
    definitions = {
        name: words.definition(declaration, name, section.names.measure(name).title)
        for name in declaration.outcomes
    }
    section.definition = " ".join(definitions[name] for name in section.headlines)
    section.model_in_words = [*words.paragraphs(declaration), " ".join(definitions.values())]
    if plan.study.factors or plan.mixes_cohorts:
        section.reminder = _NOT_CAUSES
    if plan.mixes_cohorts and declaration.group in plan.study.factors:
        section.methods.append(
            f"The part “{section.names.factor(declaration.group or '')}” is the change in the "
            "groups' shares, while each group keeps its rates."
        )


def _draw_diagrams(section: Section, declaration: Declaration) -> None:
    tracks = drawn_tracks(declaration)
    pages = [tracks[i : i + _DIAGRAMS_AT_ONCE] for i in range(0, len(tracks), _DIAGRAMS_AT_ONCE)]
    views = [[diagram(declaration, track) for track in page] for page in pages]
    if not (charts := [one for view in views for one in view if isinstance(one, Chart)]):
        section.left_out |= dict.fromkeys(str(one) for view in views for one in view)
        return
    text = "Each box is a state, and each arrow an event."
    if any(declaration.tracks[track] == COUNT for track in tracks):
        text += " The states of a count are its numbers."
    if any(len({*event.when, *event.then}) > 1 for event in declaration.events.values()):
        text += " Brackets say what else an event needs or changes."
    menu = distinct(capitalised(", ".join(map(declaration.words, page))) for page in pages)
    section.figures.append(Figure(text, {"Tracks": menu}, views, charts[:4]))


def _draw_lives(section: Section, rates: Rates) -> None:
    study, cohort = section.result.study, section.cohorts[0]
    people = People(min(PEOPLE_DRAWN, study.women), study.seed, 0, study.sampling)
    chart = lives_chart(rates, people)
    chart.name = section.file_name("lives", cohort)
    chart.title = section.titled(section.unvaried(chart.title), cohort)
    section.chart("These are the first to be simulated, and too few to be typical.", chart, cohort)


def _events_table(declaration: Declaration) -> Table:
    prose, rows = words.prose(declaration), []
    for name, event in declaration.events.items():
        clauses = words.event_clauses(declaration, event, prose)
        rows.append([capitalised(declaration.words(name)), *clauses, f"{event.lag:g}"])
    header = ["Event", "It can happen", "Then", "Its hazard", "Years until it is seen"]
    shown = len(header) - (declaration.end == declaration.ages[1])
    return Table("The model's events", header[:shown], [row[:shown] for row in rows], labels=4)
