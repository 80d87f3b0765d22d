"""A difference between two cohorts, split among their parameters by Shapley values."""

from collections.abc import Collection

import numpy as np

from riskpaths.core.cohorts import KEYS, Cohort, Library, fold_name
from riskpaths.core.design import Correction, Design, Records
from riskpaths.core.estimates import estimate, parameter_columns
from riskpaths.core.factors import Factor
from riskpaths.core.model import Array, Model
from riskpaths.core.study import Study
from riskpaths.designs import shapley
from riskpaths.designs.waterfall import draw_decomposition
from riskpaths.errors import LocatedError, RiskPathsError, listing, located, match_name, suggestion
from riskpaths.report.section import Section
from riskpaths.store.outcomes import Labels, Outcomes


class Decomposition(Design):
    """Every mixture of two cohorts. Bit i of a perturbation takes part i from the first."""

    description = "We tried every mixture of the two compared cohorts' parameters"
    rank = 1
    keys = ("between", "parts")
    tables = ("decomposition", "reversals")

    def look_up(self, model: Model, library: Library | None) -> tuple[Study, list[Cohort]]:
        """Keep the second of the two names, with a factor for each part that differs."""
        study = self.study
        if library is None:
            raise LocatedError(("design",), "this model has no cohorts to compare. Choose another")
        if study.factors:
            raise LocatedError(
                ("factors",), "a decomposition varies the parameters. Leave this out"
            )
        pairs = (names for names in (study.periods, study.countries) if len(names) == 2)
        if not (between := study.between or next(pairs, None)):
            raise LocatedError(
                ("design",), "name two periods or countries, as in `between: [a, b]`"
            )
        key = KEYS[self._compared_dimension(between, library)]
        first, second = (
            Decomposition(study.model_copy(update={key: (name,), "between": between}))
            for name in between
        )
        cohorts = [
            later.model_copy(
                update={"compared": earlier.parameters, "compared_resamples": earlier.resamples}
            )
            for earlier, later in zip(first.cohorts(library), second.cohorts(library), strict=True)
        ]
        parameters = [name for name in cohorts[0].parameters if name not in model.inert_parameters]
        parts = self._checked_parts(parameters, model)
        named = {one: name for name, own in parts.items() for one in own}
        differing = (
            named.get(name, name)
            for name in parameters
            if any(shapley.differs(cohort, name) for cohort in cohorts)
        )
        factors = {name: Factor(set=parts.get(name, name), values=between) for name in differing}
        return second.study.model_copy(update={"factors": factors, "parts": parts}), cohorts

    def _checked_parts(
        self, parameters: Collection[str], model: Model
    ) -> dict[str, tuple[str, ...]]:
        """Return the study's parts with exact names, and the model's that they leave whole."""
        parts: dict[str, tuple[str, ...]] = {}
        for name, typed in self.study.parts.items():
            with located("parts", name):
                known = (match_name(one, [*parameters, *model.parts], "parameter") for one in typed)
                whole = ([one] if one in parameters else model.parts[one] for one in known)
                own = tuple(dict.fromkeys(one for names in whole for one in names))
                for other, theirs in parts.items():
                    if shared := [one for one in own if one in theirs]:
                        raise RiskPathsError(
                            f"{shared[0]} is in '{other}' too. Keep it in one part"
                        )
                if fold_name(name) in {fold_name(one) for one in parameters if one not in own}:
                    raise RiskPathsError("another parameter has this name. Rename the part")
            parts[name] = own
        taken = {fold_name(one) for name, own in parts.items() for one in (name, *own)}
        return parts | {
            name: own
            for name, own in model.parts.items()
            if not taken & set(map(fold_name, (name, *own)))
        }

    def _compared_dimension(self, between: tuple[str, ...], library: Library) -> str:
        known = {
            dim: library.names(dim) | {fold_name(n): n for n in getattr(self.study, KEYS[dim])}
            for dim in ("period", "country")
        }
        for dimension, names in known.items():
            if all(fold_name(name) in names for name in between):
                return dimension
        every = known["period"] | known["country"]
        for name in (name for name in between if fold_name(name) not in every):
            remedy = suggestion(name, every.values())
            raise LocatedError(("between",), f"unknown period or country '{name}'. {remedy}")
        raise LocatedError(("between",), "name two periods or two countries, not one of each")

    def size(self) -> int:
        return int(2 ** len(self.factors) - 1)

    def rows(self) -> Array:
        perturbations = np.arange(1, self.size() + 1)[:, None]
        return np.asarray(1.0 - (perturbations >> np.arange(len(self.factors)) & 1))

    def corrections(self) -> list[Correction]:
        text = "decomposition.csv now notes where the split between two parameters is arbitrary"
        return [Correction(2, text, ("decomposition.csv",), ("note",))]

    def analyse(self, outcomes: Outcomes) -> Records:
        return decomposition_tables(outcomes)

    def report(self, section: Section) -> None:
        draw_decomposition(section)


DESIGN = Decomposition


def _notes(outcomes: Outcomes, cohort: Labels) -> dict[str, str]:
    return {
        part: f"the split between {listing(parts)} is arbitrary, so read only their sum"
        for parts in shapley.joint_parts(outcomes, cohort).values()
        for part in parts
    }


def decomposition_tables(outcomes: Outcomes) -> Records:
    parts = shapley.all_parts(outcomes.plan)
    for cohort, outcome, key in outcomes.each():
        values, notes = outcomes.read(cohort, outcome), _notes(outcomes, cohort)
        whole = shapley.whole_replicates(values)
        for part in parts:
            row, named = shapley.reversal(outcomes.plan, [part]), key | {"parameter": part}
            size = estimate(shapley.contribution(whole, row))
            note = shapley.MISSING if np.isnan(whole).all() else notes.get(part, "")
            record = named | {"contribution": size.mean, "se": size.se, "note": note}
            level, change = estimate(values[row]), estimate(values[row] - values[0])
            numbers = {"mean": level.mean, "se": level.se}
            numbers |= {"difference": change.mean, "difference_se": change.se}
            if outcomes.resamples:
                resampled = outcomes.resampled(cohort, outcome)
                record |= parameter_columns(shapley.contribution(resampled, row))
                numbers |= parameter_columns(resampled[row])
                numbers |= parameter_columns(resampled[row] - resampled[0], "difference_")
            yield "decomposition", record
            yield "reversals", named | numbers
