"""A survey's fit, from its keys to its cohorts and tables."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from riskpaths.core.cohorts import Cohort, Projection
from riskpaths.core.digests import digest, modules_digest
from riskpaths.core.fitting import RATES, Found
from riskpaths.core.model import Array
from riskpaths.errors import listing
from riskpaths.files.writing import Columns, as_columns
from riskpaths.models.life_course.cohort_batches import to_data
from riskpaths.models.life_course.cohort_tables import resampled_table
from riskpaths.models.life_course.curves import EXACT_ENGINE, cohort_label, still_childless
from riskpaths.models.life_course.model import MODEL
from riskpaths.models.life_course.survey.cohorts import (
    FittedCohort,
    built_in_cohort,
    edges_for,
    fit_cohorts,
)
from riskpaths.models.life_course.survey.exposure import HazardCells, count
from riskpaths.models.life_course.survey.keys import DATED_EVENTS, SurveyKeys
from riskpaths.models.life_course.survey.repairs import Histories, LifeCourseRepairs
from riskpaths.registry import DEFAULT_MODEL
from riskpaths.surveys.fitting import CommonSurveyFit
from riskpaths.surveys.follow_up import FollowUp, Survival, kaplan_meier
from riskpaths.surveys.keys import DatedEvent
from riskpaths.surveys.pooling import comparable_surveys
from riskpaths.surveys.reading import read_surveys, survey_reader_digest
from riskpaths.surveys.sample import Sample
from riskpaths.surveys.tables import fit_rows
from riskpaths.surveys.thin_bands import BORROWED, FROZEN_RATES
from riskpaths.surveys.totals import total_up

if TYPE_CHECKING:
    from riskpaths.report.fit_section import FitSection

_BANDS_GAP, _ERRORS_OF_A_GAP = 0.015, 3  # constant rates within bands explain the first


class SurveyFit(CommonSurveyFit):
    Keys = SurveyKeys
    keys: SurveyKeys
    model = MODEL
    corrections = (
        "Early mothers are kept: the default span begins before 15 if a woman conceived by then.",
        "Young cohorts are completed by frozen rates, where thin bands were pooled.",
        "A rate with no events has a Poisson interval, where it had one of no width.",
        "A subgroup that `where` chooses is resampled in the whole survey's design.",
        "A resample no longer overflows, which corrupted the standard errors.",
        "Codes, placeholders, mixed forms of dates, special missing values and the DHS's calendars "
        "are read rightly, or refused.",
        "A resample with an event but no exposure in some band no longer raises the other bands.",
    )

    @classmethod
    def dates_by_model(cls) -> dict[str, Sequence[DatedEvent]]:
        return {DEFAULT_MODEL: DATED_EVENTS}

    @cached_property
    def repairs(self) -> list[LifeCourseRepairs]:
        """Each survey's histories."""
        given = {name.casefold(): edges[0] for name, edges in self.keys.edges.items()}
        surveys = comparable_surveys(read_surveys(self, DATED_EVENTS))
        return [LifeCourseRepairs(survey, given.get("pregnancy")) for survey in surveys]

    @cached_property
    def histories(self) -> Histories:
        return Histories.joined([one.histories for one in self.repairs])

    @cached_property
    def cells(self) -> HazardCells:
        own = self.histories
        months = (own.last_event - own.birth)[own.weights > 0].min(initial=np.inf)
        return HazardCells(edges_for(self.keys.edges, months / 12))

    @cached_property
    def sample(self) -> Sample:
        return Sample(self, self.repairs, self.histories, self.cells.span)

    def method(self) -> str:
        code = modules_digest([__name__, EXACT_ENGINE])
        return digest(survey_reader_digest(self.keys), code, str(built_in_cohort()))

    def stand_in(self) -> Cohort:
        data = to_data(built_in_cohort())
        return Cohort(
            country="", period="", parameters=data, resamples=(data,) * self.keys.resamples
        )

    def compute(self) -> tuple[Found, Mapping[str, Columns]]:
        sample, cells = self.sample, self.cells
        totals = total_up(sample, partial(count, self.histories, cells))
        fitted = fit_cohorts(sample, cells, totals)
        cohorts = [one.cohort for one in fitted]
        ages = np.arange(np.ceil(cells.span[0]), np.floor(cells.span[1]) + 1)
        first_births = FollowUp.joined([one.first_births for one in self.repairs])
        curves, misses = [], list[tuple[float, str]]()
        for domain, cohort in zip(sample.domains, cohorts, strict=True):
            own = first_births.of_women(np.flatnonzero(domain.members))
            seen = kaplan_meier(own, cells.span, domain.window, ages)
            modelled = still_childless([cohort.parameters], ages)[0]
            curves += fit_rows(cohort, "childless", ages, seen.shares, modelled)
            misses += _misses(cohort, ages, seen, modelled)
        flags, lacking = [one.flags for one in fitted], self._lacking_unions()
        found = Found(
            cohorts=tuple(cohorts),
            summary=tuple(filter(None, [*sample.summary(), lacking, *_summary(fitted)])),
            caveat=lacking,
            cautions=(*sample.cautions(), *self._cautions(fitted), *_misfit(misses)),
            source=sample.source() + (FROZEN_RATES if _borrows(fitted) else ""),
            details={
                "labels": dict(MODEL.labels),
                **sample.details(),
                "flags": flags,
                "misses": bool(misses),
                "projections": [
                    Projection(*one.cohort.name, age)
                    for one in fitted
                    for age in filter(None, [one.borrowed_from, *(low for low, _ in one.unseen)])
                ],
            },
        )
        estimates = as_columns([row for one in fitted for row in one.estimates])
        tables = {RATES: resampled_table(cohorts), "estimates": estimates}
        return found, tables | {"records": sample.records(), "fit": as_columns(curves)}

    @classmethod
    def report(cls, section: "FitSection") -> None:
        from riskpaths.models.life_course.survey.charts import report_survey

        report_survey(section)

    def _lacking_unions(self) -> str:
        dates = self.sample.surveys[0].dates
        if "union1_end" not in dates:
            return (
                "The survey has no ends of unions. So the model only tells women who were never "
                "in a union from those who ever were, and says nothing of separations or second "
                "unions."
            )
        if "union2_start" not in dates:
            return "The survey has no second unions, so they count as time after a first union."
        if "union2_end" not in dates:
            return "The survey has no ends of second unions, so the model lets them last."
        return ""

    def _cautions(self, fitted: Sequence[FittedCohort]) -> Iterator[str]:
        if projected := [
            f"{cohort_label(one.cohort)} (from age {one.borrowed_from:g})"
            for one in fitted
            if one.borrowed_from
        ]:
            yield (
                f"The later rates of {listing(projected, 3)} are a projection. Too few of those "
                "women were old enough, so the rates are borrowed from all women in the ten years "
                "before the survey. To compare with no projection, give a study `at_ages`."
            )
        if unseen := [(one.cohort, *ages) for one in fitted for ages in one.unseen]:
            named = (f"{cohort_label(one)} (from age {a:g} to {b:g})" for one, a, b in unseen)
            (_, low, high), edges = unseen[0], self.cells.edges["pregnancy"]
            kept = edges[edges <= low] if high == edges[-1] else edges[edges >= high]
            remedy = f"write `edges: {{pregnancy: [{', '.join(f'{x:g}' for x in kept)}]}}`"
            yield (
                f"Too few women were observed at some ages of {listing(named, 3)}. The rates there "
                "are carried over from other ages, and so are a projection. To leave those ages "
                f"out, {remedy if kept[1:].size else 'give other `edges`'}."
            ) + (
                ""
                if self.keys.born
                else " A generation that `born` chooses is completed from the others."
            )


FIT = SurveyFit


def _borrows(fitted: Sequence[FittedCohort]) -> int:
    return sum(note == BORROWED for one in fitted for note in one.flags.values())


def _misses(
    cohort: Cohort, ages: Array, seen: Survival, modelled: Array
) -> Iterator[tuple[float, str]]:
    """Yield the widest gap between the curves that sampling error does not explain, if any."""
    gaps = np.nan_to_num(abs(modelled - seen.shares))
    gaps[~(gaps > _BANDS_GAP + _ERRORS_OF_A_GAP * seen.errors(modelled))] = 0
    if gaps.any():
        yield gaps.max(), f"age {ages[gaps.argmax()]:g} for {cohort_label(cohort)}"


def _misfit(misses: Sequence[tuple[float, str]]) -> Iterator[str]:
    if misses:
        gap, where = max(misses)
        others = f", and so it does for {len(misses) - 1} more of the cohorts" if misses[1:] else ""
        yield (
            f"The model misses the survey's share childless by {100 * gap:.1f} percentage points "
            f"at {where}, which sampling error does not explain{others}. Give the fit finer "
            "`edges`, keep `shapes` separate, or check the women whom records.csv lists."
        )


def _summary(fitted: Sequence[FittedCohort]) -> Iterator[str]:
    if borrowed := _borrows(fitted):
        yield f"Young cohorts borrow {borrowed:,} rates. The report's table of hazards marks them."
    if flagged := sum(len(one.flags) for one in fitted) - borrowed:
        yield (
            f"The survey has few events or few years at risk for {flagged:,} of the fitted rates. "
            "The report's table of hazards marks them."
        )
    if most := max(one.filled_in for one in fitted):
        yield (
            f"The intervals come from refitting to resamples of the survey. In up to {most:,} of "
            "these, too few women were drawn to fit some rate, so the whole survey's rate was used."
        )
