"""The store's runs as a series."""

from datetime import date
from itertools import pairwise

import polars as pl

from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.store.query import run_query
from annuitas.schemas.store.run import StoredRun

RUNS = """
SELECT valuation_date, run_id, run_id IN (SELECT run_id FROM main.runs) AS current,
    policy_count AS policies, value AS best_estimate, signed_off_by,
    signed_off_at::TIMESTAMP_S::TIMESTAMP AS signed_off_at, held
FROM history.runs JOIN history.totals USING (run_id, valuation_date)
WHERE measure = 'best_estimate' ORDER BY valuation_date, created_at
"""


def run_list(store: StoreFolder) -> pl.DataFrame:
    earlier = {run.id: run.manifest().predecessor for run in store.runs()}
    opens_from = {name: found and found.run_id for name, found in earlier.items()}
    return run_query(store, RUNS).with_columns(
        pl.col("signed_off_at").dt.to_string("%Y-%m-%d %H:%M:%S UTC"),
        opens_from=pl.col("run_id").replace_strict(opens_from, return_dtype=pl.String),
        pruned=pl.col("run_id").is_in([run.id for run in store.runs() if run.is_pruned]),
    )


def broken_links(store: StoreFolder, since: date = date.min, to: date = date.max) -> list[str]:
    """A line for each current run that does not open from the current run before it."""
    days = (day for day in store.dates() if since <= day <= to)
    return [
        f"The current run at {later.valuation_date} does not open from the one at "
        f"{earlier.valuation_date}. Run {later.valuation_date} again to tie them."
        for earlier, later in pairwise(store.current_runs(days))
        if not (opening := later.manifest().predecessor) or opening.run_id != earlier.id
    ]


def periods(
    store: StoreFolder, first: date, last: date
) -> tuple[list[tuple[date, StoredRun]], list[str]]:
    """Current runs within a span, each with its opening date, and a line for each gap.

    They are taken from the last backwards, so that no month counts twice.
    """
    chain: list[tuple[date, StoredRun]] = []
    for run in store.current_runs(reversed(store.dates())):
        if first < run.valuation_date <= (chain[0][0] if chain else last):
            opening = run.manifest().predecessor
            if opening and opening.valuation_date >= first:
                chain.insert(0, (opening.valuation_date, run))
    return chain, [
        f"No run covers {run.valuation_date} to {resumes}, so that span is left out."
        for (_, run), (resumes, _) in pairwise(chain)
        if run.valuation_date != resumes
    ]
