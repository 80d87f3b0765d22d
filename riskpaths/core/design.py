"""What every design offers."""

from abc import ABC, abstractmethod

from riskpaths.core.model import Array
from riskpaths.errors import LocatedError
from riskpaths.study.config import Study


class Design(ABC):
    """A way to combine a study's factors into perturbations."""

    needs_factors = True

    def __init__(self, study: Study) -> None:
        self.study = study
        self.factors = study.factors
        if self.needs_factors and not self.factors:
            raise LocatedError(("design",), f"{study.design} needs `factors` to vary. Add some")
        for name, factor in self.factors.items():
            if not (factor.values or factor.range or factor.unbounded):
                raise LocatedError(("factors", name), "give it values, or a range")

    @abstractmethod
    def size(self) -> int:
        """Check the study's keys, and return the number of rows without building them."""

    @abstractmethod
    def rows(self) -> Array:
        """Return row × factor, without the unperturbed case. NaN leaves a factor out."""
