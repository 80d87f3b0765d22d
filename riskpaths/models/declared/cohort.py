"""A declared model's cohort, as the Python functions take and give it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from riskpaths.core.cohorts import CohortData
from riskpaths.core.model import DataModel

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class DeclaredCohort:
    """A declared model with the parameters of one cohort. Only `rates` is public."""

    model: DataModel
    data: CohortData

    @property
    def rates(self) -> "pd.DataFrame":
        """A copy of its parameter table, which `riskpaths.declared` takes back."""
        import pandas as pd

        parameters = (pair for own in self.data.values() for pair in (own or {}).items())
        rows = [(name, *cell) for name, cells in parameters for cell in cells.items()]
        return pd.DataFrame(rows, columns=["parameter", "band", "value"])

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, DeclaredCohort)
            and self.model.declaration == other.model.declaration
            and self.data == other.data
        )

    def __hash__(self) -> int:
        return hash(tuple(sorted(self.data)))

    def __repr__(self) -> str:
        return f"<A cohort of the model of {self.model.title}>"
