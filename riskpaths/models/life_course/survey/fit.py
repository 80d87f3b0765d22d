"""A survey's fit, from its keys to its cohorts and tables."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from riskpaths.core.cohorts import Cohort, CohortName
from riskpaths.core.digests import digest, modules_digest
from riskpaths.core.fitting import RATES, Fit, Found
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
from riskpaths.models.life_course.survey.repairs import LifeCourseRepairs
from riskpaths.surveys.dates import Known
from riskpaths.surveys.follow_up import kaplan_meier
from riskpaths.surveys.reading import read_survey, survey_reader_digest
from riskpaths.surveys.sample import Sample
from riskpaths.surveys.tables import fit_rows
from riskpaths.surveys.totals import total_up

if TYPE_CHECKING:
    from riskpaths.report.fit_section import FitSection


class SurveyFit(Fit):
    Keys = SurveyKeys
    keys: SurveyKeys
    model = MODEL
    tables = (RATES, "estimates", "records", "fit")
    uses_seed = True

    @cached_property
    def cells(self) -> HazardCells:
        return HazardCells(edges_for(self.keys.edges))

    @cached_property
    def repairs(self) -> LifeCourseRepairs:
        return LifeCourseRepairs(read_survey(self, DATED_EVENTS), self.cells.span[0])

    @cached_property
    def sample(self) -> Sample:
        """The survey, read and checked. Its `domains` name the cohorts. Nothing is estimated."""
        return Sample(self, self.repairs, self.repairs.histories, self.cells.span)

    def ingredients(self) -> dict[str, str]:
        return self.checksum_of("survey")

    def method(self) -> str:
        code = modules_digest([__name__, EXACT_ENGINE])
        return digest(survey_reader_digest(self.keys), code, str(built_in_cohort()))

    def cohort_names(self) -> list[CohortName]:
        return [(domain.country, domain.period) for domain in self.sample.domains]

    def stand_in(self) -> Cohort:
        data = to_data(built_in_cohort())
        return Cohort(
            country="", period="", parameters=data, resamples=(data,) * self.keys.resamples
        )

    def compute(self) -> tuple[Found, Mapping[str, Columns]]:
        sample, repairs, cells = self.sample, self.repairs, self.cells
        totals = total_up(sample, cells.count, partial(count, repairs.histories, cells))
        fitted = fit_cohorts(sample, cells, totals)
        cohorts = [one.cohort for one in fitted]
        ages = np.arange(np.ceil(cells.span[0]), np.floor(cells.span[1]) + 1)
        curves = []
        for domain, cohort in zip(sample.domains, cohorts, strict=True):
            own = repairs.first_births.of_women(np.flatnonzero(domain.members))
            seen = kaplan_meier(own, cells.span, domain.window, ages)
            modelled = still_childless([cohort.parameters], ages)[0]
            curves += fit_rows(cohort, "childless", ages, seen, modelled)
        flags = [one.flags for one in fitted]
        found = Found(
            cohorts=tuple(cohorts),
            summary=(*sample.summary(), *_summary(fitted)),
            cautions=(*sample.cautions(), *self._cautions(fitted)),
            source=sample.source(),
            details={"labels": dict(MODEL.labels), **sample.details(), "flags": flags},
        )
        estimates = as_columns([row for one in fitted for row in one.estimates])
        tables = {RATES: resampled_table(cohorts), "estimates": estimates}
        return found, tables | {"records": repairs.table(), "fit": as_columns(curves)}

    @classmethod
    def report(cls, section: "FitSection") -> None:
        from riskpaths.models.life_course.survey.charts import report_survey

        report_survey(section)

    def _cautions(self, fitted: Sequence[FittedCohort]) -> Iterator[str]:
        survey = self.sample.survey
        if "union1_end" not in survey.dates:
            yield (
                "The survey has no ends of unions. So the model only tells women who were never "
                "in a union from those who ever were, and says nothing of separations or second "
                "unions."
            )
        elif "union2_start" not in survey.dates:
            yield "The survey has no second unions, so they count as time after a first union."
        elif "union2_end" not in survey.dates:
            yield "The survey has no ends of second unions, so the model lets them last."
        if (survey.dates["union1_start"].known != Known.NEVER).all():
            yield (
                "Every woman in the survey has been in a union. If only such women were asked, the "
                "rate of first unions is far too high, and childlessness too low."
            )
        projected = [
            f"{cohort_label(one.cohort)} (from age {one.unseen_from:g})"
            for one in fitted
            if one.unseen_from
        ]
        if projected:
            yield (
                f"Too few women were observed at the older ages of {listing(projected, 3)}. The "
                "rates there are carried over from other ages and periods, and so are a projection."
            )


FIT = SurveyFit


def _summary(fitted: Sequence[FittedCohort]) -> Iterator[str]:
    if flagged := sum(len(one.flags) for one in fitted):
        yield (
            f"The survey has few events or few years at risk for {flagged:,} of the fitted rates. "
            "The report's table of hazards marks them."
        )
    if most := max(one.filled_in for one in fitted):
        yield (
            f"The intervals come from refitting to resamples of the survey. In up to {most:,} of "
            "these, too few women were drawn to fit some rate, so the whole survey's rate was used."
        )
