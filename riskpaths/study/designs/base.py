"""What every design offers."""

from abc import ABC, abstractmethod

from riskpaths.models.interface import Array
from riskpaths.study.config import Study


class Design(ABC):
    """A way to combine a study's factors into perturbations."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.factors = study.factors

    @abstractmethod
    def size(self) -> int:
        """Check the study's keys, and return the number of rows without building them."""

    @abstractmethod
    def rows(self) -> Array:
        """Return row × factor. The unperturbed case is not among them."""
