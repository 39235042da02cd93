"""A portfolio split into batches by the hash of each policy's id.

So duplicates fall into one batch, and a policy meets its own row of the month before there.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial, reduce
from itertools import pairwise
from operator import add
from pathlib import Path
from typing import Annotated, Any, Self

import polars as pl
from pydantic import Field, model_validator

from annuitas.schemas.files import sha256, stamp
from annuitas.schemas.models.policy_terms import policy_columns
from annuitas.schemas.policies.derived import Derivation
from annuitas.schemas.policies.extract import Extract
from annuitas.schemas.policies.left_out import LeftOut
from annuitas.schemas.policies.spool import Spool, read_piece
from annuitas.schemas.policies.totals_row import without_totals_row
from annuitas.schemas.tabular import columns
from annuitas.schemas.tabular.cells import Table, joined
from annuitas.schemas.tabular.parquet import has_spans, read_parquet
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.table import read_parts
from annuitas.schemas.tabular.validation import require_rows
from annuitas.valuation.terms import Terms
from annuitas.valuation.types import Parameters

MOST = 1000
Each = Callable[..., Iterable[Any]]
"""Calls a function on each of some items, with the further arguments, perhaps elsewhere."""


class Batching(Parameters):
    """The [batches] table: about how many rows a batch has, and any Dask cluster to run them on."""

    size: Annotated[int, Field(ge=1)] = 1_250_000
    workers: Annotated[int, Field(ge=1, le=512)] | None = None
    scheduler: str | None = None

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.workers and self.scheduler:
            raise ValueError("Give workers for a local cluster, or a scheduler, not both")
        return self

    @property
    def on_dask(self) -> bool:
        return bool(self.workers or self.scheduler)

    def count(self, rows: int) -> int:
        """On a local cluster, each worker gets equally many."""
        needed, workers = max(1, -(-rows // self.size)), self.workers or 1
        return min(-(-needed // workers) * workers, MOST)


@dataclass(frozen=True, eq=False)
class Batch:
    """Its cells: those of `held`, and for each file any `pieces` on disk that go with them."""

    number: int
    held: Extract
    pieces: Sequence[Sequence[Path]] = ()

    def load(self) -> Extract:
        if not self.pieces:
            return self.held
        pairs = zip(self.held.parts, self.pieces, strict=True)
        return Extract([(_filled(table, paths), formats) for (table, formats), paths in pairs])


@dataclass(frozen=True, eq=False)
class SplitExtract:
    """`outline` has the files' columns and formats, and their rows only if those are one batch."""

    outline: Extract
    rows: int
    batches: list[Batch]


def split_extract(
    paths: Sequence[Path],
    reader: Reader,
    derivation: Derivation,
    batching: Batching,
    scratch: Callable[[], Path],
    each: Each | None = None,
) -> SplitExtract:
    """One batch stays in memory. Several go to disk as they are read, while all are surveyed.

    With a cluster, `each` has its workers read their own spans of a Parquet file.
    """
    files, terms = [(path, *read_parts(path, reader)) for path in paths], derivation.terms
    count = batching.count(sum(rows for _, rows, _ in files))
    left_out = LeftOut(reader.stated.leave_out, terms)
    if count == 1 and not batching.on_dask:
        tables = (joined(list(without_totals_row(parts))) for *_, parts in files)
        extract = Extract.of([left_out(derivation.applied_to(table)) for table in tables], terms)
        left_out.require_found()
        return SplitExtract(extract, extract.rows, [Batch(0, extract)])

    kinds, outline, spooled = columns.kinds_of(policy_columns(terms), terms.products), [], []
    for path, rows, parts in files:
        shared, own = (terms, scratch(), count), None
        # An expression's types are decided from the whole file, which only one machine sees.
        if each and batching.on_dask and not derivation.expressions and has_spans(path):
            own = _read_by_workers(each, path, rows, reader, *shared)
        if own is None:
            again = partial(_parts_again, path, reader)
            own = _spooled(derivation.applied(without_totals_row(parts), again), *shared)
        table = left_out(replace(own.outline, reader=reader))
        outline.append((table, columns.decide(table, kinds, own.survey)))
        spooled.append(own)
    left_out.require_found()
    first, rows = Extract(outline), sum(own.rows for own in spooled)
    require_rows(rows, first.source)
    later = Extract(
        [(replace(table, broken=table.broken.clear()), formats) for table, formats in outline]
    )
    batches = [
        Batch(n, later if n else first, [own.pieces[n] for own in spooled]) for n in range(count)
    ]
    return SplitExtract(first, rows, batches)


@dataclass(frozen=True, eq=False)
class Spooled:
    """Some `rows` of a file, as `pieces` for each batch. Its `outline` has their columns."""

    outline: Table
    survey: columns.Survey
    rows: int
    pieces: Sequence[Sequence[Path]]

    def __add__(self, later: "Spooled") -> "Spooled":
        return Spooled(
            joined([self.outline, later.outline]),
            {name: own + later.survey[name] for name, own in self.survey.items()},
            self.rows + later.rows,
            [[*own, *more] for own, more in zip(self.pieces, later.pieces, strict=True)],
        )


def _read_by_workers(
    each: Each, path: Path, rows: int, reader: Reader, terms: Terms, folder: Path, count: int
) -> Spooled | None:
    """A Parquet file, in a span for each batch. None if this machine has to read it after all."""
    edges = [rows * number // count for number in range(count + 1)]
    wanted = [range(*pair) for pair in pairwise(edges) if pair[0] < pair[1]]
    spans = list(each(read, wanted, path, sha256(path), rows, reader, terms, folder, count))
    # Only the last span looks for a totals row, which is elsewhere if that span is blank.
    if not (spans and all(spans) and spans[-1].rows):
        return None
    whole: Spooled = reduce(add, spans)
    reader.detected.setdefault(str(path), {}).update(whole.outline.reader.detected[str(path)])
    return whole


def read(
    span: range,
    path: Path,
    digest: str,
    rows: int,
    reader: Reader,
    terms: Terms,
    folder: Path,
    count: int,
) -> Spooled | None:
    """Read a span of a Parquet file's rows, if this machine has the very file, and split it."""
    if not (path.is_file() and _sha256_at(path, stamp(path)) == digest):
        return None
    parts = read_parquet(path, reader, span)
    return _spooled(without_totals_row(parts) if span.stop == rows else parts, terms, folder, count)


@lru_cache(maxsize=16)
def _sha256_at(path: Path, state: tuple[int, ...]) -> str:
    """A worker hashes a file once for all its spans, unless it is written to."""
    return sha256(path)


def _spooled(parts: Iterable[Table], terms: Terms, folder: Path, count: int) -> Spooled:
    model = policy_columns(terms)
    kinds, spool, empty, rows = columns.kinds_of(model, terms.products), Spool(folder, count), [], 0
    found: columns.Survey = {name: Counter() for name in kinds}
    for whole in parts:
        part = LeftOut(whole.reader.stated.leave_out, terms)(whole)
        columns.require_columns(part, model)
        for name, evidence in columns.survey(part, kinds).items():
            found[name].update(evidence)
        spool.add(_as_frame(part), columns.text_of(part, "policy_id"))
        empty.append(whole.take(pl.Series([], dtype=pl.UInt32)))
        rows += len(part)
    return Spooled(joined(empty), found, rows, spool.pieces)


def _parts_again(path: Path, reader: Reader) -> Iterator[Table]:
    return without_totals_row(read_parts(path, reader)[1])


def _as_frame(table: Table) -> pl.DataFrame:
    cells = {f"cells {name}": values for name, values in table.columns.items()}
    numeric = {f"numeric {name}": values for name, values in table.numeric.items()}
    failed = {f"failed {name}": values for name, values in table.failed.items()}
    return pl.DataFrame({"row": table.rows} | cells | numeric | failed)


def _filled(outline: Table, pieces: Sequence[Path]) -> Table:
    rows = pl.concat(
        [_as_frame(outline), *map(read_piece, pieces)], how="diagonal_relaxed", rechunk=True
    )
    return replace(
        outline,
        rows=rows["row"],
        columns={name: rows[f"cells {name}"] for name in outline.columns},
        numeric={name: rows[f"numeric {name}"] for name in outline.numeric},
        failed={name: rows[f"failed {name}"] for name in outline.failed},
    )
