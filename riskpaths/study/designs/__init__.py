"""Designs: how factors combine into perturbations."""

from riskpaths.core.design import Design
from riskpaths.designs.listed import Decomposition, Grid, OneAtATime
from riskpaths.designs.sampled import LatinHypercube, Morris, Sobol
from riskpaths.study.config import Study

# A `table` has no rule: its rows are read by `study/design_table.py`.
_DESIGNS: dict[str, type[Design]] = {
    "grid": Grid,
    "one_at_a_time": OneAtATime,
    "decomposition": Decomposition,
    "latin_hypercube": LatinHypercube,
    "sobol": Sobol,
    "morris": Morris,
}


def design_of(study: Study) -> Design:
    """Return a study's design."""
    return _DESIGNS[study.design](study)
