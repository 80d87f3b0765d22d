"""Simulated surveys, whose true hazards are known."""

import numpy as np
import pandas as pd

from riskpaths import cohort
from riskpaths.models.life_course.survey.invented import interview

RUSSIA = cohort("russia", "post_transition")
INTERVIEW = 1254.5  # the middle of June 2004
DATES = ["birth", "interview", "first_birth"]
DATES += ["union1_start", "union1_end", "union2_start", "union2_end"]


def survey(women, parameters=RUSSIA, seed=1):
    """Return women of 16 to 50, with their dates as century month codes."""
    generator = np.random.default_rng(seed)
    births = INTERVIEW - 12 * generator.uniform(16, 50, women)
    return pd.DataFrame(interview(parameters, births, INTERVIEW, generator))


def with_design(women, seed=1):
    generator = np.random.default_rng(seed)
    clusters = generator.integers(60, size=len(women))
    weights = generator.integers(500, 9000, len(women)) / 4
    return women.assign(weight=weights, stratum=clusters // 3, cluster=clusters % 3)


def only(by_cohort):
    (value,) = by_cohort.values()
    return value


def value(fit, parameter, band, column="value"):
    rows = fit.estimates.set_index(["parameter", "band"])
    return rows.loc[(parameter, str(band)), column]
