"""A stored run's policies, split into batches as a new extract is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from annuitas.schemas.models.policy_terms import policy_columns
from annuitas.schemas.policies.size import Size, size_of
from annuitas.schemas.policies.spool import Spool, batch_of, read_piece
from annuitas.schemas.store.run import StoredRun
from annuitas.schemas.store.stored_config import stored_config
from annuitas.valuation.policy_state import VALUED_PLACE
from annuitas.valuation.terms import Terms


@dataclass(frozen=True, eq=False)
class StoredBatch:
    """Some of a stored run's policies: `parts` of its own files, or `pieces` of them on disk."""

    rejected: pl.Series
    terms: Terms
    parts: Sequence[tuple[Path, Path]] = ()
    pieces: Sequence[Path] = ()

    def load(self) -> pl.DataFrame:
        """Their columns, and the `best_estimate` of those that were valued."""
        return pl.concat(
            [
                *(_with_values(*part, self.terms) for part in self.parts),
                *map(read_piece, self.pieces),
            ]
        )


def split_run(run: StoredRun, count: int, scratch: Callable[[], Path]) -> list[StoredBatch]:
    """A run's own parts serve as they are, where they were split in the same way."""
    parts = list(zip(run.parts("policies"), run.parts("results"), strict=True))
    ids, terms = run.read("rejects")["policy_id"], stored_config(run).terms
    rejected = [ids.filter(batch_of(ids, count) == number) for number in range(count)]
    if count == 1:
        return [StoredBatch(ids, terms, parts)]
    if len(parts) == count and all(_is_batch(path, n, count) for n, (path, _) in enumerate(parts)):
        return [StoredBatch(own, terms, [part]) for own, part in zip(rejected, parts, strict=True)]
    spool = Spool(scratch(), count)
    for part in parts:
        rows = _with_values(*part, terms)
        spool.add(rows, rows["policy_id"])
    return [
        StoredBatch(own, terms, (), pieces)
        for own, pieces in zip(rejected, spool.pieces, strict=True)
    ]


def _is_batch(policies: Path, number: int, count: int) -> bool:
    """Another release of polars may hash otherwise, which a thousand ids are sure to show."""
    ids = pl.read_parquet(policies, columns=["policy_id"], n_rows=1000, glob=False)["policy_id"]
    return (batch_of(ids, count) == number).all()


def _with_values(policies: Path, results: Path, terms: Terms) -> pl.DataFrame:
    """A part's results are in the order of its valued policies."""
    model = policy_columns(terms)
    rows = model.completed(pl.scan_parquet(policies, glob=False)).select(model.names()).collect()
    values = pl.read_parquet(results, columns=["best_estimate"], glob=False).to_series()
    places = rows.select(VALUED_PLACE).to_series()
    return rows.with_columns(values.gather(places))


def stored_size(run: StoredRun) -> Size:
    return size_of(run.scan("policies"), stored_config(run).terms)
