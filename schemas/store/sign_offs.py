"""Sign-offs: a Parquet file for each, named by its own hash, and never changed."""

from datetime import datetime
from pathlib import Path

import polars as pl

from annuitas.schemas.files import sha256, write_named_by_hash
from annuitas.schemas.store.run import StoredRun, damaged

SCHEMA = pl.Schema(
    {"run_id": pl.String(), "valuation_date": pl.Date(), "signed_off_by": pl.String()}
    | {"signed_off_at": pl.Datetime(), "note": pl.String(), "manifest_sha256": pl.String()}
)


def row(run: StoredRun, by: str, at: datetime, note: str | None) -> tuple[object, ...]:
    return run.id, run.valuation_date, by, at.replace(tzinfo=None), note, run.manifest_hash()


def write(folder: Path, rows: list[tuple[object, ...]]) -> Path:
    frame = pl.DataFrame(rows, SCHEMA, orient="row")
    return write_named_by_hash(folder, frame.write_parquet, "{}.parquet")


def changed(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.glob("*.parquet")) if sha256(path) != path.stem]


def read(folder: Path) -> pl.DataFrame:
    """All of them, the oldest first."""
    for path in changed(folder):
        raise damaged(path)
    frames = [pl.read_parquet(path, glob=False) for path in folder.glob("*.parquet")]
    return pl.concat([pl.DataFrame(schema=SCHEMA), *frames]).sort("signed_off_at", "run_id")
