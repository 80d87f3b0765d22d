"""A survey that is read, repaired and divided into cohorts, and what a fit says of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from riskpaths.core import limits
from riskpaths.core.fitting import Fit, Naming, file_name
from riskpaths.errors import LocatedError, RiskPathsError, counted, listing
from riskpaths.files.writing import Columns
from riskpaths.surveys.bootstrap import SampleDesign
from riskpaths.surveys.dates import Known, month_code, year_of
from riskpaths.surveys.follow_up import ALWAYS, FollowUp, Span, Window
from riskpaths.surveys.keys import CommonSurveyKeys
from riskpaths.surveys.pooling import pooled_design, pooled_groups
from riskpaths.surveys.reading import Groups, Survey
from riskpaths.surveys.records import Women
from riskpaths.surveys.repairs import Repairs

FEWEST_WOMEN = 30  # in a cohort: fewer give unreliable rates, and could be identified
_FEW_CLUSTERS = 20  # beyond one in each stratum
_SHARE_WITHOUT_MONTHS = 0.2
DONOR_YEARS = 10  # before each woman's interview


class Domain(NamedTuple):
    """The part of a survey that one cohort is fitted to."""

    country: str
    period: str
    members: Women  # by their group, year of birth and age
    women: Women  # those of them who add to the fit
    window: Window


class Sample:
    """A fit's women and their cohorts, checked as far as is possible before any estimate."""

    def __init__(self, fit: Fit, parts: Sequence[Repairs], follow_up: FollowUp, span: Span) -> None:
        """`parts` has one item for each survey, and `follow_up` has all their women in turn."""
        self.keys: CommonSurveyKeys = fit.keys
        self.fit, self.parts, self.follow_up, self.span = fit, parts, follow_up, span
        self.surveys = surveys = [part.survey for part in parts]
        self.place = listing(survey.place for survey in surveys)
        self.kept = np.concatenate([part.kept for part in parts])
        self.interview = np.nan_to_num(np.concatenate([x.months["interview"] for x in parts]))
        self.old_enough = self.interview - follow_up.birth >= 12 * (self.keys.min_age or -np.inf)
        self.design = SampleDesign(len(self.kept), *pooled_design(surveys))
        if (resamples := self.keys.resamples) and self.design.occupied < 2:
            raise RiskPathsError(f"{self.place}: all women are in one cluster. Check that column")
        self.countries = self._groups("country", self.keys.country, fit.name)
        self.domains = list(self._domains())
        self.used = np.any([domain.women for domain in self.domains], axis=0)
        cohorts = len(self.domains)
        if cohorts > limits.COHORTS or cohorts * resamples > limits.RESAMPLED_COHORTS:
            raise LocatedError(
                ("resamples",),
                f"{cohorts:,} cohorts with {resamples:,} resamples each are past the limit. "
                "Make fewer cohorts or resamples",
            )
        young = dict.fromkeys(domain.country for domain in self.domains if self.is_young(domain))
        self.donors = {country: self._donor(country) for country in young}

    def is_young(self, domain: Domain) -> bool:
        """Tell whether `born` or `years` chose women who mostly were not seen to the span's end."""
        lag = max(event.lag for event in self.surveys[0].events)
        last_ages = np.minimum(self.interview - lag, domain.window[1]) - self.follow_up.birth
        unfinished = (last_ages[domain.women] < 12 * self.span[1]).mean() > 0.5
        # Calendar periods that share their shapes complete each other.
        borrows = self.keys.born or (self.keys.years and self.keys.shapes != "shared")
        return bool(borrows and unfinished)

    def _donor(self, country: str) -> Domain:
        """Return all of a country's women in their last years, whose rates young cohorts borrow."""
        members = self._members(country)
        window = self.interview - 12 * DONOR_YEARS + 0.5, np.inf
        return Domain(country, "", members, members & self._at_risk(window), window)

    def _members(self, country: str) -> Women:
        return self.old_enough & (self.countries.of_women == self.countries.names.index(country))

    def _at_risk(self, window: Window) -> Women:
        enters, leaves = self.follow_up.observed(self.span, window)
        return (self.follow_up.weights > 0) & (enters <= leaves)

    def _groups(self, key: str, naming: Naming | None, default: str) -> Groups:
        if naming and naming.column:
            return pooled_groups([survey.groups[key] for survey in self.surveys])
        return Groups([(naming and naming.name) or default], np.zeros(len(self.kept), np.int64))

    def _domains(self) -> Iterator[Domain]:
        keys, groups = self.keys, self._groups("period", self.keys.period, "all")
        spans = {
            name: (float(month_code(first, 0.5)), float(month_code(last, 12.5)))
            for name, (first, last) in (keys.years or keys.born).items()
        }
        # Each period has a name, its women, and a window of calendar months.
        if keys.years:
            periods = [(name, self.old_enough, span) for name, span in spans.items()]
        elif keys.born:
            born = self.follow_up.birth
            periods = [(name, (a < born) & (born < b), ALWAYS) for name, (a, b) in spans.items()]
        else:
            periods = [(name, groups.of_women == i, ALWAYS) for i, name in enumerate(groups.names)]
        for country, (period, in_period, window) in product(self.countries.names, periods):
            members = in_period & self._members(country)
            women = members & self._at_risk(window)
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
        hint += ", or lower `min_age`" if self.keys.min_age else ""
        return RiskPathsError(
            f"{self.place}: the cohort {cohort} has {women} women at ages {youngest:g} to "
            f"{oldest:g}, and a fit needs {FEWEST_WOMEN}. {hint}"
        )

    def _usage(self) -> str:
        """Say how many women are used, and why the others are not."""
        kept, used = self.kept, self.used
        chosen = np.any([domain.members for domain in self.domains], axis=0)
        unseen = f"not observed at ages {self.span[0]:g} to {self.span[1]:g}"
        unseen += " in the chosen years" if self.keys.years else ""
        reasons = {
            "left out for a fault": ~kept,
            "younger than `min_age`": kept & ~self.old_enough,
            "born outside the chosen years": kept & self.old_enough & ~chosen,
            unseen: kept & chosen & ~used,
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
        weighted = "unweighted" if self.surveys[0].weights is None else "weighted"
        files = listing(file_name(one.path) for one in self.keys.survey)
        name = f"the survey{'s' if self.surveys[1:] else ''} {files}"
        if self.fit.evidence and any(frame is not None for frame in self.fit.evidence):
            name = counted(len(self.surveys), "survey") if self.surveys[1:] else "a survey"
        shapes = ", with each schedule's shape shared between periods"
        bootstrap = " Their resamples are from the bootstrap of Rao and Wu (1988)."
        return (
            f"The hazards were fitted to the histories of {self.used.sum():,} women in "
            f"{name}, as piecewise constant rates, by {weighted} maximum likelihood"
            f"{shapes if self.keys.shapes == 'shared' else ''}."
        ) + (bootstrap if self.keys.resamples else "")

    def details(self) -> dict[str, Any]:
        """Return the counts that the report shows."""
        return {
            "rows": len(self.kept),
            "women": [int(domain.women.sum()) for domain in self.domains],
            "born": list(map(self._years_of_birth, self.domains)),
            "repairs": [(*key, count) for key, count in self._repair_counts().items()],
        }

    def _years_of_birth(self, domain: Domain) -> list[int]:
        """Return the usual years of birth. The very first and last could identify someone."""
        months = np.quantile(self.follow_up.birth[domain.women], [0.02, 0.98])
        return [int(year_of(month)) for month in months]

    def _repair_counts(self) -> Counter[tuple[str, str]]:
        counts = Counter[tuple[str, str]]()
        for case in (case for part in self.parts for case in part.cases):
            counts[case.fault, case.action] += len(case.rows)
        return counts

    def records(self) -> Columns:
        """Return records.csv."""
        tables = [dict(part.table()) for part in self.parts]
        for table, survey in zip(tables, self.surveys if tables[1:] else (), strict=False):
            table["file"] = np.full(len(table["row"]), survey.name, object)
        return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}

    def cautions(self) -> Iterator[str]:
        for part in self.parts:
            survey = part.survey
            for text in (*survey.warnings, *part.warnings(), *_years_alone(survey)):
                yield f"{survey.name}: {text}" if self.parts[1:] else text
        design = self.design
        spare = min(design.clusters - len(design.sizes), design.occupied - 1)
        if self.keys.resamples and spare < _FEW_CLUSTERS:
            yield (
                f"With only {spare} degrees of freedom in the design, intervals are too narrow. "
                "Check the columns of strata and clusters, or choose more women."
            )

    def summary(self) -> Iterator[str]:
        usage = self._usage()
        for survey in self.surveys:
            design = self.design
            if self.parts[1:]:
                design = SampleDesign(len(survey.rows), survey.strata, survey.clusters)
            weights = "weights that are scaled to add up to that" if self.parts[1:] else "weights"
            is_weighted = "weight" in survey.titles and survey.weights is not None
            parts = [
                weights if is_weighted else "no weights",
                "no clusters" if survey.clusters is None else counted(design.clusters, "cluster"),
                "no strata" if survey.strata is None else f"{len(design.sizes):,} strata",
            ]
            size = f"There are {len(survey.rows):,} women in {survey.name}"
            yield " ".join([f"{size}, with {listing(parts)}.", *survey.notes])
            yield from filter(None, [survey.guesses])
        if listed := sum(len(np.unique(part.table()["row"])) for part in self.parts):
            usage += f" The table records.csv lists {counted(listed, 'woman')} with a fault."
        yield usage
        for (fault, action), count in self._repair_counts().items():
            yield f"  {counted(count, 'woman')}: {fault} ({action})"
        if lonely := self.design.lonely:
            yield f"Strata with a single cluster, of which there are {lonely:,}, are pooled."


def _years_alone(survey: Survey) -> Iterator[str]:
    known = np.array([one.known for one in survey.dates.values()])
    years, dated = (known == Known.YEAR).sum(axis=1), (known >= Known.YEAR).sum(axis=1)
    if (coarse := years > _SHARE_WITHOUT_MONTHS * np.maximum(dated, FEWEST_WOMEN)).any():
        titles = [survey.titles[name] for name, x in zip(survey.dates, coarse, strict=True) if x]
        share = years[coarse].sum() / dated[coarse].sum()
        yield (
            f"Of the dates in {listing(titles, 8)}, {share:.0%} are years "
            "alone, and their months were drawn at random. The order of the events within a year "
            "is then unknown, so a risk that depends on an earlier event may be far out. If the "
            "survey has months, give them under `columns`, as in `[year, month]`."
        )
