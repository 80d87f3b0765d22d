"""What the fit of any model to a survey has in common."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path

from riskpaths.core.cohorts import CohortName
from riskpaths.core.fitting import RATES, RECORDS, Fit
from riskpaths.surveys.keys import CommonSurveyKeys, DatedEvent
from riskpaths.surveys.sample import Sample


class CommonSurveyFit(Fit):
    keys: CommonSurveyKeys
    tables = (RATES, "estimates", RECORDS, "fit")
    uses_seed = True

    @classmethod
    @abstractmethod
    def dates_by_model(cls) -> dict[str, Sequence[DatedEvent]]:
        """Return what each built-in model that it fits needs a survey to date."""

    @property
    @abstractmethod
    def sample(self) -> Sample:
        """The survey, read and checked. Its `domains` name the cohorts. Nothing is estimated."""

    def ingredients(self) -> dict[str, str]:
        found: dict[str, str] = {}
        for number, file in enumerate(self.keys.survey, 1):
            ((name, checksum),) = self.checksum_of(file.path).items()
            found[f"{name} ({number})" if name in found else name] = checksum
        return found | self.public_ingredients()

    def private_files(self) -> list[Path]:
        return [self.inputs.path(file.path) for file in self.keys.survey]

    def cohort_names(self) -> list[CohortName]:
        return [(domain.country, domain.period) for domain in self.sample.domains]
