"""What the report has written, found without importing what draws it."""

import re
from pathlib import Path

from pydantic import BaseModel, ValidationError

FIGURES = "figures"
RECORD = ".drawn.json"


class Drawn(BaseModel):
    """A study's part of the page. It is kept beside its figures, until the study changes."""

    digest: str = ""
    files: list[str] = []
    html: str = ""
    cohort_findings: list[str] = []
    verdict: str = ""  # of the check against the exact engine
    findings: list[str] = []


def read_drawn(study: Path) -> Drawn:
    """Return what was last drawn for a study, which may be nothing."""
    try:
        return Drawn.model_validate_json((study / FIGURES / RECORD).read_bytes())
    except (OSError, ValidationError):
        return Drawn()


def drawn_files(study: Path) -> list[str]:
    """Return the names of our files among a study's figures."""
    return [RECORD, *(Path(name).name for name in read_drawn(study).files)]


def is_drawn(study: Path) -> bool:
    """Tell whether all of a study's figures are there."""
    return all((study / FIGURES / name).exists() for name in drawn_files(study))


def report_digest_in(page: Path) -> str | None:
    """Return what a page answers, or None if it is not our page."""
    try:
        with page.open("rb") as file:
            found = re.search(rb'<meta name="generator" content="riskpaths (\w+)"', file.read(500))
    except OSError:
        return None
    return found[1].decode() if found else None
