"""Rows on their way to their batches, by the hash of each policy's id."""

import uuid
from collections.abc import Iterator
from pathlib import Path

import polars as pl


def batch_of(ids: pl.Series, count: int) -> pl.Series:
    return (ids.hash(1) // 2**32 * count // 2**32).cast(pl.UInt16)


class Spool:
    """Rows on their way to `count` batches, as pieces on disk."""

    def __init__(self, folder: Path, count: int) -> None:
        self.folder = folder
        self.pieces: list[list[Path]] = [[] for _ in range(count)]

    def add(self, rows: pl.DataFrame, ids: pl.Series) -> None:
        for pieces, own in zip(self.pieces, _routed(rows, ids, len(self.pieces)), strict=True):
            if len(own) or not pieces:
                pieces.append(self.folder / f"{uuid.uuid4().hex}.arrow")
                own.write_ipc(pieces[-1], compat_level=pl.CompatLevel.oldest())


def _routed(rows: pl.DataFrame, ids: pl.Series, count: int) -> Iterator[pl.DataFrame]:
    numbered = rows.with_columns(batch=batch_of(ids, count))
    groups = numbered.partition_by("batch", as_dict=True, include_key=False)
    return (groups.get((number,), rows.clear()) for number in range(count))


def read_piece(path: Path) -> pl.DataFrame:
    with path.open("rb") as file:
        return pl.read_ipc(file)
