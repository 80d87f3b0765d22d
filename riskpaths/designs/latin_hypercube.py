"""A Latin hypercube (McKay, Beckman and Conover, 1979), and the spread of its outcomes."""

import numpy as np

from riskpaths.core.design import Records
from riskpaths.core.model import Array
from riskpaths.designs import correlations
from riskpaths.designs.sampled import Sampled, draw_scatter
from riskpaths.designs.series import draw_bands
from riskpaths.designs.spread import describe_spread, spread_of, uncertainty_table
from riskpaths.report.section import Section
from riskpaths.store.outcomes import Outcomes
from riskpaths.store.points import points


class LatinHypercube(Sampled):
    description = "We drew the factors in a Latin hypercube (McKay, Beckman and Conover, 1979)"
    keys = ("samples", "correlations")
    tables = ("uncertainty",)

    def rows_per_sample(self) -> int:
        return 1

    def size(self) -> int:
        correlations.mixing_of(self.study)
        return super().size()

    def unit_rows(self) -> Array:
        from scipy.stats import qmc

        sampler = qmc.LatinHypercube(len(self.factors), rng=self.study.seed)
        shares = np.asarray(sampler.random(self.samples))
        return correlations.by_reordering(shares, self.study) if self.study.correlations else shares

    def why_not_extended(self) -> str:
        return "a Latin hypercube of another size has other rows. A `sobol` design can grow"

    def analyse(self, outcomes: Outcomes) -> Records:
        for point in points(outcomes):
            yield point.table("uncertainty"), point.key | spread_of(point, np.arange(self.samples))

    def report(self, section: Section) -> None:
        draw_scatter(section)
        section.tables.append(uncertainty_table(section))

        def find(outcome: str) -> list[str]:
            (row,) = section.result.table("uncertainty", section.focus, outcome)
            if row.scenarios < 2:
                return []
            sentence = describe_spread(section, section.names.measure(outcome), row)
            return [section.about(section.focus, sentence)]

        section.add_findings(find)

    def report_series(self, section: Section) -> None:
        draw_bands(section)


DESIGN = LatinHypercube
