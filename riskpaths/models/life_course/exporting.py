"""The women of a study's scenario, one to a row."""

import logging
from collections.abc import Iterable
from pathlib import Path

from riskpaths.core.digests import model_digest
from riskpaths.errors import RiskPathsError
from riskpaths.exporting.scenarios import Scenario
from riskpaths.files.writing import Columns, replacing, write_csv
from riskpaths.models.life_course.histories import histories

log = logging.getLogger("riskpaths")


def export_lives(scenario: Scenario, target: Path, replicate: int, women: int | None) -> None:
    """Write a table or draw a picture, by the target's ending."""
    plan, suffix = scenario.plan, target.suffix.casefold()
    study = plan.study
    if suffix not in (".csv", ".parquet", ".svg", ".png"):
        raise RiskPathsError(f"{target}: end the name in .csv or .parquet, or in .svg or .png")
    if plan.lives and replicate >= study.replicates:
        raise RiskPathsError(
            f"{plan.name}: there is no replicate {replicate}. "
            f"Choose one from 0 to {study.replicates - 1}"
        )
    if model_digest(plan) != scenario.manifest.digests.model_code:
        log.warning("Warning: other code made this study. `riskpaths verify` tells if it matters")
    if suffix in (".svg", ".png"):
        from riskpaths.report.lives import save_lives

        save_lives(scenario.parameters(), study.seed, replicate, women, target)
        return
    if not (women or plan.lives):
        raise RiskPathsError(f"{plan.name}: an exact study has no women. Ask for some with --women")
    pieces = histories(scenario.parameters(), women or study.women, study.seed, replicate)
    (write_csv if suffix == ".csv" else _write_parquet)(target, pieces)


def _write_parquet(path: Path, pieces: Iterable[Columns]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    def as_table(piece: Columns) -> pa.Table:
        # Typed, because a piece may have no pregnancy, and so no state to infer a type from.
        kinds = {n: pa.string() if x.dtype == object else None for n, x in piece.items()}
        return pa.table({n: pa.array(x, kinds[n], from_pandas=True) for n, x in piece.items()})

    tables = map(as_table, pieces)
    first = next(tables)
    with replacing(path) as partial, parquet.ParquetWriter(partial, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
