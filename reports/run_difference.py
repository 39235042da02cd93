"""Two stored runs side by side: inputs, assumptions, results, and the policies that moved most."""

from decimal import Decimal

import polars as pl

from annuitas.schemas.store.differences import ASSUMPTIONS, INPUTS, differences
from annuitas.schemas.store.run import StoredRun
from annuitas.valuation.money import MONEY

RESULTS, POLICIES = "results", "policies"
SECTIONS = {
    INPUTS: "Inputs",
    ASSUMPTIONS: "Assumptions",
    RESULTS: "Results",
    POLICIES: "Best estimate of the policies that moved most",
}
SCHEMA = pl.Schema(
    dict.fromkeys(("section", "item", "before", "after"), pl.String()) | {"change": MONEY}
)


def run_difference(before: StoredRun, after: StoredRun, top: int) -> pl.DataFrame:
    """A row for each thing that differs. Null stands for something that a run does not have."""
    curves = before.read("curves"), after.read("curves")
    rows: list[tuple[object, ...]] = [
        (*d, None) for d in differences(before.manifest(), after.manifest(), curves)
    ]
    old, new = (
        {"policy_count": Decimal(run.read("runs")["policy_count"][0]), **run.totals()}
        for run in (before, after)
    )
    for name in old | new:
        if (first := old.get(name)) != (second := new.get(name)):
            change = None if first is None or second is None else second - first
            texts = (None if value is None else str(value) for value in (first, second))
            rows.append((RESULTS, name, *texts, change))
    table = pl.DataFrame(rows, SCHEMA, orient="row")
    pruned = before.is_pruned or after.is_pruned
    return table if pruned else pl.concat([table, _movers(before, after, top)])


def for_screen(table: pl.DataFrame, section: str) -> pl.DataFrame:
    rows = table.filter(section=section).drop("section")
    return (
        rows.cast({"before": MONEY, "after": MONEY})
        if section in (RESULTS, POLICIES)
        else rows.drop("change")
    )


def _movers(before: StoredRun, after: StoredRun, top: int) -> pl.DataFrame:
    """By the size of the change in best estimate. Entering or leaving counts in full."""
    old, new = (
        run.scan("results").select(pl.col("best_estimate").alias(name), item="policy_id")
        for name, run in (("before", before), ("after", after))
    )
    change = pl.col("change")
    return (
        old.join(new, on="item", how="full", coalesce=True)
        .with_columns(
            section=pl.lit(POLICIES),
            change=pl.col("after").fill_null(0) - pl.col("before").fill_null(0),
        )
        .filter(change != 0)
        .sort(change.abs(), "item", descending=[True, False])
        .head(top)
        .select(SCHEMA.names())
        .collect()
        .cast(SCHEMA)
    )
