"""What became of each policy between two valuation dates, found by its id."""

from dataclasses import dataclass

import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.policy_state import (
    ENDED,
    IN_FORCE,
    SURVIVOR,
    TERMS,
    VALUED_PLACE,
    needs_premium,
    rise,
)

ENTRIES = ("new", "new_survivors", "reinstated")
EXITS = ("deaths", "expiries", "other_exits", "vanished", "rejected")
MOVEMENTS = ("opening", *ENTRIES, *EXITS, "escalation", "changed", "closing")
MOVEMENT_TYPE = pl.Enum([*MOVEMENTS, "unchanged"])

ROUNDING = 0.011
"""How far an extract's instalment, in cents, may lie from the exact one after a rise."""


@dataclass(frozen=True, eq=False)
class Period:
    """The assumptions at the two dates."""

    opening: Assumptions
    closing: Assumptions

    @property
    def months(self) -> int:
        return grid.month_zero(self.closing.day) - grid.month_zero(self.opening.day)


@dataclass(frozen=True, eq=False)
class MatchedPolicies:
    """The valued policies of each date, in their books' order, each with its `movement`.

    `opening` has the closing row's columns as NAME_now and, if that is valued, its `place`.
    """

    opening: pl.DataFrame
    closing: pl.DataFrame


def with_rejected(policies: pl.DataFrame, rejected: pl.Series) -> pl.DataFrame:
    """A rejected row is not valued, so for the movement it is one that has ended."""
    ids = rejected.drop_nulls().unique(maintain_order=True).alias("policy_id")
    rows = ids.to_frame().with_columns(status=pl.lit("ended"), exit_reason=pl.lit("rejected"))
    return pl.concat([policies, rows], how="diagonal") if len(rows) else policies


def match_policies(opening: pl.DataFrame, closing: pl.DataFrame, period: Period) -> MatchedPolicies:
    """Both frames are whole policy files, ended rows included."""
    later = closing.select(
        "policy_id",
        pl.col(*TERMS[1:], "exit_reason").name.suffix("_now"),
        place=VALUED_PLACE,
    )
    pairs = opening.select(*TERMS, "exit_reason").join(
        later, on="policy_id", how="left", maintain_order="left"
    )
    pairs = pairs.with_columns(movement=_movement(period))
    continued = pairs.filter(pl.col("place").is_not_null()).select(
        "place", "movement", after_death=pl.col("exit_reason").eq_missing("death")
    )

    valued = closing.filter(~ENDED).select(TERMS)
    known = pl.repeat(None, len(valued), dtype=pl.UInt32, eager=True)
    known = known.scatter(continued["place"], pl.int_range(len(continued), eager=True))
    before = pl.lit(continued["movement"].gather(known))
    bereaved = SURVIVOR & (pl.col("start_date") > period.opening.day)
    if period.closing.engine_version > 1:
        # A survivor's pension follows a death, however late that is reported, and is never a sale.
        after_death = pl.lit(continued["after_death"].gather(known))
        bereaved = SURVIVOR & (bereaved | after_death.fill_null(True))
    movement = (
        pl.when((before == "deaths") | (before.is_null() & bereaved))
        .then(_named("new_survivors"))
        .when(before == "reinstated")
        .then(pl.when(bereaved).then(_named("new_survivors")).otherwise(before))
        .otherwise(before.fill_null(_named("new")))
    )
    return MatchedPolicies(pairs.filter(~ENDED), valued.with_columns(movement=movement))


def _movement(period: Period) -> pl.Expr:
    status, reason = pl.col("status_now"), pl.col("exit_reason_now")
    cases = {
        "reinstated": ENDED,
        "vanished": status.is_null(),
        "deaths": ((status == "ended") & (reason == "death")) | (IN_FORCE & (status == "survivor")),
        "expiries": (status == "ended") & (reason == "expiry"),
        "rejected": reason == "rejected",
        "other_exits": status == "ended",
        "changed": _changed(period),
    }
    return pl.coalesce(
        *(pl.when(case).then(_named(name)) for name, case in cases.items()), _named("unchanged")
    )


def _changed(period: Period) -> pl.Expr:
    before, after = period.opening, period.closing
    redefined = [
        code
        for code, product in before.products.items()
        if code in after.products and not product.pays_as(after.products[code])
    ]
    factor = rise(before.day, after.day, before.products)
    slack = pl.when(factor == 1).then(0).otherwise(ROUNDING * -(-period.months // 12))
    return pl.any_horizontal(
        *map(differs, ("product", "birth_date", "sex", "start_date", "status")),
        (pl.col("payment") * factor - pl.col("payment_now")).abs() > slack,
        needs_premium(after.day, before.products) & differs("premium"),
        pl.col("product").is_in(redefined),
    )


def differs(column: str) -> pl.Expr:
    return pl.col(column).ne_missing(pl.col(f"{column}_now"))


def _named(movement: str) -> pl.Expr:
    return pl.lit(movement, MOVEMENT_TYPE)
