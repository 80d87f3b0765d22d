"""A configuration's fits: which cohorts each makes, which it starts from, and what it found."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from riskpaths import registry
from riskpaths.core.cohorts import (
    KEYS,
    Cohort,
    CohortName,
    Library,
    Origin,
    Projection,
    fold_cohort,
    fold_name,
)
from riskpaths.core.digests import digest
from riskpaths.core.fitting import Fit, FitContext, FitManifest, Found, Start, fit_named
from riskpaths.core.model import Model
from riskpaths.core.provenance import NUMERICAL_LIBRARIES, versions
from riskpaths.core.study import Study
from riskpaths.errors import LocatedError, RiskPathsError, listing, located, match_name
from riskpaths.files.text import Inputs
from riskpaths.files.writing import Columns
from riskpaths.files.yaml_file import Document
from riskpaths.study.config import Config
from riskpaths.study.progress import announced
from riskpaths.study.stored_fits import STORED_FITS, stored_in_place_of

log = logging.getLogger("riskpaths")


class _NoSuchStartError(LocatedError):
    """A later fit may yet make it."""


def _has_any(
    cohorts: list[CohortName], named: Mapping[str, tuple[str, ...]], between: tuple[str, ...] | None
) -> bool:
    """Tell whether a study that names these countries and periods would take one of the cohorts."""
    wanted = [set(map(fold_name, names)) for names in (*named.values(), between or ())]
    return any(
        all(
            not names or names & set(own)
            for names, own in zip(wanted, ([c], [p], [c, p]), strict=True)
        )
        for c, p in (fold_cohort(*one) for one in cohorts)
    )


def only_declaration(models: Sequence[str], folder: Path) -> str | None:
    """Return the first of these, if they all name one declaration, however its path is written."""
    if not all(map(registry.names_a_declaration, models)):
        return None
    built_in, inputs = registry.declarations(), Inputs(folder)
    paths = {built_in.get(x.strip().casefold(), inputs.path(x)).resolve() for x in models}
    return models[0] if len(paths) == 1 else None


class FitGraph:
    """Making one fits nothing. It puts stand-ins for the fits' cohorts in the libraries.

    A fit's real cohorts take their place once `load` has read them, or `compute` has made them.
    """

    def __init__(
        self,
        config: Config,
        document: Document,
        work: Path,
        library_of: Callable[[Model], Library | None],
        named: dict[str, Path],
    ) -> None:
        self.config, self.document, self.library_of = config, document, library_of
        self.work, self.named = work, named
        self.packaged: dict[str, Path] = {}  # a package's fits, used for lack of their surveys
        self.by_name: dict[str, Fit] = {}  # each after the one that it starts from
        self.ingredients: dict[str, dict[str, str]] = {}
        self.digests: dict[str, str] = {}
        self.makes: dict[str, list[CohortName]] = {}
        self.defaults: list[str] = []  # lines on what a run does unasked
        self._maker: dict[CohortName, str] = {}  # by folded name
        self._stored: dict[str, Found | None] = {}
        self.known: dict[str, Found] = {}
        waiting = list(config.fits)
        while waiting:
            errors = {name: self._try(name) for name in waiting}
            if all(errors.values()):
                raise RiskPathsError(errors[waiting[0]])
            waiting = [name for name in waiting if errors[name]]

    def builds(self, name: str) -> Path:
        return self.work / "fits" / name

    def _maker_of(self, cohort: CohortName) -> str | None:
        return self._maker.get(fold_cohort(*cohort))

    def upstream_of(self, cohorts: Iterable[CohortName]) -> list[str]:
        """Return the fits that make these cohorts, each after those that it starts from."""
        makers = {self._maker_of(one) for one in cohorts}
        chains = ((*self.upstream_of_fit(name), name) for name in self.by_name if name in makers)
        return list(dict.fromkeys(name for chain in chains for name in chain))

    def upstream_of_fit(self, name: str) -> list[str]:
        start = self.by_name[name].start
        return self.upstream_of([start.name] if start else [])

    def with_starts(self, cohorts: list[CohortName]) -> list[CohortName]:
        """Add the cohorts of which these are only changed copies."""
        makers = {self._maker_of(one) for one in cohorts}
        fits = (fit for name, fit in self.by_name.items() if name in makers)
        starts = [fit.start.name for fit in fits if fit.start and fit.copies_start]
        return [*cohorts, *(self.with_starts(starts) if starts else ())]

    def with_copies(self, projections: tuple[Projection, ...]) -> tuple[Projection, ...]:
        """Add the cohorts that are only changed copies of these."""
        ages = {fold_cohort(country, period): age for country, period, age in projections}
        copies = tuple(
            Projection(*copy, ages[fold_cohort(*fit.start.name)])
            for name, fit in self.by_name.items()
            if fit.start and fit.copies_start and fold_cohort(*fit.start.name) in ages
            for copy in self.makes[name]
            if fold_cohort(*copy) not in ages
        )
        return self.with_copies(projections + copies) if copies else projections

    def take_stored(self) -> None:
        """Take in what was stored when the configuration was loaded."""
        for name, found in self._stored.items():
            if found:
                self._take(name, found)
        self._stored.clear()

    def load(self, name: str) -> Found | None:
        """Take in a fit's stored result, if it has one by now, and return what it found."""
        if name not in self.known and (found := self._read(name)):
            self._take(name, found)
        return self.known.get(name)

    def load_or_compute(self, names: Iterable[str]) -> None:
        """See to it that the libraries have these fits' real cohorts, unless a target is missed."""
        for name in names:
            if not self.load(name) and not self.unmet(self.upstream_of_fit(name)):
                self.compute(name)

    def compute(self, name: str) -> tuple[Found, Mapping[str, Columns]]:
        fit = self.by_name[name]
        self.load_or_compute(self.upstream_of_fit(name))
        with self._in_fit(name), announced(lambda: f"{name}: {fit.activity}"):
            if fit.start and (library := self.library_of(fit.model)):  # it may have been a stand-in
                fit.start = library.use(*fit.start.name)
            found, tables = fit.compute()
        if name not in self.known:
            self._take(name, found)
        return found, tables

    def unmet(self, names: Iterable[str]) -> list[str]:
        """Return those that are known to miss a target, so that nothing may use them."""
        return [name for name in names if name in self.known and self.known[name].unmet]

    def describe(self, names: Iterable[str]) -> list[str]:
        return [f"{name}: {line}" for name in names for line in self.known[name].summary]

    def _read(self, name: str) -> Found | None:
        own = self.digests[name]
        for folder in (self.work.parent / name, self.builds(name) / own):
            if (stored := FitManifest.if_any(folder)) and stored.digest == own:
                return stored.found
        return None

    def _take(self, name: str, found: Found) -> None:
        if found.cohorts and (library := self.library_of(self.by_name[name].model)):
            library.add_fitted(found.cohorts, found.origin)
        self.known[name] = found
        for caution in found.cautions:
            log.warning("Warning: %s: %s", name, caution)

    @contextmanager
    def _in_fit(self, name: str) -> Iterator[None]:
        """Say where in the file a fit's problem lies."""
        try:
            yield
        except LocatedError as error:
            message = f"{self.document.place(('fits', name, *error.location))}: {error}"
            if isinstance(error, _NoSuchStartError):
                raise _NoSuchStartError((), message) from None
            raise RiskPathsError(message) from None

    def _try(self, name: str) -> str:
        """Add a fit. If its start is not there yet, return the message for that."""
        try:
            with self._in_fit(name):
                self._add(name)
        except _NoSuchStartError as error:
            return str(error)
        return ""

    def _add(self, name: str) -> None:
        config, keys = self.config, self.config.fits[name]
        if name.casefold() in map(str.casefold, config.studies):
            raise LocatedError((), "a study has this name too. Rename one, as each gets a folder")
        inputs = Inputs(self.document.folder, config.encoding, named=self.named)
        fit = fit_named(keys.kind, dict(keys))(
            keys, FitContext(name, inputs, config.seed, partial(self._look_up, name))
        )
        self.by_name[name] = fit
        if stored := stored_in_place_of(fit, folder := inputs.folder / STORED_FITS / name):
            self.packaged[name], self.ingredients[name] = folder.absolute(), stored.ingredients
            self.digests[name] = digest(name, stored.found.model_dump_json())
            absent = listing([str(path) for path in fit.private_files() if not path.exists()])
            self.defaults.append(
                f"{name}: {folder} stands in for its survey, for lack of {absent}."
            )
        else:
            self.ingredients[name] = fit.ingredients()
            self.digests[name] = self._digest(fit)
        found = self._stored[name] = stored.found if stored else self._read(name)
        with announced(f"{name}: reading"):
            made = [one.name for one in found.cohorts] if found else fit.cohort_names()
        fit.inputs = replace(inputs, folder=inputs.folder.absolute())  # a run changes folder
        self._note_names(name, made)
        if made and (library := self.library_of(fit.model)):
            stand_in = fit.stand_in()
            cohorts = [stand_in.model_copy(update={"country": c, "period": p}) for c, p in made]
            # The digest stands in for the origin's words, so that figures depend on the fit.
            library.add_fitted(cohorts, Origin(self.digests[name]))

    def _digest(self, fit: Fit) -> str:
        name = fit.name
        return digest(
            *map(str, (name, fit.keys.as_stored(), self.ingredients[name], fit.inputs.encoding)),
            str(fit.seed) if fit.uses_seed else "",
            fit.start.model_dump_json() if fit.start else "",
            *(self.digests[earlier] for earlier in self.upstream_of_fit(name)),
            fit.method(),
            *(versions()[library] for library in NUMERICAL_LIBRARIES),
        )

    def _look_up(self, name: str, model: Model, start: Start | None) -> Cohort | None:
        if not (library := self.library_of(model)) or not start:
            return None
        try:
            return library.use(start.country, start.period)
        except LocatedError as error:
            raise _NoSuchStartError(("start",), self._why_no_start(name, start, error)) from None

    def _why_no_start(self, name: str, start: Start, error: LocatedError) -> str:
        keys, hint = self.config.fits[name], ""
        if hasattr(keys, "model") and "model" not in keys.model_fields_set:
            maker = self._maker_of((start.country, start.period)) or name
            if registry.names_a_declaration(own := getattr(self.config.fits[maker], "model", "")):
                return (
                    f"the fit {maker} makes this cohort for a declared model, but this fit names "
                    f"no model. Add `model: {own}`"
                )
            hint = " If this is a declared model's cohort, add that `model` to this fit."
        return f"{error}{hint} No fit can start from itself, nor from a fit that starts from it."

    def _note_names(self, name: str, made: list[CohortName]) -> None:
        for cohort in made:
            if other := self._maker_of(cohort):
                problem = f"the fit {other} makes {', '.join(cohort)} too. Rename a period"
                raise LocatedError((), problem)
        self.makes[name] = made
        self._maker |= {fold_cohort(*cohort): name for cohort in made}
        for other, earlier in self.by_name.items():
            if (start := earlier.start) and self._maker_of(start.name) == name:
                raise LocatedError(
                    (),
                    f"this fit starts from itself, as it makes {start}. Give it another `period`"
                    if other == name
                    else f"it makes {start}, from which {other} starts. Put it before {other}",
                )

    def with_their_model(self, study: Study) -> Study:
        """Give a study that names no model the declared one of the fit whose cohorts it takes."""
        fits = {name: fit for name, fit in self.by_name.items() if self.makes[name]}
        if "model" in study.model_fields_set:
            return study
        if study.cohorts is not None:
            makers = [name for name in fits if name.casefold() == study.cohorts.casefold()]
        else:
            named = {
                dim: getattr(study, key) or getattr(self.config, key) for dim, key in KEYS.items()
            }
            makers = [name for name in fits if _has_any(self.makes[name], named, study.between)]
        models = [getattr(fits[name].keys, "model", "") for name in makers]
        only = only_declaration(models, self.document.folder)
        return study.model_copy(update={"model": only}) if only else study

    def with_their_cohorts(self, name: str, study: Study, library: Library | None) -> Study:
        """Give a study the countries and periods of the fit that it names, or of the only one."""
        fits = {
            own: {
                key: tuple(dict.fromkeys(x))
                for key, x in zip(KEYS.values(), zip(*made, strict=True), strict=True)
            }
            for own, made in self.makes.items()
            if made and library and self.library_of(self.by_name[own].model) is library
        }
        if study.cohorts is not None:
            with located("cohorts"):
                if not fits:
                    raise RiskPathsError("no fit makes cohorts for this model. Leave the key out")
                names = fits[match_name(study.cohorts, fits, "fit")]
            return study.model_copy(update={k: getattr(study, k) or x for k, x in names.items()})
        named = {key: getattr(study, key) or getattr(self.config, key) for key in KEYS.values()}
        if len(fits) > 1 and not any(named.values()) and not study.between:
            is_built_in = library and library.defaults == library.built_in
            log.warning(
                "Warning: %s names no cohorts, so it takes %s. To use those of a "
                "fit, add `cohorts:` and one of %s",
                self.document.place(("studies", name)),
                "the built-in ones" if is_built_in else "those of `parameters`",
                ", ".join(fits),
            )
        if not library or len(fits) != 1:
            return study
        ((only, names),) = fits.items()
        for key, own in named.items():
            built_in = () if library.prefers_fits else library.built_in[key]
            only_fitted = set(map(fold_name, names[key])) - set(built_in)
            if not set(map(fold_name, own)) <= only_fitted:
                return study
        if not any(named.values()):
            self.defaults.append(f"{name}: names no cohorts, so it takes those of the fit {only}.")
        return study.model_copy(update={key: names[key] for key in names if not named[key]})
