"""A fit's manifest: what was fitted, to which files, and what was found."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from riskpaths.core.fitting import Fitted
from riskpaths.core.provenance import MANIFEST, NewerFormatError, Sealed, read_sealed
from riskpaths.errors import RiskPathsError


class FitManifest(Sealed):
    fit: str  # its kind
    configuration: dict[str, Any]
    ingredients: dict[str, str]
    digest: str  # of all that decides the result
    found: Fitted


def fit_manifest_if_any(folder: Path) -> FitManifest | None:
    with suppress(OSError, ValidationError):
        try:
            return FitManifest.model_validate(read_sealed(folder / MANIFEST))
        except NewerFormatError:
            raise
        except RiskPathsError:
            pass
    return None
