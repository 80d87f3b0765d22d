"""A declaration's file, whose mistakes are told with their lines."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from riskpaths import registry
from riskpaths.core.fields import TYPED, explain
from riskpaths.errors import (
    LocatedError,
    PlacedError,
    RiskPathsError,
    listing,
    located,
    refuse,
    suggestion,
)
from riskpaths.files.text import Inputs
from riskpaths.files.yaml_file import Document, read_yaml
from riskpaths.models.declared.declaration import AGE, BORN, COUNT, GROUP, YEAR, Declaration
from riskpaths.models.declared.engine.sightings import sightings_for
from riskpaths.models.declared.outputs import variables_of
from riskpaths.models.declared.rates import Rates
from riskpaths.models.declared.readers.resolving import resolved


@dataclass(frozen=True)
class DeclarationFile:
    name: str  # of a built-in declaration, or of the file without its folder
    declaration: Declaration
    document: Document

    @property
    def is_built_in(self) -> bool:
        return self.name in registry.declarations()

    @property
    def cohorts(self) -> Path | None:
        """The table that comes with a built-in declaration."""
        path = registry.declarations()[self.name].with_suffix(".csv") if self.is_built_in else None
        return path if path and path.exists() else None

    def groups_named(self) -> Iterator[tuple[str, str]]:
        """Yield each place that names a group, and that group."""
        track = self.declaration.group
        for section in ("events", "outcomes"):
            for name, content in getattr(self.declaration, section).items():
                for key, value in content:
                    for group in value.get(track, ()) if isinstance(value, dict) else ():
                        yield self.document.place((section, name, key, track or "")), group

    def unused_labels(self, others: Sequence[str]) -> Iterator[str]:
        """Yield a warning for each label that is for none of its names, nor of these others."""
        own = self.declaration
        states = (x for track in own.tracks.values() if isinstance(track, tuple) for x in track)
        terms = (name for terms in own.terms.values() for name in terms)
        known = [*own.tracks, *states, *terms, *own.parts, *variables_of(own), *others]
        known += ["people", "person", AGE, YEAR, BORN]
        for name in () if self.is_built_in else own.labels:
            if name.casefold() not in map(str.casefold, known):
                place = self.document.place(("labels", name))
                yield f"{place}: nothing has this name. {suggestion(name, known)}"

    def check_events(self, rates: Rates, whose: str = "") -> None:
        """Refuse an event that can never happen, from the states in which these people start."""
        problems = (
            f"{self.document.place(('events', name, 'when'))}: {name} can never happen{whose}, as "
            + self._why_never(rates, name)
            for name in self.declaration.events
            if name not in rates.reachable.ever_possible
        )
        refuse(problems, PlacedError)

    def _why_never(self, rates: Rates, event: str) -> str:
        space, when = rates.reachable, self.declaration.events[event].when
        for name, values in when.items():
            if not space.tracks.holds({name: values}, space.states).any():
                track, states = self.declaration.tracks[name], " or ".join(values)
                if track == GROUP:
                    return f"nobody is in the group {states}. Give it a share, or name another"
                problem = f"{name} never becomes {states}. Add an event that leads there"
                if track == COUNT:
                    return problem
                return f"{problem}, or give the parameter {name} a share that starts there"
        return f"nobody is in those states of {listing(when)} at once. Check each event's `then`"


def read_declaration(typed: str, inputs: Inputs) -> DeclarationFile:
    name = typed.strip().casefold()
    if not (path := registry.declarations().get(name)):
        path = inputs.path(typed)
        name = path.name
        if not os.path.lexists(path):
            raise RiskPathsError(
                f"there is no file {path}. Give its path from {inputs.folder_name}"
            )
    try:
        return checked(name, read_yaml(path, inputs.encoding))
    except RiskPathsError as error:
        raise PlacedError(error) from None


def checked(name: str, document: Document) -> DeclarationFile:
    try:
        typed = Declaration.model_validate(document.content, context=TYPED)
        title = typed.title or Path(name).stem.replace("_", " ")
        declaration = resolved(typed.model_copy(update={"title": title}))
        with located("tracks"):
            sightings_for(declaration, ("",) * bool(declaration.group))  # for its limits
    except ValidationError as error:
        problems = (f"{document.place(place)}: {message}" for place, message in explain(error))
        raise RiskPathsError("\n".join(problems)) from None
    except LocatedError as error:
        raise RiskPathsError(f"{document.place(error.location)}: {error}") from None
    return DeclarationFile(name, declaration, document)
