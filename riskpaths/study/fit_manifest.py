"""A fit's manifest: what was fitted, to which files, and what was found."""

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
    try:
        return FitManifest.model_validate(read_sealed(folder / MANIFEST))
    except NewerFormatError:
        raise
    except (OSError, ValidationError, RiskPathsError):
        return None
