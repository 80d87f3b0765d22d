"""The endings by which a name is plainly that of a file, and of which kind."""

from pathlib import Path

from riskpaths.errors import RiskPathsError

DATA_ENDINGS = (
    *(".csv", ".tsv", ".xls", ".xlsx", ".ods", ".parquet", ".nc", ".dat"),
    *(".dta", ".sav", ".zsav", ".sas7bdat", ".xpt", ".rds", ".rdata"),
)
_OTHER_ENDINGS = (".txt", ".json", ".doc", ".docx", ".odt", ".rtf", ".tex", ".pdf", ".html", ".zip")


def refuse_other_formats(target: Path, *endings: str, folder: bool = True) -> None:
    """Refuse a name that promises a format which is not among those that can be written."""
    ending = target.suffix.casefold()
    if ending in (*DATA_ENDINGS, *_OTHER_ENDINGS) and ending not in endings and not target.is_dir():
        remedies = [f"end the name in {' or '.join(endings)}"] if endings else []
        remedies += ["name a folder"] if folder else []
        remedy = ", or ".join(remedies)
        raise RiskPathsError(f"{target}: this cannot be written as {ending}. Instead, {remedy}")
