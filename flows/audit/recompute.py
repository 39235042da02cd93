"""A stored run valued again from the store alone, and compared with what it stored."""

import tempfile
from decimal import Decimal
from functools import reduce
from operator import add
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from annuitas.flows.run.batch_steps import ValidatedBatch, value
from annuitas.flows.run.book_steps import assess
from annuitas.flows.run.predecessor import opening_from
from annuitas.schemas.sql_text import file_literal, identifier
from annuitas.schemas.store.draft import Draft
from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.store.run import KEYS, StoredRun, view_of
from annuitas.schemas.store.stored_batches import split_run
from annuitas.schemas.store.stored_config import stored_config
from annuitas.schemas.wording import counted
from annuitas.valuation.analysis_of_change.steps import STEPS
from annuitas.valuation.benefits import PARTS
from annuitas.valuation.engine import ENGINE_VERSION
from annuitas.valuation.money import CENT

INPUT_VIEWS = ("runs", "policies", "rejects")
PER_POLICY = ("results", "stresses", "policy_changes")


def recompute(store: StoreFolder, run: StoredRun) -> tuple[str, list[str]]:
    """A verdict, and a line for each view that comes out otherwise.

    The engine that made the run must give the same cents. Another version may round a policy's
    part to the next cent. Then the book's figures may move by as much as its policies did.
    """
    stored_version = run.manifest().engine_version
    views = {view_of(path) for path in run.folder.glob("*.parquet")}.difference(INPUT_VIEWS)
    faults, moved, rounded, rows = [], Decimal(0), False, set[str]()
    with tempfile.TemporaryDirectory() as folder:
        again = _valued_again(store, run, Path(folder))
        for view in sorted(views, key=lambda view: (view not in PER_POLICY, view)):
            schema = run.scan(view).drop(KEYS).collect_schema()
            before, after = (
                _unlike_rows(*pair, view, schema) for pair in ((run, again), (again, run))
            )
            count = max(len(before), len(after))
            gaps = _gaps(before, after) if count and stored_version != ENGINE_VERSION else None
            if gaps is not None:
                most = [
                    _rounded_parts(view, name) * CENT if view in PER_POLICY else moved + CENT
                    for name in gaps.columns
                ]
                beyond = (
                    pl.col(name) > limit for name, limit in zip(gaps.columns, most, strict=True)
                )
                count, rounded = len(gaps.filter(pl.any_horizontal(beyond))), True
                if view in PER_POLICY:
                    moved += sum(gaps.sum().row(0))
                    rows.update(before["policy_id"])
            if count := count or _unlike_floats(run, again, view):
                name = run.parts(view)[0]
                faults.append(
                    f"{name}: recomputing gives another result in {counted(count, 'row')}."
                )
    if not rounded:
        return "recomputed to the same cents", faults
    return (
        f"recomputed but for rounding: engine version {stored_version} made it and this is "
        f"{ENGINE_VERSION}; {counted(len(rows), 'policy differs', 'policies differ')} by a cent "
        "in a rounded part"
    ), faults


def _valued_again(store: StoreFolder, run: StoredRun, folder: Path) -> StoredRun:
    manifest, config = run.manifest(), stored_config(run)
    draft, opening = Draft(folder, run.id, manifest.valuation_date), None
    if manifest.predecessor:
        opening = opening_from(store.find(manifest.predecessor.run_id), manifest.valuation_date)
    assumptions, before = (
        config.assumptions(config.builder()),
        opening.assumptions if opening else None,
    )
    count = config.batches.count(run.read("runs")["row_count"][0])
    earlier = split_run(opening.run, count, lambda: folder) if opening else [None] * count
    batches = (
        ValidatedBatch(part, own.load(), own.rejected.to_frame())
        for part, own in enumerate(split_run(run, count, lambda: folder))
    )
    pairs = zip(batches, earlier, strict=True)
    sums = reduce(add, (value(pair, assumptions, before, draft) for pair in pairs))
    draft.write(assess(sums, config, assumptions, opening).tables)
    return StoredRun(draft.folder)


def _rounded_parts(view: str, column: str) -> int:
    """How many rounded amounts a policy's figure is the sum or difference of."""
    if view == "stresses" or column.startswith("pv_"):
        return 1
    is_step = column.endswith("_loading") or column in STEPS
    return 2 * len(PARTS) if is_step else len(PARTS)


def _gaps(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame | None:
    """How far each amount has moved, or None if the rows differ in more than their amounts."""
    keys, amounts = pl.exclude(pl.Decimal), pl.col(pl.Decimal)
    before, after = (rows.sort(keys, amounts) for rows in (before, after))
    if not before.select(keys).equals(after.select(keys)) or not before.select(amounts).width:
        return None
    gaps = (before.select(amounts) - after.select(amounts)).select(pl.all().abs())
    return gaps if gaps.null_count().equals(before.select(amounts).null_count()) else None


def _unlike_rows(run: StoredRun, other: StoredRun, view: str, schema: pl.Schema) -> pl.DataFrame:
    """The rows, without their floats, that one run has and the other has not."""
    exact = [identifier(name) for name, dtype in schema.items() if not dtype.is_float()]
    scans = (
        f"SELECT {', '.join(exact)} FROM read_parquet("
        f"[{', '.join(map(file_literal, each.parts(view)))}], hive_partitioning = false)"
        for each in (run, other)
    )
    with (
        tempfile.TemporaryDirectory() as spill,
        duckdb.connect(config={"temp_directory": spill}) as db,
    ):
        db.execute("SET enable_progress_bar = false")
        return pl.DataFrame(db.sql(" EXCEPT ALL ".join(scans)).pl())


def _unlike_floats(stored: StoredRun, again: StoredRun, view: str) -> int:
    """Unrounded figures may differ as two machines' arithmetic does.

    Amounts that cancel leave noise, so each column also allows 10⁻¹² of its largest entry.
    """
    floats = [
        name for name, dtype in stored.scan(view).collect_schema().items() if dtype.is_float()
    ]
    if not floats:
        return 0
    before, after = (run.scan(view).select(floats).collect().to_numpy() for run in (stored, again))
    noise = 1e-12 * np.nan_to_num(np.abs(before)).max(axis=0, initial=0)
    close = np.isclose(before, after, rtol=1e-9, atol=noise, equal_nan=True)
    return int((~close.all(axis=1)).sum())
