"""Fits, and what resamples add to a study."""

import textwrap
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import riskpaths
from benchmarks.commands import surface
from benchmarks.measuring import (
    Timing,
    best_run,
    fastest,
    project,
    show_check,
    show_seconds,
    timed,
)
from riskpaths.files.writing import write_csv
from riskpaths.models.life_course.cohort_batches import to_data
from riskpaths.models.life_course.curves import still_childless
from riskpaths.models.life_course.survey.invented import invented_survey

_FIT = "fits: {mine: {survey: women.csv%s}}\n"
_NO_CLUSTERS = ", columns: {stratum: none, cluster: none}"


def _survey(women: int) -> dict[str, np.ndarray]:
    cohort = riskpaths.cohort("russia", "post_transition")
    return dict(invented_survey(cohort, cohort, women=women))


def survey() -> None:
    with project("") as folder:
        write_csv(path := folder / "women.csv", [_survey(7600)])
        show_seconds(
            "A survey of 7,600 women",
            timed(partial(fastest, partial(riskpaths.fit_survey, path), 1)),
            1,
        )

        def with_grid(resamples: int) -> Timing:
            fit = f"fits: {{mine: {{survey: {path}}}}}\n"
            grid = surface().replace("surface:", f"surface:\n        resamples: {resamples}")
            return best_run(fit + textwrap.dedent(grid), 5)[0]

        without, timing = with_grid(0), with_grid(200)
        added = timing._replace(seconds=timing.seconds - without.seconds)
        show_seconds("200 resamples add to a grid of 65", added, 2)

        women = _survey(1_000_000)
        women["weight"] = np.random.default_rng(1).lognormal(size=1_000_000)  # all different
        write_csv(path, [women])
        for name, keys in (("in clusters", ""), ("without clusters", _NO_CLUSTERS)):
            show_check(f"A million women, {name}", folder, _FIT % keys, 30)


def calibration() -> None:
    start, ages = riskpaths.cohort("russia", "post_transition"), np.arange(16.0, 51)
    lasting = replace(start, pregnancy=riskpaths.Schedule((15, 25, 35, 50), (0.5, 0.7, 0.2, 0)))
    shares = still_childless([to_data(lasting)], ages - 0.75)[0]
    curves = pd.concat(
        pd.DataFrame({"cohort": 1930 + year, "age": ages, "childless": shares ** (0.7 + year / 80)})
        for year in range(50)
    )
    work = partial(riskpaths.calibrate, start, childless=curves, period={"column": "cohort"})
    show_seconds("Fifty curves of 35 ages", timed(partial(fastest, work, 1)), 10)

    for name, ages in (
        ("20 whole ages", np.arange(22.0, 42)),
        ("200 ages, two months apart", 16 + np.arange(1, 201) / 6),
        ("200 ages that share no grid", np.linspace(16.2, 45, 200)),
    ):
        shares = still_childless([to_data(lasting)], ages - 0.75)[0] ** 0.9
        work = partial(
            riskpaths.calibrate, start, childless=pd.DataFrame({"age": ages, "childless": shares})
        )
        show_seconds(f"A curve of {name}", timed(partial(fastest, work, 1)), 2)

    fit = riskpaths.fit_survey(pd.DataFrame(_survey(7600)))
    (cohort,), (resamples,) = fit.cohorts.values(), fit.resamples.values()
    factors = {name: {"scale": name, "range": [0.3, 4]} for name in ("first_union", "pregnancy")}
    both = {"childlessness": 0.15, "mean_age_at_first_birth": 23.4}
    for name, targets in (("two targets", both), ("one target", {"childlessness": 0.15})):
        keys = {"resamples": resamples, "targets": targets, "factors": factors}
        work = partial(riskpaths.calibrate, cohort, **keys)
        show_seconds(f"Two factors, 200 resamples, {name}", timed(partial(fastest, work, 1)), 5)
