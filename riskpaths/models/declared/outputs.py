"""What a declared model puts in a cube."""

from riskpaths.core.batches import objects
from riskpaths.core.model import Coordinates, Variable
from riskpaths.models.declared import names
from riskpaths.models.declared.declaration import AGE, COUNT, Declaration
from riskpaths.models.declared.states import seen_tracks, whole_ages
from riskpaths.models.declared.words import number_of

_UNITS = {"mean": "", "age_at": "years", "years": "years"}  # the other kinds are shares


def _heading(declaration: Declaration, name: str) -> str:
    words = declaration.words(name)
    return words[:1].upper() + words[1:]


def variables_of(declaration: Declaration) -> dict[str, Variable]:
    variables = {
        name: Variable(_heading(declaration, name), _UNITS.get(outcome.kind, "share"))
        for name, outcome in declaration.outcomes.items()
    }
    if group := declaration.group:
        variables |= {
            names.by_group(declaration, name): Variable(
                f"{one.long_name}, by {declaration.words(group)}",
                one.units,
                (names.dimension_of(declaration, group),),
            )
            for name, one in variables.items()
        }
    for name, track in declaration.tracks.items():
        dims = (AGE, names.dimension_of(declaration, name))
        counted = f"N{number_of(declaration, name)[1:]}"
        heading = counted if track == COUNT else _heading(declaration, name)
        variables[names.by_age(name)] = Variable(f"{heading} by age", "share", dims)
        if track == COUNT:
            variables[names.mean_by_age(name)] = Variable(
                f"Mean {number_of(declaration, name)} by age", "", (AGE,)
            )
    for name in declaration.events:
        heading = f"{_heading(declaration, name)} by age"
        variables[names.by_age(name)] = Variable(heading, "events per person", (AGE,))
    return variables


def dimensions_of(declaration: Declaration) -> dict[str, Variable]:
    return {AGE: Variable("Age", "years")} | {
        names.dimension_of(declaration, name): Variable(_heading(declaration, name), "1")
        for name in declaration.tracks
    }


def coordinates_of(declaration: Declaration, groups: tuple[str, ...]) -> Coordinates:
    tracks = seen_tracks(declaration, groups)
    return {AGE: whole_ages(declaration)} | {
        names.dimension_of(declaration, name): objects(tracks.labels(name))
        for name in declaration.tracks
    }
