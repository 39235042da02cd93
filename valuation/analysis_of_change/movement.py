"""The movement of policies in counts and amounts, and the policies that need a look."""

import polars as pl

from annuitas.valuation.analysis_of_change.matching import (
    ENTRIES,
    EXITS,
    MOVEMENT_TYPE,
    MatchedPolicies,
    Period,
    differs,
)
from annuitas.valuation.money import MONEY, money
from annuitas.valuation.products import annual_pension

SCHEMA = pl.Schema(
    {"product": pl.String(), "movement": pl.String()}
    | {"policies": pl.Int64(), "affected": pl.Int64(), "annual_pension": MONEY}
)
ANOMALIES = pl.Schema(dict.fromkeys(("policy_id", "product", "kind", "before", "after"), pl.String))

KINDS = {
    "vanished": "vanished without an exit",
    "no_exit_reason": "ended for no stated reason",
    "reinstated": "come back after an ending or a rejection",
    "birth_date": "changed birth date",
    "sex": "changed sex",
}

MOVEMENT = pl.col("movement")


def movement(matched: MatchedPolicies, period: Period) -> pl.DataFrame:
    """By product. `policies` and `annual_pension` are signed, and lead from opening to closing.

    A changed policy leaves with its old amount and comes back with its new one. `affected`
    counts the policies of a line, which for that line and for escalation is not their net effect.
    """
    before = matched.opening.with_columns(amount=annual_pension(period.opening.products))
    after = matched.closing.with_columns(amount=annual_pension(period.closing.products))
    rises = before.filter(MOVEMENT == "unchanged", differs("payment")).with_columns(
        amount=pl.lit(after["amount"]).gather("place") - pl.col("amount")
    )

    def line(rows: pl.DataFrame, name: str | None, count: int, sign: int = 1) -> pl.DataFrame:
        label = pl.lit(name, MOVEMENT_TYPE) if name else MOVEMENT
        return (
            rows.select("product", "amount", movement=label)
            .group_by("product", "movement")
            .agg(affected=pl.len().cast(pl.Int64), amount=sign * pl.col("amount").sum())
            .with_columns(policies=count * pl.col("affected"))
        )

    lines = [
        line(before, "opening", 1),
        line(after.filter(MOVEMENT.is_in([*ENTRIES, "changed"])), None, 1),
        line(before.filter(MOVEMENT.is_in(EXITS)), None, -1, -1),
        line(before.filter(MOVEMENT == "changed"), None, -1, -1).with_columns(
            pl.col("affected") * 0
        ),
        line(rises, "escalation", 0),
        line(after, "closing", 1),
    ]
    return add_movements([pl.concat(lines).with_columns(annual_pension=money(pl.col("amount")))])


def add_movements(movements: list[pl.DataFrame]) -> pl.DataFrame:
    return (
        pl.concat(movements)
        .group_by("product", MOVEMENT.cast(MOVEMENT_TYPE))
        .agg(pl.col("policies", "affected", "annual_pension").sum())
        .sort("product", "movement")
        .cast(SCHEMA)
    )


def anomalies(matched: MatchedPolicies) -> pl.DataFrame:
    """Policies that vanished, ended for no stated reason, came back, or changed birth or sex."""
    status = pl.col("status"), pl.col("status_now")
    kinds = [
        (matched.opening, "vanished", MOVEMENT == "vanished", *status),
        (matched.opening, "no_exit_reason", MOVEMENT == "other_exits", *status),
        (matched.closing, "reinstated", MOVEMENT == "reinstated", pl.lit(None), pl.col("status")),
        *(
            (
                matched.opening,
                c,
                (MOVEMENT == "changed") & differs(c),
                pl.col(c),
                pl.col(f"{c}_now"),
            )
            for c in ("birth_date", "sex")
        ),
    ]
    return pl.concat(
        rows.filter(chosen)
        .select("policy_id", "product", kind=pl.lit(kind), before=before, after=after)
        .cast(ANOMALIES)
        for rows, kind, chosen, before, after in kinds
    )
