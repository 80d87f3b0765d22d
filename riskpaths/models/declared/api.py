"""A declared model's cohort, from Python."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from riskpaths import registry
from riskpaths.core.cohorts import KEYS
from riskpaths.core.fields import as_typed
from riskpaths.errors import RiskPathsError, abridged, listing
from riskpaths.files.grids import frame_grid
from riskpaths.files.options import ColumnNames, Where, table_options
from riskpaths.files.text import Inputs
from riskpaths.files.yaml_file import Document
from riskpaths.models.declared.cohort import DeclaredCohort
from riskpaths.models.declared.model import DeclaredModel
from riskpaths.models.declared.readers.files import DeclarationFile, checked, read_declaration
from riskpaths.models.declared.readers.library import DeclaredLibrary


def declared(
    model: str | os.PathLike[str] | Mapping[str, Any],
    rates: str | os.PathLike[str] | pd.DataFrame | None = None,
    *,
    country: str | None = None,
    period: str | int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    columns: ColumnNames | None = None,
) -> DeclaredCohort:
    """Return a cohort of a declared model, for `simulate`, `life_histories` and `calibrate`.

    `model` is a built-in declaration's name, a YAML file, or a mapping with that file's keys.
    `rates` is a parameter table, as a file or a DataFrame. `country` and `period` choose among its
    cohorts, or among the built-in ones. The other keywords are the same as the keys of an entry
    under `parameters` in a configuration. The result's `rates` is its table as a DataFrame.

    >>> model = {
    ...     "title": "survival",
    ...     "ages": [0, 10],
    ...     "tracks": {"life": ["alive", "dead"]},
    ...     "events": {"death": {"when": {"life": "alive"}, "then": {"life": "dead"}}},
    ...     "outcomes": {"died": {"ever": "death"}},
    ... }
    >>> declared(model, pd.DataFrame({"parameter": ["death"], "band": [""], "value": [0.1]}))
    <A cohort of the model of survival>
    """
    library = DeclaredLibrary(file := _declaration(model))
    options = table_options(sheet, encoding, where, columns)
    asked = {"country": country, "period": period}
    expected = [str(name) for name in asked.values() if name is not None]
    if isinstance(rates, pd.DataFrame):
        grids = [frame_grid(rates)]
        library.own.append(library.read_table(Path("the DataFrame"), options, {}, expected, grids))
    elif isinstance(rates, str | os.PathLike):
        library.own.append(library.read_table(Path(rates), options, {}, expected))
    elif rates is not None:
        raise RiskPathsError(f"rates takes a path or a DataFrame, not a {type(rates).__name__}")
    elif not file.cohorts:
        raise RiskPathsError(
            f"{file.name} has no built-in cohorts. Give `rates`, as a path or a DataFrame"
        )
    names = []
    for dimension, name in asked.items():
        held = library.defaults[KEYS[dimension]]
        if name is None and held[1:]:
            raise RiskPathsError(
                f"there are several cohorts. Choose a {dimension} from: "
                + ", ".join(abridged(list(held), 30))
            )
        names.append(held[0] if name is None else str(name))
    library.check_known(*names)
    return DeclaredModel(file).to_python(library.data(*names))


def _declaration(model: object) -> DeclarationFile:
    if isinstance(model, Mapping):
        return checked("model", Document(Path("model"), as_typed(model)))
    if not (isinstance(model, str | os.PathLike) and registry.names_a_declaration(str(model))):
        raise RiskPathsError(
            f"model is {model!r:.60}. Give a .yaml file, a mapping with such a file's keys, or one "
            f"of {listing(registry.declarations())}"
        )
    return read_declaration(str(model), Inputs())
