"""A declared model's fit to a survey, from its keys to its cohorts and tables."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from riskpaths import registry
from riskpaths.core.cohorts import Cohort, CohortData
from riskpaths.core.digests import digest, modules_digest
from riskpaths.core.fitting import RATES, FitContext, Found
from riskpaths.errors import located
from riskpaths.files.labels import fold
from riskpaths.files.text import Inputs
from riskpaths.files.writing import Columns, as_columns
from riskpaths.models.declared.declaration import ALL, BORN, GROUP, Declaration
from riskpaths.models.declared.model import DeclaredModel
from riskpaths.models.declared.rates import Rates, nested, rates_from
from riskpaths.models.declared.readers.files import read_declaration
from riskpaths.models.declared.survey.counting import WOMEN_AT_ONCE, Counter
from riskpaths.models.declared.survey.groups import groups_of
from riskpaths.models.declared.survey.histories import Histories, histories_of
from riskpaths.models.declared.survey.keys import DeclaredSurveyKeys, dated_events
from riskpaths.models.declared.survey.repairs import DeclaredRepairs
from riskpaths.models.declared.terms import cell_labels, declared_axes
from riskpaths.surveys.fitting import CommonSurveyFit
from riskpaths.surveys.follow_up import FollowUp
from riskpaths.surveys.keys import DatedEvent
from riskpaths.surveys.pooling import comparable_surveys
from riskpaths.surveys.reading import Groups, read_surveys, survey_reader_digest
from riskpaths.surveys.sample import Sample
from riskpaths.surveys.thin_bands import BORROWED, FROZEN_RATES
from riskpaths.surveys.totals import total_up

if TYPE_CHECKING:
    from riskpaths.report.fit_section import FitSection


class Evidence(NamedTuple):
    sample: Sample
    blank: Rates  # the model with the survey's groups, and 1 in every cell
    groups: Groups
    histories: Histories


def _blank(declaration: Declaration, groups: tuple[str, ...]) -> CohortData:
    groups = groups if declaration.group else ()
    axes = declared_axes(declaration, groups)
    cells = {name: dict.fromkeys(cell_labels(own), 1.0) for name, own in axes.items()}
    if declaration.group:
        cells[declaration.group] = dict.fromkeys(groups, 1 / len(groups))
    return nested(declaration, cells | {BORN: {"": 0.0}})


class DeclaredSurveyFit(CommonSurveyFit):
    Keys = DeclaredSurveyKeys
    model: DeclaredModel

    def __init__(self, keys: DeclaredSurveyKeys, context: FitContext) -> None:
        super().__init__(keys, context)
        with located("model"):
            self.model = DeclaredModel.from_file(keys.model, self.inputs)
            self.dated_events = dated_events(self.model.origin)

    @classmethod
    def dates_by_model(cls) -> dict[str, Sequence[DatedEvent]]:
        return {x: dated_events(read_declaration(x, Inputs())) for x in registry.declarations()}

    @cached_property
    def read(self) -> Evidence:
        declaration = self.model.declared
        group = fold(declaration.group or "")
        surveys = comparable_surveys(read_surveys(self, self.dated_events, group))
        groups, sizes = groups_of(surveys), [len(survey.rows) for survey in surveys]
        with located("model"):
            blank = rates_from(declaration, _blank(declaration, tuple(groups.names)))
            self.model.origin.check_events(blank)
        # A starting combination's number is that of its group.
        starts = np.split(groups.of_women.clip(0), np.cumsum(sizes)[:-1])
        parts, histories, follow_ups = [], [], []
        for survey, own in zip(surveys, starts, strict=True):
            parts.append(part := DeclaredRepairs(survey, self.dated_events, blank.reachable))
            histories.append(histories_of(part, blank.reachable, own))
            part.finish()
            # Those who are left out may have no dates.
            birth, last_seen = np.nan_to_num([part.months["birth"], part.last_seen])
            follow_ups.append(FollowUp(birth, np.full(len(own), np.inf), last_seen, part.weights()))
        sample = Sample(
            self, parts, FollowUp.joined(follow_ups), (declaration.ages[0], declaration.ages[1])
        )
        return Evidence(sample, blank, groups, Histories.joined(histories, sizes))

    @property
    def sample(self) -> Sample:
        return self.read.sample

    def public_ingredients(self) -> dict[str, str]:
        return {self.model.name: digest(self.model.declared.text)}

    def method(self) -> str:
        return digest(
            survey_reader_digest(self.keys), modules_digest([__name__, f"{__package__}.cautions"])
        )

    def stand_in(self) -> Cohort:
        data = _blank(self.model.declared, (ALL,))
        return Cohort(
            country="", period="", parameters=data, resamples=(data,) * self.keys.resamples
        )

    def compute(self) -> tuple[Found, Mapping[str, Columns]]:
        from riskpaths.models.declared.survey import (  # they import Numba
            cautions,
            cohorts,
            comparing,
        )

        (sample, blank, groups, histories), declaration = self.read, self.model.declared
        follow_up, starts = sample.follow_up, groups.of_women.clip(0)
        with located("model"):
            counter = Counter(blank, follow_up, starts, histories)
            fitted = cohorts.fit_cohorts(sample, counter, total_up(sample, counter, WOMEN_AT_ONCE))
            changes = {
                name: comparing.changes_of(declaration, name, histories, follow_up.birth)
                for name, track in declaration.tracks.items()
                if track != GROUP
            }
            curves = [
                row
                for one, domain in self.counting(
                    zip(fitted, sample.domains, strict=True), len(fitted), "checks"
                )
                for row in comparing.comparison(
                    declaration, one.cohort, domain, follow_up, starts, changes, self.seed
                )
            ]
        missed, estimates = (
            cautions.misses(curves),
            [row for one in fitted for row in one.estimates],
        )
        borrows = any(row["note"] == BORROWED for row in estimates)
        unseen = cautions.unseen_ages(sample)
        found = Found(
            cohorts=tuple(one.cohort for one in fitted),
            summary=(*sample.summary(), *cautions.summary(fitted)),
            cautions=(
                *sample.cautions(),
                *cautions.of_groups(sample, groups),
                *cautions.of_estimates(declaration, fitted),
                *cautions.of_unseen_ages(sample, unseen),
                *cautions.of_misses(declaration, missed),
            ),
            source=sample.source() + (FROZEN_RATES if borrows else ""),
            details={
                "labels": dict(self.model.labels),
                "declaration": self.model.declaration,
                **sample.details(),
                "used": int(sample.used.sum()),
                "misses": bool(missed),
                "projections": cautions.projections(sample, fitted, unseen),
            },
        )
        return found, {
            RATES: self.model.library().table_of(found.cohorts),
            "estimates": as_columns(estimates),
            "records": sample.records(),
            "fit": as_columns(curves),
        }

    @classmethod
    def report(cls, section: "FitSection") -> None:
        from riskpaths.models.declared.survey.report.section import report_survey

        report_survey(section)


FIT = DeclaredSurveyFit
