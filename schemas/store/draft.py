"""A run that is being written. Workers on other machines write their batches' files into it."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from annuitas.schemas.files import flush
from annuitas.schemas.store.run import KEYS


@dataclass(frozen=True)
class Draft:
    """`scratch` is a workspace, which holds the run's folder until it is published."""

    scratch: Path
    run_id: str
    valuation_date: date

    @property
    def folder(self) -> Path:
        return self.scratch / "run"

    def path(self, view: str, part: int | None) -> Path:
        return self.folder / (f"{view}.parquet" if part is None else f"{view}.{part:04}.parquet")

    def write(self, tables: Mapping[str, pl.DataFrame], part: int | None = None) -> None:
        """Each table under its view's name. A batch that is done again replaces its files."""
        self.folder.mkdir(exist_ok=True)
        for view, table in tables.items():
            keys = pl.select(
                run_id=pl.repeat(self.run_id, len(table)),
                valuation_date=pl.repeat(self.valuation_date, len(table)),
            )
            unfinished = self.scratch / uuid.uuid4().hex
            try:
                keys.hstack(table).write_parquet(
                    unfinished, compression="zstd", compression_level=1
                )
            except pl.exceptions.ComputeError as error:  # how polars reports some failures to write
                raise OSError(f"{self.path(view, part)}: {error}") from None
            flush(unfinished)
            unfinished.replace(self.path(view, part))

    def read(self, view: str, part: int | None) -> pl.LazyFrame:
        return pl.scan_parquet(self.path(view, part), glob=False).drop(KEYS)
