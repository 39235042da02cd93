"""A stored run valued again from the store alone, and compared with what it stored."""

import tempfile
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from annuitas.flows.run.assumptions import Assumptions
from annuitas.flows.run.batch_steps import value_rows
from annuitas.flows.run.book_steps import added_up, assess
from annuitas.flows.run.predecessor import Opening, opening_from
from annuitas.schemas.policies.batches import split_run
from annuitas.schemas.sql_text import file_literal, identifier
from annuitas.schemas.store.draft import Draft
from annuitas.schemas.store.folder import Store
from annuitas.schemas.store.replay import stored_config
from annuitas.schemas.store.run import KEYS, StoredRun, view_of
from annuitas.schemas.wording import counted
from annuitas.valuation.engine.book import Reach

INPUT_VIEWS = ("runs", "policies", "rejects")


def recomputation_faults(store: Store, run: StoredRun) -> list[str]:
    """A line for each view that comes out otherwise."""
    manifest = run.manifest()
    day, config = manifest.valuation_date, stored_config(run)
    opening: Opening | str = manifest.why_no_predecessor
    if manifest.predecessor:
        opening = opening_from(store.find(manifest.predecessor.run_id), day)
    assumptions = Assumptions.of(config, day, opening)
    reach = Reach.of(run.scan("policies"), day, config.products)
    count = config.batches.count(run.read("runs")["row_count"][0])
    views = dict.fromkeys(view_of(path) for path in sorted(run.folder.glob("*.parquet")))
    with tempfile.TemporaryDirectory() as folder:
        draft = Draft(Path(folder), run.id, day)
        before = assumptions.predecessor
        earlier = split_run(before.run, count, lambda: draft.scratch) if before else [None] * count
        tallies = added_up(
            value_rows(
                own.load(), own.rejected, earlier[part], assumptions.work, draft, part, reach
            )
            for part, own in enumerate(split_run(run, count, lambda: draft.scratch))
        )
        draft.write(assess(tallies, assumptions, reach).tables)
        again = StoredRun(draft.folder)
        counts = {view: _unlike(run, again, view) for view in views if view not in INPUT_VIEWS}
    return [
        f"{run.parts(view)[0]}: recomputing gives another result in {counted(count, 'row')}."
        for view, count in counts.items()
        if count
    ]


def _unlike(stored: StoredRun, again: StoredRun, view: str) -> int:
    """Amounts in cents must be equal. Floats may differ as two machines' arithmetic does."""
    schema = stored.scan(view).drop(KEYS).collect_schema()
    floats = [name for name, dtype in schema.items() if dtype.is_float()]
    exact = ", ".join(identifier(name) for name in schema if name not in floats)
    first, second = (
        f"SELECT {exact} FROM read_parquet([{', '.join(map(file_literal, run.parts(view)))}],"
        " hive_partitioning = false)"
        for run in (stored, again)
    )
    with duckdb.connect(config={"temp_directory": str(again.folder / "spill")}) as db:
        db.execute("SET enable_progress_bar = false")
        count: int = max(
            db.sql(f"SELECT count(*) FROM ({one} EXCEPT ALL {other})").fetchall()[0][0]
            for one, other in ((first, second), (second, first))
        )
    if count or not floats:
        return count
    before, after = (
        run.scan(view).select(floats).collect().cast(pl.Float64) for run in (stored, again)
    )
    close = np.isclose(
        before.to_numpy(), after.to_numpy(), rtol=1e-9, atol=1e-9 * _size(before), equal_nan=True
    )
    return int((~close.all(axis=1)).sum())


def _size(frame: pl.DataFrame) -> np.ndarray:
    """A thousandth of each column's largest entry: amounts that cancel leave noise of that kind."""
    return np.asarray(np.nan_to_num(np.abs(frame.to_numpy())).max(axis=0, initial=0) / 1000)
