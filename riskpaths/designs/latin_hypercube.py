"""A Latin hypercube (McKay, Beckman and Conover, 1979), and the spread of its outcomes."""

import numpy as np

from riskpaths.core.design import Records
from riskpaths.core.model import Array
from riskpaths.designs.sampled import Sampled, draw_scatter, spread_of, uncertainty_table
from riskpaths.report.section import Section
from riskpaths.store.outcomes import Outcomes


class LatinHypercube(Sampled):
    description = "We drew the factors in a Latin hypercube (McKay, Beckman and Conover, 1979)"
    tables = ("uncertainty",)

    def rows_per_sample(self) -> int:
        return 1

    def unit_rows(self) -> Array:
        from scipy.stats import qmc

        sampler = qmc.LatinHypercube(len(self.factors), rng=self.study.seed)
        return np.asarray(sampler.random(self.samples))

    def analyse(self, outcomes: Outcomes) -> Records:
        for cohort, outcome, key in outcomes.each():
            yield "uncertainty", key | spread_of(outcomes.means(cohort, outcome)[0][1:])

    def report(self, section: Section) -> None:
        draw_scatter(section)
        section.tables.append(uncertainty_table(section))
        for outcome in section.outcomes_in_findings():
            (row,) = section.result.table("uncertainty", section.focus, outcome)
            measure = section.names.measure(outcome)
            if row.scenarios > 1:
                low, high = (measure.value(x, row.sd / 5) for x in (row.low, row.high))
                sentence = f"{measure.noun} lies between {low} and {high} in 95% of the draws."
                section.findings.append(section.about(section.focus, sentence))


DESIGN = LatinHypercube
