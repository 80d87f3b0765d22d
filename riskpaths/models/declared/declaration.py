"""A declaration's keys. `resolving.py` checks that they make sense together."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from riskpaths.core import limits as general_limits
from riskpaths.core.fields import KeyMapping, Number, OneOrMany
from riskpaths.core.study import SharedKeys
from riskpaths.files.numbers import parse_number
from riskpaths.models.declared import limits

COUNT, GROUP, NEXT, ALL = "count", "group", "next", "all"
AGE, YEAR, SINCE, BORN = "age", "year", "since ", "born"
OUTCOME_KINDS = ("share", "mean", "ever", "age_at", "years", "share_of")


def _as_condition(typed: Any) -> Any:
    if not (isinstance(typed, dict) and all(typed.values())):
        raise ValueError(
            "name each track with its states, as in {health: ill} or {health: [well, ill]}"
        )
    return typed


def _as_changes(typed: Any) -> Any:
    if not (isinstance(typed, dict) and all(isinstance(x, str) for x in typed.values())):
        raise ValueError(
            "name each track with its one new state, as in {health: ill}. For another state, "
            "declare another event"
        )
    return typed


def _as_ages(typed: Any) -> Any:
    if not (isinstance(typed, list | tuple) and len(typed) == 2):
        raise ValueError("give the first age and the last, as in [15, 50]")
    return typed


def _as_track(typed: Any) -> Any:
    if isinstance(typed, str) and typed.casefold() in (COUNT, GROUP):
        return typed.casefold()
    if not (isinstance(typed, list | tuple) and typed and all(isinstance(x, str) for x in typed)):
        raise ValueError("give a list of states such as [well, ill], or `count`, or `group`")
    return typed


def _as_edges(typed: Any) -> Any:
    """Read `all` as no edges."""
    if isinstance(typed, str):
        if typed.casefold() == ALL:
            return ()
        typed = [typed]
    if not (isinstance(typed, list | tuple) and typed and all(map(_is_a_number, typed))):
        raise ValueError(
            "give just the lower edges of its bands, as in [15, 20, 30], or `all` for states and "
            "groups"
        )
    return typed


def _is_a_number(typed: Any) -> bool:
    return isinstance(parse_number(typed) if isinstance(typed, str) else typed, int | float)


def _as_terms(typed: Any) -> Any:
    """Refuse two variables with no dash, which could be one term or two."""
    if isinstance(typed, dict) and len(typed) > 1:
        raise ValueError("this is a list. Begin each term with a dash, as in `- age: [15, 20]`")
    return [typed] if isinstance(typed, str | dict) else typed


def _as_term(typed: Any) -> Any:
    if not (isinstance(typed, dict) and 1 <= len(typed) <= 2):
        raise ValueError(
            "a term has one variable or two, as in `age: [15, 20]` or `{age: [15, 20], union: "
            "all}`. Begin each term with a dash, and put a third variable in a term of its own"
        )
    return typed


Names = Annotated[tuple[str, ...], Field(min_length=1), OneOrMany]
Condition = Annotated[dict[str, Names], BeforeValidator(_as_condition)]  # states, by track
Age = Annotated[Number, Field(ge=0, le=general_limits.AGE)]
Track = Annotated[tuple[str, ...] | Literal["count", "group"], BeforeValidator(_as_track)]
Edges = Annotated[
    tuple[Number, ...],
    Field(max_length=limits.EDGES),
    BeforeValidator(_as_edges, json_schema_input_type=list[float] | float | Literal["all"]),
    PlainSerializer(lambda edges: list(edges) or ALL),
]
DeclaredTerm = Annotated[dict[str, Edges], BeforeValidator(_as_term)]


class Event(KeyMapping):
    """Something that can happen to a person."""

    when: Condition = Field(default={})
    """The states in which it can happen: a state, a list, or for a count `2+`. All must match."""
    then: Annotated[dict[str, str], Field(min_length=1), BeforeValidator(_as_changes)]
    """The tracks that it changes: to a state, or for a count to `next`."""
    by: Annotated[
        tuple[DeclaredTerm, ...], Field(max_length=limits.TERMS), BeforeValidator(_as_terms)
    ] = ()
    """The terms whose product is its hazard. With none, the hazard is constant."""
    lag: Age = 0
    """The years from the event until it is seen, such as 0.75 from a conception to a birth."""
    dates: str | None = None
    """The survey's columns that date it, with `*` for a number. Only a fit needs it."""

    @classmethod
    def where_it_belongs(cls, key: str, value: Any) -> str | None:
        if key in ("rate", "rates", "hazard", "value", "values"):
            return "Put the rates in a table, and name that under the configuration's `parameters`"
        if key in (AGE, YEAR) or key.startswith(SINCE):
            return "Make it a term under `by`"
        return {"from": "Write `when`", "to": "Write `then`"}.get(key)


class Outcome(KeyMapping):
    """A single number that studies report. It has exactly one of the first six keys."""

    share: Annotated[Condition, Field(min_length=1)] | None = None
    """The share in these states at the end."""
    mean: str | None = None
    """The mean of this count at the end."""
    ever: Names | None = None
    """The share who had this event, or any of a list."""
    age_at: Names | None = None
    """The mean age over all such events."""
    years: Annotated[Condition, Field(min_length=1)] | None = None
    """The mean years lived in these states, within `ages`."""
    share_of: Names | None = None
    """The share of these events that happen from the states in `when`."""
    when: Condition = Field(default={})
    """For `share_of`, the states at the event itself, before its `then` and its `lag`."""
    at: Age | None = None
    """The age at which to stop. By default it is the end, when every event has been seen."""
    among: Condition = Field(default={})
    """The groups to which it is limited, as in `{education: high}`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in OUTCOME_KINDS) != 1:
            raise ValueError(f"give it exactly one of the keys {', '.join(OUTCOME_KINDS)}")
        if bool(self.when) != bool(self.share_of):
            raise ValueError("`share_of` and `when` go together. Give both, or neither")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind in OUTCOME_KINDS if getattr(self, kind) is not None)


class Declaration(KeyMapping):
    """A life course: what a person is, what changes that, and what to report."""

    title: str | None = None
    """Words that complete “the model of”. The default is the file's name."""
    source: str | None = None
    """A sentence of credit, for the report's methods."""
    labels: dict[str, str] = Field(default={})
    """The report's words for any name here, as `{name: words}`. `people` names those simulated."""
    ages: Annotated[tuple[Age, Age], BeforeValidator(_as_ages)]
    """The two ages between which events can happen."""
    tracks: dict[str, Track] = Field(min_length=1, max_length=limits.TRACKS)
    """What a person is: a list of states that begins with the start, `count` or `group`."""
    events: dict[str, Event] = Field(min_length=1, max_length=limits.EVENTS)
    """What can happen, by name."""
    outcomes: dict[str, Outcome] = Field(min_length=1, max_length=limits.OUTCOMES)
    """The single numbers that studies report, the most telling first."""
    parts: dict[str, Names] = Field(default={})
    """Events that a decomposition takes together, as `{name: [events]}`."""

    @classmethod
    def where_it_belongs(cls, key: str, value: Any) -> str | None:
        if key in ("parameters", "studies", "fits", *SharedKeys.model_fields):
            return "It belongs in the configuration, which is a file of its own"
        return None

    @property
    def group(self) -> str | None:
        """The track that is a group, if there is one."""
        return next((name for name, track in self.tracks.items() if track == GROUP), None)

    @property
    def tracks_with_states(self) -> list[str]:
        """The tracks that are no counts. Each is also a parameter, for its starting shares."""
        return [name for name, track in self.tracks.items() if track != COUNT]

    @property
    def end(self) -> float:
        """The age by which every event has been seen."""
        return self.ages[1] + max(event.lag for event in self.events.values())

    @cached_property
    def terms(self) -> dict[str, dict[str, DeclaredTerm]]:
        """Each event's terms, by the names of their parameters."""
        return {
            name: dict(zip(parameter_names(name, event), event.by or [{}], strict=True))
            for name, event in self.events.items()
        }

    def event_of(self, parameter: str) -> str | None:
        return next((event for event, terms in self.terms.items() if parameter in terms), None)

    @property
    def uses_year(self) -> bool:
        return any(YEAR in term for event in self.events.values() for term in event.by)

    def words(self, name: str) -> str:
        """Return the label of one of its names, or else the name made readable."""
        labels = {typed.casefold(): words for typed, words in self.labels.items()}
        return labels.get(name.casefold()) or name.replace("_", " ")

    def __hash__(self) -> int:
        return hash(self.text)

    def __eq__(self, other: object) -> bool:
        """Compare the text, because the order of keys matters and dicts ignore it."""
        return isinstance(other, Declaration) and self.text == other.text

    @cached_property
    def text(self) -> str:
        """The declaration as JSON, which is how a plan stores it."""
        return self.model_dump_json(exclude_defaults=True)


def parameter_names(name: str, event: Event) -> list[str]:
    """Name an event's terms: the first for the event, and the others for their variables too."""
    others = ("_and_".join(term).replace(" ", "_") for term in event.by[1:])
    return [name, *(f"{name}_by_{variables}" for variables in others)]
