"""Bytes to text."""

from pathlib import Path

from riskpaths.errors import RiskPathsError


def read_text(path: Path) -> str:
    """Return a file's text."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise RiskPathsError(f"{path}: {error.strerror}. Check the path") from None
    except UnicodeError:
        raise RiskPathsError(f"{path}: this is not UTF-8 text. Save it as UTF-8") from None
