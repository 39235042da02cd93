"""The movement of policies in counts and amounts, and the policies that need a look."""

import polars as pl

from annuitas.valuation.analysis_of_change.matching import (
    CHANGES,
    ENTRIES,
    EXITS,
    MOVEMENT_TYPE,
    OF_TWO_LIVES,
    MatchedPolicies,
    Period,
    differs,
)
from annuitas.valuation.money import MONEY, money
from annuitas.valuation.policy_state import AFTER_DEATH, IN_FORCE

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
    "revived": "a life that was dead and is alive",
    "second_birth_date": "changed the second life’s birth date",
    "payment": "changed payment on the annuitant’s death, where it should stay at the full level",
}

MOVEMENT = pl.col("movement")


def movement(matched: MatchedPolicies, period: Period) -> pl.DataFrame:
    """By product. `policies` and `annual_pension` are signed, and lead from opening to closing.

    A changed policy leaves with its old amount and comes back with its new one, and so does one
    that goes on after a death. `affected` counts a line's policies, whatever their net effect.
    """
    before = matched.opening.with_columns(amount=period.opening.terms.annual_pension)
    after = matched.closing.with_columns(amount=period.closing.terms.annual_pension)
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

    counted_once = pl.col("affected") * 0
    lines = [
        line(before, "opening", 1),
        line(after.filter(MOVEMENT.is_in([*ENTRIES, *CHANGES])), None, 1),
        line(before.filter(MOVEMENT.is_in([*EXITS, *OF_TWO_LIVES])), None, -1, -1),
        line(before.filter(MOVEMENT.is_in(CHANGES)), None, -1, -1).with_columns(counted_once),
        line(after.filter(MOVEMENT.is_in(OF_TWO_LIVES)), None, 1).with_columns(counted_once),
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
    """A row for each policy and each of the `KINDS` that it shows."""
    status = pl.col("status"), pl.col("status_now")
    goes_on = MOVEMENT.is_in([*CHANGES, *OF_TWO_LIVES]) & ~pl.col("died")
    cut = IN_FORCE & (status[1] == "after_death") & (pl.col("payment_now") < 0.99 * pl.col("risen"))
    kinds = [
        (matched.opening, "vanished", MOVEMENT == "vanished", *status),
        (matched.opening, "no_exit_reason", MOVEMENT == "other_exits", *status),
        (matched.closing, "reinstated", MOVEMENT == "reinstated", pl.lit(None), pl.col("status")),
        *(
            (matched.opening, c, goes_on & differs(c), pl.col(c), pl.col(f"{c}_now"))
            for c in ("birth_date", "sex")
        ),
        (matched.opening, "revived", AFTER_DEATH & (status[1] == "in_force"), *status),
        (matched.opening, "payment", cut, pl.col("payment"), pl.col("payment_now")),
    ]
    if "second_status" in matched.opening.columns:
        born, lives = (
            (pl.col(c), pl.col(f"{c}_now")) for c in ("second_birth_date", "second_status")
        )
        revived = (lives[0] == "none") & lives[1].ne_missing("none") & (born[0] == born[1])
        kinds.append((matched.opening, "revived", goes_on & revived, *lives))
        kinds.append((matched.opening, "second_birth_date", goes_on & (born[0] != born[1]), *born))
    return pl.concat(
        rows.filter(chosen)
        .select("policy_id", "product", kind=pl.lit(kind), before=before, after=after)
        .cast(ANOMALIES)
        for rows, kind, chosen, before, after in kinds
    )
