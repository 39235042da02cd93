"""A stored run valued again from the store alone, and compared with what it stored."""

import tempfile
from dataclasses import dataclass, field, replace
from decimal import Decimal
from filecmp import cmp
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from annuitas.flows.run.batch_steps import ValidatedBatch
from annuitas.flows.run.ifrs17_steps import Ifrs17Job
from annuitas.flows.run.predecessor import NOTHING, opening_from
from annuitas.flows.run.runner import Runner
from annuitas.flows.run.valuing import value_book
from annuitas.schemas.models.policy_terms import policy_columns
from annuitas.schemas.sql_text import connect, identifier, parquet_scan
from annuitas.schemas.store.draft import Draft
from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.store.run import KEYS, StoredRun, view_of
from annuitas.schemas.store.stored_batches import split_run
from annuitas.schemas.store.stored_config import stored_config
from annuitas.schemas.wording import counted, listing
from annuitas.valuation.analysis_of_change.batch import NO_ROWS
from annuitas.valuation.analysis_of_change.steps import STEPS
from annuitas.valuation.benefits import PARTS
from annuitas.valuation.engine import ENGINE_VERSION
from annuitas.valuation.money import CENT
from annuitas.valuation.solvency.life import LIFE_RISKS

IFRS17 = "ifrs17_"
INPUT_VIEWS = ("runs", "policies", "rejects")
PER_POLICY = ("results", "stresses", "policy_changes")
FROM_PREDECESSOR = (*NOTHING, *NO_ROWS, "qrt_cells", "profit_sharing")
AMOUNT_OF_ROW = {"cash_flows": " + ".join(PARTS), "scr_run_off": "best_estimate"}
"""Rounding noise decides how many rows of 0 these views end in, so such rows are not compared."""
OF_UNDERTAKING = ~pl.col("measure").is_in([f"scr_{risk}" for risk in (*LIFE_RISKS, "life")]) & (
    pl.col("measure").str.contains("^(assets|b?scr|adjustment|mcr|own_funds|solvency_ratio)")
    & ~pl.col("measure").str.ends_with("_loading")
)
CORRECTED = {
    "totals": OF_UNDERTAKING,
    "regimes": OF_UNDERTAKING,
    "missing": pl.col("measure").is_not_null(),
    "qrt_cells": ~pl.col("template").is_in(["S.02.01", "S.12.01", "S.13.01"]),
}
"""The rows that may differ in a run from before the corrections to the return."""


def recompute(store: StoreFolder, run: StoredRun) -> tuple[str, list[str]]:
    """A verdict, and a line for each view that comes out otherwise."""
    version, rounding, faults = run.manifest().engine_version, _Rounding(), []
    views = {view_of(path) for path in run.folder.glob("*.parquet")}.difference(INPUT_VIEWS)
    predecessor = run.manifest().predecessor
    earlier = store.find(predecessor.run_id) if predecessor else None
    corrected: list[str] = []
    since = ""
    if earlier and earlier.is_pruned:
        earlier, views = None, views.difference(FROM_PREDECESSOR)
        since = "; its predecessor is pruned, so not its changes, templates or yearly bonuses"
    facts = run.manifest().ifrs17
    with_ifrs17 = not any(store.find(name).is_pruned for name in (facts.runs if facts else ()))
    if not with_ifrs17:
        views = {view for view in views if not view.startswith(IFRS17)}
        since += "; a run of its period is pruned, so not IFRS 17"
    with tempfile.TemporaryDirectory() as folder:
        again = _valued_again(run, earlier, with_ifrs17, Path(folder))
        for view in sorted(views, key=lambda view: (view not in PER_POLICY, view)):
            if _same_files(run, again, view):
                continue
            before, after = _unlike_rows(run, again, view)
            if "measure" in before.columns and not with_ifrs17:
                before = before.filter(~pl.col("measure").str.starts_with(IFRS17))
            if not run.manifest().is_corrected and view in CORRECTED:
                corrected += [view] * bool(len(before.filter(CORRECTED[view])))
                before, after = _still_comparable(run, view, before, after)
            count = max(len(before), len(after))
            if count and version != ENGINE_VERSION:
                count = rounding.unexplained(view, before, after)
            if count := count or _unlike_floats(run, again, view):
                rows = counted(count, "row")
                faults.append(f"{run.parts(view)[0]}: recomputing gives another result in {rows}.")
    since += f"; a later release corrected rows of {listing(corrected)}" * bool(corrected)
    if not rounding.needed:
        return f"recomputed to the same cents{since}", faults
    policies = counted(len(rounding.policies), "policy differs", "policies differ")
    versions = f"engine version {version} made it, and this is {ENGINE_VERSION}"
    return (
        f"recomputed but for rounding: {policies} by a cent in a part ({versions}){since}",
        faults,
    )


def _still_comparable(
    run: StoredRun, view: str, before: pl.DataFrame, after: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Without the rows that have been corrected, and the measures that have been added."""
    if "measure" in after.columns:
        after = after.filter(pl.col("measure").is_in(run.read(view)["measure"].implode()))
    return before.filter(~CORRECTED[view]), after.filter(~CORRECTED[view])


@dataclass
class _Rounding:
    """What another version of the engine may change: a cent in each rounded part of a policy.

    The book's figures may then move by as much as its policies have `moved`, and a cent.
    """

    needed: bool = False
    moved: Decimal = Decimal(0)
    policies: set[str] = field(default_factory=set)

    def unexplained(self, view: str, before: pl.DataFrame, after: pl.DataFrame) -> int:
        """How many of these rows differ by more."""
        keys, amounts = pl.exclude(pl.Decimal), pl.col(pl.Decimal)
        before, after = before.sort(keys, amounts), after.sort(keys, amounts)
        if not before.select(keys, amounts.is_null()).equals(after.select(keys, amounts.is_null())):
            return max(len(before), len(after))
        gaps, self.needed = (
            (before.select(amounts) - after.select(amounts)).select(amounts.abs()),
            True,
        )
        most = dict.fromkeys(gaps.columns, self.moved + CENT)
        if view in PER_POLICY:
            most = {name: _rounded_parts(view, name) * CENT for name in most}
            self.moved += gaps.select(pl.max_horizontal(pl.all()).sum()).item()
            self.policies.update(before["policy_id"])
        return len(gaps.filter(pl.any_horizontal(pl.col(name) > most[name] for name in most)))


def _valued_again(
    run: StoredRun, predecessor: StoredRun | None, with_ifrs17: bool, folder: Path
) -> StoredRun:
    manifest, config = run.manifest(), stored_config(run)
    draft = Draft(folder, run.id, manifest.valuation_date)
    opening = opening_from(predecessor, manifest.valuation_date) if predecessor else None
    builder = config.builder()
    assumptions = replace(config.assumptions(builder), engine_version=manifest.engine_version)
    count = config.batches.count(run.read("runs")["row_count"][0])
    earlier = split_run(opening.run, count, lambda: folder) if opening else [None] * count
    batches = (
        ValidatedBatch(part, own.load(), own.rejected.to_frame())
        for part, own in enumerate(split_run(run, count, lambda: folder))
    )
    pairs = zip(batches, earlier, strict=True)
    policies = policy_columns(config.terms).completed(run.scan("policies"))
    ifrs17 = Ifrs17Job.of(config, builder, opening) if with_ifrs17 else None
    figures = value_book(Runner(), pairs, policies, config, assumptions, opening, ifrs17, draft)
    draft.write(figures.tables)
    return StoredRun(draft.folder)


def _rounded_parts(view: str, column: str) -> int:
    """How many rounded amounts a policy's figure is the sum or difference of."""
    if view == "stresses" or column.startswith("pv_"):
        return 1
    is_step = column.endswith("_loading") or column in STEPS
    return 2 * len(PARTS) if is_step else len(PARTS)


def _select(columns: str, run: StoredRun, view: str) -> str:
    where = f"WHERE abs({AMOUNT_OF_ROW[view]}) > 1e-5" if view in AMOUNT_OF_ROW else ""
    return f"SELECT {columns} FROM {parquet_scan(*run.parts(view))} {where}"


def _same_files(stored: StoredRun, again: StoredRun, view: str) -> bool:
    """As is usual on the same release and machine. Then no rows need comparing."""
    first, second = stored.parts(view), again.parts(view)
    return len(first) == len(second) and all(map(partial(cmp, shallow=False), first, second))


def _unlike_rows(stored: StoredRun, again: StoredRun, view: str) -> list[pl.DataFrame]:
    """For each of the two runs, the rows that the other lacks, without their floats."""
    schema = stored.scan(view).drop(KEYS).collect_schema()
    exact = ", ".join(identifier(name) for name in schema if not schema[name].is_float())
    scans = [_select(exact, run, view) for run in (stored, again)]
    with connect(temp_directory=str(again.folder / "spill")) as db:
        return [db.sql(" EXCEPT ALL ".join(pair)).pl() for pair in (scans, scans[::-1])]


def _unlike_floats(stored: StoredRun, again: StoredRun, view: str) -> int:
    """Unrounded figures may differ as two machines' arithmetic does.

    Amounts that cancel leave noise, so each column also allows 10⁻¹² of its largest entry.
    """
    floats = stored.scan(view).select(pl.selectors.float()).collect_schema().names()
    if not floats:
        return 0
    with connect() as db:
        scans = (_select(", ".join(map(identifier, floats)), run, view) for run in (stored, again))
        before, after = (db.sql(scan).pl().to_numpy() for scan in scans)
    noise = 1e-12 * np.nan_to_num(np.abs(before)).max(axis=0, initial=0)
    close = np.isclose(before, after, rtol=1e-9, atol=noise, equal_nan=True)
    return int((~close.all(axis=1)).sum())
