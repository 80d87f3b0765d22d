"""A survey's fit, from its keys to its cohorts and tables."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from riskpaths.core import limits
from riskpaths.core.draws import named_generator
from riskpaths.core.fitting import RATES, Fit, Fitted
from riskpaths.errors import LocatedError, RiskPathsError, counted, listing
from riskpaths.files.dates import Known, month_code, year_of
from riskpaths.files.options import TableOptions
from riskpaths.files.record_formats import from_frame, read_records
from riskpaths.files.writing import Columns, as_columns
from riskpaths.models.life_course.curves import still_childless
from riskpaths.models.life_course.fit_output import cohort_label, fit_rows
from riskpaths.models.life_course.model import MODEL
from riskpaths.models.life_course.readers.parameter_table import resampled_table
from riskpaths.models.life_course.survey.bootstrap import Design
from riskpaths.models.life_course.survey.cohorts import FittedCohort, edges_for, fit_cohorts
from riskpaths.models.life_course.survey.exposure import Cells, kaplan_meier, observed
from riskpaths.models.life_course.survey.keys import SurveyKeys
from riskpaths.models.life_course.survey.reading import Groups, Survey, SurveyReader
from riskpaths.models.life_course.survey.repairs import Histories, Repairs
from riskpaths.models.life_course.survey.totals import Domain, total_up

if TYPE_CHECKING:
    from riskpaths.report.fit_section import FitSection

FEWEST_WOMEN = 30  # in a cohort: fewer give unreliable rates, and could be identified
_ALWAYS = (-np.inf, np.inf)
_FEW_CLUSTERS = 20  # beyond one in each stratum
_SHARE_WITHOUT_MONTHS = 0.2
_SHARE_LEFT_OUT = 0.15


class SurveyFit(Fit):
    Keys = SurveyKeys
    keys: SurveyKeys
    model = MODEL

    @property
    def path(self) -> Path:
        return self.inputs.path(self.keys.survey)

    def ingredients(self) -> dict[str, str]:
        return self.checksum_of("survey")

    def compute(self) -> tuple[Fitted, Mapping[str, Columns]]:
        keys, survey, cells = self.keys, self._read(), Cells(edges_for(self.keys.edges))
        repairs = Repairs(survey, cells.span[0], named_generator(0, "months"))
        histories = repairs.histories
        design = Design(len(survey.rows), survey.strata, survey.clusters)
        if keys.resamples and design.clusters < 2:
            raise RiskPathsError(
                f"{survey.place}: all the women are in one cluster. Check that column"
            )
        domains = list(self._domains(survey, histories, cells))
        resampled = len(domains) * keys.resamples
        if len(domains) > limits.COHORTS or resampled > limits.RESAMPLED_COHORTS:
            raise LocatedError(
                ("resamples",),
                f"{len(domains):,} cohorts with {keys.resamples:,} resamples each are past the "
                "limit. Make fewer cohorts or resamples",
            )
        generator = named_generator(self.seed, "bootstrap")
        totals = total_up(histories, domains, cells, design, keys.resamples, generator)
        fitted = fit_cohorts(survey.place, domains, cells, totals, keys.shapes == "shared")
        cohorts = [one.cohort for one in fitted]
        ages = np.arange(np.ceil(cells.span[0]), np.floor(cells.span[1]) + 1)
        curves = []
        for domain, cohort in zip(domains, cohorts, strict=True):
            own = repairs.first_births.of_women(np.flatnonzero(domain.members))
            seen = kaplan_meier(own, cells, domain.window, ages)
            curves += fit_rows(cohort, ages, seen, still_childless([cohort.parameters], ages)[0])
        women = int(np.any([domain.women for domain in domains], axis=0).sum())
        found = Fitted(
            cohorts=tuple(cohorts),
            summary=tuple(
                _summary(survey, repairs, design, self._usage(repairs, domains, cells), fitted)
            ),
            cautions=tuple(self._cautions(survey, repairs, design, fitted)),
            source=self._source(survey, women),
            details={
                "labels": dict(MODEL.labels),
                "rows": len(survey.rows),
                "women": [int(domain.women.sum()) for domain in domains],
                "repairs": [(case.fault, case.action, len(case.rows)) for case in repairs.cases],
                "flags": [one.flags for one in fitted],
            },
        )
        estimates = as_columns([row for one in fitted for row in one.estimates])
        tables = {RATES: resampled_table(cohorts), "estimates": estimates}
        return found, tables | {"records": repairs.table(), "fit": as_columns(curves)}

    @classmethod
    def report(cls, section: "FitSection") -> None:
        from riskpaths.models.life_course.survey.charts import report_survey

        report_survey(section)

    def _read(self) -> Survey:
        keys = self.keys
        options = TableOptions(
            keys.sheet,
            keys.encoding or self.inputs.encoding,
            typed_in="python" if self.in_python else "yaml",
        )
        if self.evidence is not None:
            return SurveyReader(keys, options).read(partial(from_frame, self.evidence))
        return SurveyReader(keys, options).read(partial(read_records, self.path, options))

    def _domains(self, survey: Survey, histories: Histories, cells: Cells) -> Iterator[Domain]:
        keys, everyone = self.keys, np.zeros(len(survey.rows), np.int64)
        countries, groups = (
            survey.groups.get(key) or Groups([(naming and naming.name) or default], everyone)
            for key, naming, default in (
                ("country", keys.country, self.name),
                ("period", keys.period, "all"),
            )
        )
        spans = {
            name: (float(month_code(first, 0.5)), float(month_code(last, 12.5)))
            for name, (first, last) in (keys.years or keys.born).items()
        }
        # Each period has a name, its women, and a window of calendar months.
        if keys.years:
            periods = [(name, everyone == 0, span) for name, span in spans.items()]
        elif keys.born:
            born = histories.birth
            periods = [(name, (a < born) & (born < b), _ALWAYS) for name, (a, b) in spans.items()]
        else:
            periods = [(name, groups.of_women == i, _ALWAYS) for i, name in enumerate(groups.names)]
        for (index, country), (period, in_period, window) in product(
            enumerate(countries.names), periods
        ):
            enters, leaves = observed(histories, cells, window)
            at_risk = (histories.weights > 0) & (enters <= leaves)
            members = in_period & (countries.of_women == index)
            women = members & at_risk
            if (count := int(women.sum())) < FEWEST_WOMEN:
                raise self._too_few(survey, histories, cells, f"{country}, {period}", count)
            yield Domain(country, period, members, women, window)

    def _too_few(
        self, survey: Survey, histories: Histories, cells: Cells, cohort: str, women: int
    ) -> RiskPathsError:
        kept, hint = histories.weights > 0, "Join some groups, or leave some out with `where`"
        if self.keys.years or self.keys.born:
            months = (
                [histories.birth] * 2 if self.keys.born else observed(histories, cells, _ALWAYS)
            )
            first, last = (
                year_of(np.quantile(x[kept], q)) for x, q in zip(months, (0.02, 0.98), strict=True)
            )
            hint = f"Choose years from about {first} to {last}"
        return RiskPathsError(
            f"{survey.place}: the cohort {cohort} has {women} women at ages {cells.span[0]:g} to "
            f"{cells.span[1]:g}, and a fit needs {FEWEST_WOMEN}. {hint}"
        )

    def _usage(self, repairs: Repairs, domains: Sequence[Domain], cells: Cells) -> str:
        """Say how many women are used, and why the others are not."""
        used = np.any([domain.women for domain in domains], axis=0)
        chosen = np.any([domain.members for domain in domains], axis=0)
        unseen = f"not observed at ages {cells.span[0]:g} to {cells.span[1]:g}"
        reasons = {
            "left out for a fault": ~repairs.kept,
            "born outside the chosen years": repairs.kept & ~chosen,
            unseen + (" in the chosen years" if self.keys.years else ""): (
                repairs.kept & chosen & ~used
            ),
        }
        others = [
            f"{count:,} {'was' if count == 1 else 'were'} {reason}"
            for reason, women in reasons.items()
            if (count := women.sum())
        ]
        if not others:
            return "The fit uses all of them."
        return f"The fit uses {used.sum():,} of them. Of the others, {listing(others)}."

    def _source(self, survey: Survey, women: int) -> str:
        name = "a survey" if self.evidence is not None else f"the survey {self.path.name}"
        weighted = "weighted" if survey.weights is not None else "unweighted"
        shapes = ""
        if self.keys.shapes == "shared":
            shapes = ", with each schedule's shape shared between periods"
        text = (
            f"The hazards were fitted to the histories of {women:,} women in {name}, as piecewise "
            f"constant rates, by {weighted} maximum likelihood{shapes}."
        )
        if self.keys.resamples:
            text += " Their resamples are from the bootstrap of Rao and Wu (1988)."
        return text

    def _cautions(
        self, survey: Survey, repairs: Repairs, design: Design, fitted: Sequence[FittedCohort]
    ) -> Iterator[str]:
        known = np.array([one.known for one in survey.dates.values()])
        years, dated = (known == Known.YEAR).sum(axis=1), (known >= Known.YEAR).sum(axis=1)
        if (years > _SHARE_WITHOUT_MONTHS * np.maximum(dated, FEWEST_WOMEN)).any():
            share = years.sum() / dated.sum()
            yield (
                f"Of the survey's dates, {share:.0%} are years alone, and their months were drawn "
                "at random. The order of unions and pregnancies within a year is then unknown, so "
                "the risks by union state may be far out."
            )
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
        if (share := 1 - repairs.kept.mean()) > _SHARE_LEFT_OUT:
            yield (
                f"Of the survey's women, {share:.0%} were left out, which may bias the rates. "
                + survey.guesses
            ).strip()
        if survey.may_have_lost_codes:
            yield (
                "The table seems to come from a Stata or SPSS file. pandas empties special missing "
                "values such as .a, so a date that is unknown would count as an event that had not "
                "happened. Pass the file's path in place of the table."
            )
        if self.keys.resamples and (spare := design.clusters - len(design.sizes)) < _FEW_CLUSTERS:
            yield f"With only {spare} degrees of freedom in the design, intervals are too narrow."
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


def _summary(
    survey: Survey, repairs: Repairs, design: Design, usage: str, fitted: Sequence[FittedCohort]
) -> Iterator[str]:
    parts = ["weights" if survey.weights is not None else "no weights"]
    parts.append(
        counted(design.clusters, "cluster") if survey.clusters is not None else "no clusters"
    )
    parts.append(f"{len(design.sizes):,} strata" if survey.strata is not None else "no strata")
    place, rows = Path(survey.place).name, len(survey.rows)
    yield " ".join([f"There are {rows:,} women in {place}, with {listing(parts)}.", *survey.notes])
    if survey.guesses:
        yield survey.guesses
    if repairs.cases:
        listed = len(np.unique(np.concatenate([case.rows for case in repairs.cases])))
        usage += f" The table records.csv lists {_women(listed)} with a fault."
    yield usage
    for case in repairs.cases:
        yield f"  {_women(len(case.rows))}: {case.fault} ({case.action})"
    if design.lonely:
        yield f"Strata with a single cluster, of which there are {design.lonely:,}, are pooled."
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


def _women(count: int) -> str:
    return "1 woman" if count == 1 else f"{count:,} women"
