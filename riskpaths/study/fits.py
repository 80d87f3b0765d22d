"""A configuration's fits. They are computed as it is loaded, since its studies need them."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from riskpaths.core.cohorts import KEYS, Cohort, Library, fold_name
from riskpaths.core.fitting import FitContext, Start, fit_named
from riskpaths.core.model import Model
from riskpaths.core.study import Study
from riskpaths.errors import LocatedError, RiskPathsError, located, match_name
from riskpaths.files.text import Inputs
from riskpaths.files.yaml_file import Document
from riskpaths.study.config import Config
from riskpaths.study.fitting import Fitting, kind_of

log = logging.getLogger("riskpaths")

Names = tuple[str, str]  # a country and a period


class _NoSuchStartError(LocatedError):
    """A later fit may yet make it."""


class Fits:
    def __init__(
        self,
        config: Config,
        document: Document,
        results: Path,
        library: Callable[[type[Library]], Library],
    ) -> None:
        self.config, self.document, self.results, self.library = config, document, results, library
        self.by_name: dict[str, Fitting] = {}
        self.problems: list[str] = []  # the targets that are missed, and what is therefore not run
        self._unusable: dict[str, Fitting] = {}
        self.defaults: list[str] = []  # which studies take a fit's cohorts unasked
        waiting = list(config.fits)
        while waiting:
            errors = {name: self._try(name) for name in waiting}
            if all(errors.values()):
                raise RiskPathsError(errors[waiting[0]])
            waiting = [name for name in waiting if errors[name]]

    def describe(self) -> list[str]:
        return [f"{n}: {line}" for n, one in self.by_name.items() for line in one.found.summary]

    def with_starts(self, cohorts: Sequence[Names]) -> list[Names]:
        """Add the cohorts of which these are only changed copies."""
        fits = (self.by_name[name].fit for name in self.that_make(cohorts) if name in self.by_name)
        starts = [(f.start.country, f.start.period) for f in fits if f.start and f.copies_start]
        return [*cohorts, *(self.with_starts(starts) if starts else ())]

    def that_make(self, cohorts: Sequence[Names]) -> list[str]:
        every = self.by_name | self._unusable
        return [name for name, fit in every.items() if any(fit.makes(*one) for one in cohorts)]

    def allow(self, name: str, cohorts: Sequence[Names]) -> bool:
        """Tell whether something may use these cohorts, and note it as a problem if not."""
        if unusable := [fit for fit in self.that_make(cohorts) if fit in self._unusable]:
            self.problems.append(f"{name} is not run, because it needs the cohort of {unusable[0]}")
        return not unusable

    def _try(self, name: str) -> str:
        """Add a fit. If its start is not there yet, return the message for that."""
        try:
            self._add(name)
        except LocatedError as error:
            message = f"{self.document.place(('fits', name, *error.location))}: {error}"
            if isinstance(error, _NoSuchStartError):
                return message
            raise RiskPathsError(message) from None
        return ""

    def _add(self, name: str) -> None:
        config, keys = self.config, self.config.fits[name]
        if name.casefold() in map(str.casefold, config.studies):
            raise LocatedError((), "a study has this name too. Rename one, as each gets a folder")
        inputs = Inputs(self.document.path.parent, config.encoding)
        context = FitContext(name, inputs, config.seed, self._look_up)
        fit = fit_named(kind_of(keys))(keys, context)
        fitting = Fitting(fit, self.results / name)
        self._check_names(name, fitting)
        found = fitting.found
        if self.allow(name, [(fit.start.country, fit.start.period)] if fit.start else []):
            self.by_name[name] = fitting
            place = self.document.place(("fits", name, kind_of(keys)))
            self.problems += [f"{place}: {sentence}" for sentence in found.unmet]
            for caution in found.cautions:
                log.warning("Warning: %s: %s", name, caution)
        if found.unmet or name not in self.by_name:
            self._unusable[name] = fitting
        if found.cohorts and (kind := fit.model.library()):
            self.library(kind).add_fitted(found.cohorts, found.origin)

    def _look_up(self, model: Model, start: Start | None) -> Cohort | None:
        if not (kind := model.library()) or not start:
            return None
        try:
            return self.library(kind).use(start.country, start.period)
        except LocatedError as error:
            hint = " No fit can start from itself, nor from a fit that starts from it."
            raise _NoSuchStartError(("start",), f"{error}{hint}") from None

    def _check_names(self, name: str, fitting: Fitting) -> None:
        for cohort in fitting.found.cohorts:
            if others := self.that_make([(cohort.country, cohort.period)]):
                raise LocatedError((), f"the fit {others[0]} makes {cohort} too. Rename a period")
        for other, earlier in (self.by_name | {name: fitting}).items():
            if (start := earlier.fit.start) and fitting.makes(start.country, start.period):
                raise LocatedError(
                    (),
                    f"this fit starts from itself, as it makes {start}. Give it another `period`"
                    if other == name
                    else f"it makes {start}, from which {other} starts. Put it before {other}",
                )

    def with_their_cohorts(self, name: str, study: Study, kind: type[Library] | None) -> Study:
        """Give a study the countries and periods of the fit that it names, or of the only one."""
        fits = {
            own: fit.names()
            for own, fit in (self.by_name | self._unusable).items()
            if fit.found.cohorts and kind and fit.fit.model.library() is kind
        }
        if study.cohorts is not None:
            with located("cohorts"):
                if not fits:
                    raise RiskPathsError("no fit makes cohorts for this model. Leave the key out")
                names = fits[match_name(study.cohorts, fits, "fit")]
            return study.model_copy(update={k: getattr(study, k) or x for k, x in names.items()})
        named = {key: getattr(study, key) or getattr(self.config, key) for key in KEYS.values()}
        if len(fits) > 1 and not any(named.values()) and not study.between:
            log.warning(
                "Warning: %s names no cohorts, so it takes the built-in ones. To use those of a "
                "fit, add `cohorts:` and one of %s",
                self.document.place(("studies", name)),
                ", ".join(fits),
            )
        if not kind or len(fits) != 1:
            return study
        ((only, names),) = fits.items()
        for key, own in named.items():
            only_fitted = set(map(fold_name, names[key])) - set(kind.defaults[key])
            if not set(map(fold_name, own)) <= only_fitted:
                return study
        if not any(named.values()):
            self.defaults.append(f"{name}: names no cohorts, so it takes those of the fit {only}.")
        return study.model_copy(update={key: names[key] for key in names if not named[key]})
