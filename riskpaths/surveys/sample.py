"""A survey that is read, repaired and divided into cohorts, and what a fit says of it."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from riskpaths.core import limits
from riskpaths.core.fitting import Fit
from riskpaths.errors import LocatedError, RiskPathsError, counted, listing
from riskpaths.surveys.bootstrap import SampleDesign
from riskpaths.surveys.dates import Known, month_code, year_of
from riskpaths.surveys.follow_up import ALWAYS, FollowUp, Span, Window
from riskpaths.surveys.keys import CommonSurveyKeys
from riskpaths.surveys.reading import Groups
from riskpaths.surveys.records import Women
from riskpaths.surveys.repairs import Repairs

FEWEST_WOMEN = 30  # in a cohort: fewer give unreliable rates, and could be identified
_FEW_CLUSTERS = 20  # beyond one in each stratum
_SHARE_WITHOUT_MONTHS = 0.2
_SHARE_LEFT_OUT = 0.15


class Domain(NamedTuple):
    """The part of a survey that one cohort is fitted to."""

    country: str
    period: str
    members: Women  # by their group and year of birth
    women: Women  # those of them who add to the fit
    window: Window


class Sample:
    """Making one checks all that can be checked before any rate is estimated."""

    def __init__(self, fit: Fit, repairs: Repairs, follow_up: FollowUp, span: Span) -> None:
        self.keys: CommonSurveyKeys = fit.keys
        self.fit, self.repairs, self.follow_up, self.span = fit, repairs, follow_up, span
        self.survey = survey = repairs.survey
        path = fit.inputs.path(fit.keys.survey)
        self.name = "a survey" if fit.evidence is not None else f"the survey {path.name}"
        self.design = SampleDesign(len(survey.rows), survey.strata, survey.clusters)
        if (resamples := self.keys.resamples) and self.design.clusters < 2:
            raise RiskPathsError(f"{survey.place}: all women are in one cluster. Check that column")
        self.domains = list(self._domains(fit.name))
        self.used = np.any([domain.women for domain in self.domains], axis=0)
        cohorts = len(self.domains)
        if cohorts > limits.COHORTS or cohorts * resamples > limits.RESAMPLED_COHORTS:
            raise LocatedError(
                ("resamples",),
                f"{cohorts:,} cohorts with {resamples:,} resamples each are past the limit. "
                "Make fewer cohorts or resamples",
            )

    def _domains(self, fit_name: str) -> Iterator[Domain]:
        keys, everyone = self.keys, np.zeros(len(self.survey.rows), np.int64)
        countries, groups = (
            self.survey.groups.get(key) or Groups([(naming and naming.name) or default], everyone)
            for key, naming, default in (
                ("country", keys.country, fit_name),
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
            born = self.follow_up.birth
            periods = [(name, (a < born) & (born < b), ALWAYS) for name, (a, b) in spans.items()]
        else:
            periods = [(name, groups.of_women == i, ALWAYS) for i, name in enumerate(groups.names)]
        for country, (period, in_period, window) in product(countries.names, periods):
            enters, leaves = self.follow_up.observed(self.span, window)
            at_risk = (self.follow_up.weights > 0) & (enters <= leaves)
            members = in_period & (countries.of_women == countries.names.index(country))
            women = members & at_risk
            if (count := int(women.sum())) < FEWEST_WOMEN:
                raise self._too_few(f"{country}, {period}", count)
            yield Domain(country, period, members, women, window)

    def _too_few(self, cohort: str, women: int) -> RiskPathsError:
        follow_up, (youngest, oldest) = self.follow_up, self.span
        kept, hint = follow_up.weights > 0, "Join some groups, or leave some out with `where`"
        if self.keys.years or self.keys.born:
            months = [follow_up.birth] if self.keys.born else follow_up.observed(self.span, ALWAYS)
            first, last = np.quantile(months[0][kept], 0.02), np.quantile(months[-1][kept], 0.98)
            hint = f"Choose years from about {year_of(first)} to {year_of(last)}"
        return RiskPathsError(
            f"{self.survey.place}: the cohort {cohort} has {women} women at ages {youngest:g} to "
            f"{oldest:g}, and a fit needs {FEWEST_WOMEN}. {hint}"
        )

    def _usage(self) -> str:
        """Say how many women are used, and why the others are not."""
        repairs, used = self.repairs, self.used
        chosen = np.any([domain.members for domain in self.domains], axis=0)
        unseen = f"not observed at ages {self.span[0]:g} to {self.span[1]:g}"
        unseen += " in the chosen years" if self.keys.years else ""
        reasons = {
            "left out for a fault": ~repairs.kept,
            "born outside the chosen years": repairs.kept & ~chosen,
            unseen: repairs.kept & chosen & ~used,
        }
        others = [
            f"{count:,} {'was' if count == 1 else 'were'} {reason}"
            for reason, women in reasons.items()
            if (count := women.sum())
        ]
        if not others:
            return "The fit uses all of them."
        return f"The fit uses {used.sum():,} of them. Of the others, {listing(others)}."

    def source(self) -> str:
        """Return the sentences for the methods of a study that uses the fit."""
        weighted = "weighted" if self.survey.weights is not None else "unweighted"
        shapes = ", with each schedule's shape shared between periods"
        bootstrap = " Their resamples are from the bootstrap of Rao and Wu (1988)."
        return (
            f"The hazards were fitted to the histories of {self.used.sum():,} women in "
            f"{self.name}, as piecewise constant rates, by {weighted} maximum likelihood"
            f"{shapes if self.keys.shapes == 'shared' else ''}."
        ) + (bootstrap if self.keys.resamples else "")

    def details(self) -> dict[str, Any]:
        """Return the counts that the report shows."""
        return {
            "rows": len(self.survey.rows),
            "women": [int(domain.women.sum()) for domain in self.domains],
            "repairs": [(case.fault, case.action, len(case.rows)) for case in self.repairs.cases],
        }

    def cautions(self) -> Iterator[str]:
        survey, repairs, design = self.survey, self.repairs, self.design
        known = np.array([one.known for one in survey.dates.values()])
        years, dated = (known == Known.YEAR).sum(axis=1), (known >= Known.YEAR).sum(axis=1)
        if (years > _SHARE_WITHOUT_MONTHS * np.maximum(dated, FEWEST_WOMEN)).any():
            share = years.sum() / dated.sum()
            yield (
                f"Of the survey's dates, {share:.0%} are years alone, and their months were drawn "
                "at random. The order of the events within a year is then unknown, so a risk that "
                "depends on an earlier event may be far out."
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

    def summary(self) -> Iterator[str]:
        survey, repairs, design, usage = self.survey, self.repairs, self.design, self._usage()
        parts = [
            "no weights" if survey.weights is None else "weights",
            "no clusters" if survey.clusters is None else counted(design.clusters, "cluster"),
            "no strata" if survey.strata is None else f"{len(design.sizes):,} strata",
        ]
        size = f"There are {len(survey.rows):,} women in {Path(survey.place).name}"
        yield " ".join([f"{size}, with {listing(parts)}.", *survey.notes])
        if survey.guesses:
            yield survey.guesses
        if repairs.cases:
            listed = len(np.unique(np.concatenate([case.rows for case in repairs.cases])))
            usage += f" The table records.csv lists {counted(listed, 'woman')} with a fault."
        yield usage
        for case in repairs.cases:
            yield f"  {counted(len(case.rows), 'woman')}: {case.fault} ({case.action})"
        if design.lonely:
            yield f"Strata with a single cluster, of which there are {design.lonely:,}, are pooled."
