"""What a design is: a study's rows, their analysis, and their part of the report."""

from collections.abc import Iterator
from importlib import import_module
from itertools import product
from typing import Any, ClassVar, NamedTuple

from riskpaths.core.cohorts import Cohort, Library
from riskpaths.core.model import Array, Model
from riskpaths.core.study import Study
from riskpaths.errors import LocatedError
from riskpaths.files.text import Inputs

Record = dict[str, Any]  # a row of a small table
Records = Iterator[tuple[str, Record]]  # each with the name of its table


class Correction(NamedTuple):
    """A fault in results of an earlier format, by which `verify` explains their differences."""

    last_format: int
    text: str  # completes "a later correction:"
    files: tuple[str, ...]
    columns: tuple[str, ...] = ()  # or all of them
    rows: str = ""  # a pattern that the stored row or the new one has


class Design:
    """A way to combine a study's factors into perturbations.

    It also has `report`, as in `report.section.Reporting`. One with `tables` of its own has
    `analyse`, as in `store.tables.Analysing`.
    """

    description: ClassVar[str]  # a sentence of the report's methods
    rank = 3  # the report opens with the findings of the lowest
    lists_scenarios = False  # its rows are worth naming one by one
    keys: ClassVar[tuple[str, ...]] = ()  # the study's keys that it takes, and other designs do not
    tables: ClassVar[tuple[str, ...]] = ()  # those that `analyse` fills, for outcomes
    default_outputs = "all"
    uses_seed = False
    takes_resamples_unasked = True
    leaves_factors_out = False
    takes_groups = False
    samples_factors = False  # it is the spread of its outcomes that matters, and not each one

    def __init__(self, study: Study) -> None:
        self.study = study
        self.factors = study.factors

    def read(self, inputs: Inputs) -> tuple[Study, Array | None]:
        """Return the study, and its rows if they are read from a file and not made by a rule."""
        return self.study, None

    def look_up(self, model: Model, library: Library | None) -> tuple[Study, list[Cohort]]:
        """Check the study's keys, and look up its cohorts."""
        for name, factor in self.factors.items():
            if not (factor.values or factor.range or factor.unbounded):
                raise LocatedError(("factors", name), "give it values, or a range")
        return self.study, self.cohorts(library)

    def cohorts(self, library: Library | None) -> list[Cohort]:
        if library is None:
            return []
        return [library.use(*names) for names in product(self.study.countries, self.study.periods)]

    def require_factors(self) -> None:
        if not self.factors:
            message = f"{self.study.design} needs `factors` to vary. Add some"
            raise LocatedError(("design",), message)

    def size(self) -> int:
        """Return the number of rows without building them, unless `read` returns them."""
        raise NotImplementedError

    def rows(self) -> Array:
        """Return row × factor, without the unperturbed case. NaN leaves a factor out."""
        raise NotImplementedError

    def why_not_extended(self) -> str:
        """Say why other `samples` share no rows with these, if that is so."""
        return ""

    def corrections(self) -> list[Correction]:
        return []


def design_named(name: str) -> type[Design]:
    design: type[Design] = import_module(f"riskpaths.designs.{name}").DESIGN
    return design
