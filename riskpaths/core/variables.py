"""What a model's outputs are. It stands apart so that a user's model's process starts quickly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Variable:
    """A parameter, output or coordinate. An output with no further dimensions is an outcome."""

    long_name: str
    units: str
    dims: tuple[str, ...] = ()

    @property
    def attrs(self) -> dict[str, str]:
        """The labels that a Dataset or cube carries."""
        return {"long_name": self.long_name, "units": self.units}
