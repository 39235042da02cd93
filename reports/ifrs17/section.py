"""The report's section on IFRS 17."""

from typing import Any

import polars as pl

from annuitas.reports.ifrs17 import tables
from annuitas.reports.layout.formats import title
from annuitas.schemas.store.run import StoredRun
from annuitas.valuation.ifrs17.confidence import confidence_level

LISTED_GROUPS = 24
MATURITIES = (1, 5, 10, 20, 30, 50)


def ifrs17_content(run: StoredRun) -> dict[str, Any]:
    """`ifrs17` is None for a run without it."""
    if not run.manifest().ifrs17:
        return {"ifrs17": None}
    groups = run.read("ifrs17_groups")
    held = groups.filter((pl.col("policies") > 0) | (pl.col("profit") != 0))
    amounts = pl.col("policies"), tables.AMOUNTS
    sums = [pl.when(~each.has_nulls()).then(each.sum()) for each in amounts]
    total = groups.select(sums).row(0, named=True)
    by = "group" if len(held) <= LISTED_GROUPS else "portfolio"
    approach = pl.col("approach").fill_null("recognised_since").alias("label")
    approaches = (
        groups.filter(pl.col("missing").is_null()).group_by(approach).agg(sums).sort("label")
    )
    curve = run.read("ifrs17_curves").filter(
        pl.col("group").is_null(), pl.col("month").is_in([12 * year for year in MATURITIES])
    )
    return {
        "ifrs17": {
            "by": title(by),
            "groups": held.group_by(label=by).agg(sums).sort("label").to_dicts(),
            "total": total,
            "missing": groups.drop_nulls("missing")["group"].to_list(),
            "bridge": tables.bridge(run),
            "tables": [each for each in tables.disclosures(run) if len(each.by_group)],
            "approaches": approaches.to_dicts() if groups["approach"].count() else [],
            "confidence": confidence_level(
                float(total["risk_adjustment"]), float(total["life_charge"])
            ),
            "rates": curve.select(
                pl.col("month") // 12, pl.col("discount_factor") ** (-12 / pl.col("month")) - 1
            ).rows(),
            "method": tables.method(run),
            "words": tables.words,
        }
    }
