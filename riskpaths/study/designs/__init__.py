"""Designs: how factors combine into perturbations."""

from riskpaths.study.config import Study
from riskpaths.study.designs.base import Design
from riskpaths.study.designs.grid import Grid

_DESIGNS: dict[str, type[Design]] = {"grid": Grid}


def design_of(study: Study) -> Design:
    """Return a study's design."""
    return _DESIGNS[study.design](study)
