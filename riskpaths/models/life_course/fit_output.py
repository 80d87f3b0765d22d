"""What the fits to a survey and to a published curve write alike."""

from typing import Any

from riskpaths.core.cohorts import Cohort
from riskpaths.core.model import Array
from riskpaths.models.life_course.model import MODEL
from riskpaths.report.names import Labelling


def cohort_label(cohort: Cohort) -> str:
    """Name a cohort in a sentence of the report. A stored fit cannot depend on a user's labels."""
    return Labelling(MODEL.labels, {}).cohort({"country": cohort.country, "period": cohort.period})


def fit_rows(cohort: Cohort, ages: Array, observed: Array, modelled: Array) -> list[dict[str, Any]]:
    """Return a cohort's rows of fit.csv, with the observed and the modelled share childless."""
    names = {"country": cohort.country, "period": cohort.period, "measure": "childless"}
    return [
        names | {"age": age, "observed": seen, "model": model}
        for age, seen, model in zip(ages, observed, modelled, strict=True)
    ]
