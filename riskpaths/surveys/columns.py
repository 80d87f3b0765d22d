"""Which of a survey's columns hold what, and which others must not be passed over."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module

from riskpaths import registry
from riskpaths.errors import RiskPathsError, listing, located, refuse, suggestion
from riskpaths.files.labels import SEX, fold
from riskpaths.files.options import TableOptions
from riskpaths.surveys.keys import (
    ABSENT,
    DESIGN,
    DatedEvent,
    SurveyFileKeys,
    column_names,
    title_pattern,
)
from riskpaths.surveys.numbering import MAX_NUMBERED, NumberedEvents
from riskpaths.surveys.records import Answers, Hint, SurveyRecords
from riskpaths.surveys.sexes import may_hold_sexes

IDENTIFIER = r".*id(no|num|_?number|p)?|id.*|respondent|serial|(pers|case|resp|lfd)_?(nr|no|num)"
# Columns that would change the fit, were they passed over: by a title, or by a variable's label.
_USUAL = {
    "weight": r"(?!bwt|.*(birth|body|baby|child|preg|kg|lbs?\b|gram|gain|loss|status|over|under"
    r"|height|your))(.*(weight|wgh?t|gewicht|poids|ponder|vekt).*|(.*_)?(hh|p)?(wt|peso).*"
    r"|[a-z\d_]*wt(\d|_.*)?|[hm]?v005|pw|pond|fexp|factor(_?exp.*)?|[a-z]?phrf|.*_xw"
    r"|waga|expansion)",
    "stratum": r"(.*_)?[sv]?(sdmv)?strat(a|um|ification)?(_?(id|var)|\d*|_.*)|sest|v02[23]",
    "cluster": r"(.*_)?[a-z]{0,4}(psu|clusters?|clust)(_?(id|no|num(ber)?)|\d*)|secu(_.*)?"
    r"|v021|v001|.*(primary|ultimate)_sampling_unit.*",
}


class ColumnFinder:
    """Knows the titles that a fit's keys and layout name, and finds them in `records`."""

    records: SurveyRecords

    def __init__(
        self,
        keys: SurveyFileKeys,
        events: Sequence[DatedEvent],
        options: TableOptions,
        groups: Sequence[str],
        group: str = "",
    ) -> None:
        """`groups` are titles of columns, and `group` is our name for the model's own."""
        self.keys, self.events, self.options, self.groups = keys, events, options, groups
        layout = self.layout = keys.ready_made
        self.own, self.group = keys.own_columns(events, group), group
        ours = [*column_names(events), *filter(None, [group])]
        named = {x: (layout.columns | self.own).get(x, (x,)) for x in ours}
        self.sources = {ours: x for ours, x in named.items() if x[0].casefold() != ABSENT}
        self.flags = {a: b for a, b in layout.happened.items() if a in ours and a not in self.own}
        titles = [
            title for theirs in (*self.sources.values(), *self.own.values()) for title in theirs
        ]
        titles += [title for lists in layout.otherwise.values() for own in lists for title in own]
        titles += [*self.flags.values(), *layout.where, *keys.where, *groups]
        titles += [layout.one_value, *layout.at_most]
        self.wanted = re.compile("|".join([SEX, *map(title_pattern, titles)]))

    @property
    def needed(self) -> tuple[str, ...]:
        return "birth", "interview", *(event.name for event in self.events if event.needed)

    def _number_patterns(self) -> None:
        """Put an event for each of the file's numbered columns in place of its pattern."""
        numbered = NumberedEvents(self.layout, self.own, self.records.titles)
        within = self.layout.within
        for event in sorted(self.events, key=lambda one: one.name in within):
            if "*" in event.name and event.name in self.sources:
                with located(prefix=f"{self.records.place}: "):
                    numbered.add(event, self.sources.pop(event.name))
                self.flags.pop(event.name, None)
            else:
                numbered.events.append(event)
        if len(numbered.sources) > MAX_NUMBERED:
            raise RiskPathsError(
                f"{self.records.place}: its {len(numbered.sources):,} numbered columns are past "
                f"the limit of {MAX_NUMBERED}. Keep fewer"
            )
        typed = {x.name: numbered.sources[x.name] for x in numbered.events if x.pattern in self.own}
        self.events, self.own = numbered.events, self.own | typed
        self.sources |= numbered.sources
        self.flags |= numbered.flags

    def is_of_layout(self, ours: str) -> bool:
        """Tell whether a date's column is one of the layout's, even if the user has named it."""
        spares = (own for lists in self.layout.otherwise.values() for own in lists)
        known = (title_pattern(own[0]) for own in (*self.layout.columns.values(), *spares))
        theirs = self.sources[ours]
        is_known = not theirs[1:] and any(re.fullmatch(x, fold(theirs[0])) for x in known)
        return is_known or ours not in self.own

    def other_models(self, unasked: str = "") -> str:
        """Suggest the built-in models whose dates the file has."""
        typed = self.layout.columns | {fold(a): b for a, b in self.keys.columns.items()}
        titles = [fold(title) for title in self.records.titles]

        def has(ours: str) -> bool:
            spellings = (typed.get(ours, (ours,)), *self.layout.otherwise.get(ours, ()))
            pattern = re.compile("|".join(title_pattern(own[0]) for own in spellings))
            return any(map(pattern.fullmatch, titles)) and not pattern.fullmatch(fold(unasked))

        possible = [
            f"`model: {model}`"
            for model, events in dates_by_model().items()
            if all(has(event.name) for event in events if event.needed)
        ]
        return f"It has the dates for {' or '.join(possible)}. " if possible else ""

    def choose(self, titles: Sequence[str], hints: Sequence[Hint] = ()) -> list[int]:
        """Return the wanted columns. With hints, add any that may hold an identifier or a sex."""
        chosen = {i for i, title in enumerate(titles) if self.wanted.fullmatch(fold(title))}
        for position, (title, hint) in enumerate(zip(titles, hints, strict=False)):
            may_be_sex = not self.keys.layout and may_hold_sexes(title, hint)
            if may_be_sex or re.fullmatch(IDENTIFIER, fold(title)):
                chosen.add(position)
        return sorted(chosen)

    def positions(self, title: str) -> list[int]:
        titles = self.records.titles
        found = [i for i, one in enumerate(titles) if fold(one) == fold(title)]
        found = [i for i in found if titles[i] == title] or found
        if found[1:]:
            raise RiskPathsError(f"{self.records.place}: two columns are named {title}. Keep one")
        return found

    def column(self, title: str) -> Answers | None:
        return next((self.records.columns.get(i) for i in self.positions(title)), None)

    def required(self, title: str) -> Answers:
        if not (column := self.column(title)):
            raise self.lacking([title])
        return column

    def lacking(self, lacking: Sequence[str], remedy: str = "") -> RiskPathsError:
        """Return the error. It suggests no titles from a row that may be a woman's record."""
        titles = list(filter(None, self.records.titles))
        if not titles or any(re.match(r"[-+]?[.,]?\d", one) for one in titles[:30]):
            offer = "No row seems to name the columns."
        else:
            offer = suggestion("" if lacking[1:] else lacking[0], titles)
        problem = "there are no columns" if lacking[1:] else "there is no column"
        names = listing(f"'{title}'" for title in lacking)
        return RiskPathsError(f"{self.records.place}: {problem} {names}. {remedy}{offer}")

    def variants(self, theirs: Sequence[str]) -> Iterator[list[str]]:
        """Yield the titles with each number that the file has in place of #."""
        first = re.compile(title_pattern(theirs[0]))
        numbers = (first.fullmatch(fold(title)) for title in self.records.titles)
        for number in [one[1] for one in numbers if one] if "#" in theirs[0] else [""]:
            yield [title.replace("#", number) if number else title for title in theirs]

    def _resembling(self, ours: str, lacking: str, unused: Mapping[str, str]) -> str:
        """Return an unused column that may be the lacking one, by its title or its label."""
        usual = _USUAL | {one.name: one.usual_titles for one in self.events if one.usual_titles}
        if ours not in usual:
            return ""
        alike = [title for title in unused if re.fullmatch(usual[ours], title)]
        if ours in _USUAL:
            pairs = zip(self.records.titles, self.records.hints, strict=False)
            captions = {fold(title): fold(hint.caption) for title, hint in pairs}
            alike += [x for x in unused if re.fullmatch(usual[ours], captions.get(x, ""))]
        if not self.keys.layout:
            alike += difflib.get_close_matches(fold(lacking), unused, 1, 0.85)
        return unused[alike[0]] if alike else ""

    def check(self) -> None:
        """Refuse columns that are missing or would be passed over, and forget optional ones."""
        self._number_patterns()
        used = {fold(title) for theirs in self.sources.values() for title in theirs}
        unused = {fold(title): title for title in self.records.titles if fold(title) not in used}
        place, problems, unnamed = self.records.place, list[str](), dict[str, str]()
        if omitted := [ours for ours in self.needed if ours not in self.sources]:
            others_fit = self.other_models() if "*" in "".join(omitted) else ""
            problems.append(
                f"{place}: a fit needs {listing(omitted)}. {others_fit}"
                f"{'Otherwise take' if others_fit else 'Take'} out `{ABSENT}`"
            )
        missing = [x for x in (*self.keys.where, *self.groups) if not self.positions(x)]
        for ours, theirs in list(self.sources.items()):
            titles = next(self.variants(theirs), list(theirs))
            if not (lacking := [title for title in titles if not self.positions(title)]):
                continue
            alike = self._resembling(ours, lacking[0], unused)
            pair = {ours: alike or "your column"}
            if event := next((x for x in self.events if x.name == ours and x.pattern), None):
                pair = {event.pattern: "your*column"}
            if ours == self.group and ours not in self.own:
                problems.append(
                    f"{place}: there is no column '{lacking[0]}', for the model's groups. Name "
                    f"yours, as in {self.options.example('columns', pair)}, or write `{ABSENT}` in "
                    "place of its name to make one group of all"
                )
            elif ours in self.needed or ours in self.own or len(lacking) < len(titles):
                missing += lacking
                unnamed |= {} if ours in self.own else pair
            elif alike and not self.keys.layout:
                problems.append(
                    f"{place}: there is a column '{pair[ours]}', but no {ours}. To use it, add "
                    f"{self.options.example('columns', pair)}. Otherwise write `{ABSENT}` in place "
                    "of its name"
                )
            elif ours not in DESIGN or not self.keys.layout:
                del self.sources[ours]
        for later, earlier in ((one.name, one.after) for one in self.events if one.after):
            if later in self.sources and earlier not in (*self.sources, *self.needed):
                problems.append(
                    f"{place}: there is a column for {later}, but none for {earlier}. "
                    "Name it under `columns`"
                )
        if missing:
            layout = "" if self.keys.layout else ", or name a `layout`"
            remedy = (
                f"Give your own names, as in {self.options.example('columns', unnamed)}{layout}. "
            )
            lacks_events = unnamed.keys() - {"birth", "interview"}
            remedy = (self.other_models() if lacks_events else "") + (remedy if unnamed else "")
            problems.insert(0, str(self.lacking(missing, remedy)))
        refuse(problems)


def dates_by_model() -> dict[str, Sequence[DatedEvent]]:
    fits = (
        import_module(module).FIT for module in (registry.FITS["survey"], registry.DECLARED_FIT)
    )
    return {model: events for fit in fits for model, events in fit.dates_by_model().items()}
