"""A survey of simulated women, to try a fit on."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskpaths.core.draws import named_generator
from riskpaths.files.writing import Columns
from riskpaths.models.life_course.engines import specification
from riskpaths.models.life_course.parameters import GESTATION, Parameters, UnionRisks
from riskpaths.models.life_course.states import HAZARDS, STATES
from riskpaths.models.life_course.survey.keys import UNION_DATES
from riskpaths.surveys.dates import month_code, month_text


def interview(
    cohort: Parameters, births: NDArray[np.float64], when: float, generator: np.random.Generator
) -> dict[str, NDArray[np.float64]]:
    """Return the dates, as century month codes, that women born at these moments would report."""
    draws = {name: generator.standard_exponential(len(births)) for name in (*HAZARDS, "mortality")}
    pregnancy = specification.live(cohort, draws).pregnancy
    childless = replace(cohort, pregnancy_by_union=UnionRisks(*[0] * len(STATES)))
    changes = specification.live(childless, draws).edges  # unions go on after a first birth
    events, end = dict(zip(UNION_DATES, changes[[1, 3, 4, 5]], strict=True)), cohort.span[1]
    moments = {name: births + 12 * np.where(age < end, age, np.inf) for name, age in events.items()}
    moments = {"first_birth": births + 12 * pregnancy + GESTATION} | moments
    dates = {name: np.where(x < when, np.floor(x), np.nan) for name, x in moments.items()}
    return {"birth": np.floor(births), "interview": np.full(len(births), np.floor(when))} | dates


def invented_survey(older: Parameters, younger: Parameters, *, women: int = 6000) -> Columns:
    """Return a survey of 2020, whose women of the 1950s and the 1970s follow these cohorts."""
    generator, parts = named_generator(1989, "an invented survey"), []
    for cohort, decade in ((older, 1950), (younger, 1970)):
        births = month_code(decade, 1) + 120 * generator.random(women // 2)
        parts.append(interview(cohort, births, float(month_code(2020, 6.5)), generator))
    clusters = generator.integers(200, size=women)
    design: dict[str, Any] = {"stratum": 1 + clusters // 10, "cluster": 1 + clusters}
    design["weight"] = generator.lognormal(0, 0.3, women).round(2)
    dates = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    texts = {
        name: np.array([month_text(code) for code in own], object) for name, own in dates.items()
    }
    return design | texts | {"source": np.full(women, "simulated", object)}
