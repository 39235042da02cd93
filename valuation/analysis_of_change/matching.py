"""What became of each policy between two valuation dates, found by its id."""

from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.basis import Basis
from annuitas.valuation.indices import Index
from annuitas.valuation.policy_state import (
    AFTER_DEATH,
    ENDED,
    IN_FORCE,
    SURVIVOR,
    VALUED_PLACE,
    needs_premium,
    rise,
    second_alive,
    spouse_is_assumed,
)
from annuitas.valuation.products import FOR_REPORTING
from annuitas.valuation.terms import COLUMNS, PREVIOUS_ID, SECOND_LIFE, SEGMENT, Terms

ENTRIES = ("new", "new_survivors", "reinstated")
EXITS = ("deaths", "expiries", "other_exits", "vanished", "rejected")
OF_TWO_LIVES = ("first_deaths", "second_deaths")
"""After a first death one life is left, and after a second none. The policy may go on in both."""
CHANGES = ("changed", "changed_terms")
MOVEMENTS = (
    "opening",
    *ENTRIES,
    EXITS[0],
    *OF_TWO_LIVES,
    *EXITS[1:],
    "escalation",
    *CHANGES,
    "closing",
)
MOVEMENT_TYPE = pl.Enum([*MOVEMENTS, "unchanged"])

ROUNDING = 0.011
"""How far an extract's instalment, in cents, may lie from the exact one after a rise."""
INDEX_ROUNDING = 0.0005
"""A rise that follows an index may also be rounded, to a tenth of a per cent."""


@dataclass(frozen=True, eq=False)
class Period:
    """The assumptions at the two dates."""

    opening: Assumptions
    closing: Assumptions

    @property
    def months(self) -> int:
        return grid.month_zero(self.closing.day) - grid.month_zero(self.opening.day)

    @property
    def follows_forwards(self) -> bool:
        return self.closing.unwinding == "forward_rates"

    @cached_property
    def expected_basis(self) -> Basis:
        """The opening basis at the closing date: on its forward rates, with inflated expenses."""
        basis, years = self.opening.basis, self.months / 12
        if not self.follows_forwards:
            return basis
        inflated = basis.with_expenses(lambda expenses: expenses.inflated(years))
        return replace(inflated, curve=basis.curve.rolled(years))

    @cached_property
    def known_indices(self) -> dict[str, Index]:
        """Each index with its history at the closing date, and its opening forward rates."""
        before, after = self.opening.basis.indices, self.closing.basis.indices
        both = {name: before[name].with_history_of(after[name]) for name in before if name in after}
        return {**before, **after, **both}

    @property
    def same_segments(self) -> bool:
        return list(self.opening.segments.items()) == list(self.closing.segments.items())

    @property
    def own_terms(self) -> list[str]:
        """The keys that change a benefit, and have a column at either date."""
        keys = dict.fromkeys((*self.opening.policy_terms, *self.closing.policy_terms))
        return [key for key in keys if key not in FOR_REPORTING]


@dataclass(frozen=True, eq=False)
class MatchedPolicies:
    """The valued policies of each date, in their books' order, each with its `movement`.

    `opening` has the closing row's columns as NAME_now and, if that is valued, its `place`. It
    says whether the annuitant has `died`, and whether a named second life has (`second_died`).
    Its `risen` is the payment that the period's actual rises give, or the closing one if they
    explain that.
    """

    opening: pl.DataFrame
    closing: pl.DataFrame


def with_rejected(policies: pl.DataFrame, rejected: pl.Series) -> pl.DataFrame:
    """A rejected row is not valued, so for the movement it is one that has ended."""
    ids = rejected.drop_nulls().unique(maintain_order=True).alias("policy_id")
    rows = ids.to_frame().with_columns(status=pl.lit("ended"), exit_reason=pl.lit("rejected"))
    return pl.concat([policies, rows], how="diagonal") if len(rows) else policies


def with_succeeded(policies: pl.DataFrame, named: pl.Series) -> pl.DataFrame:
    """A policy that a survivor's row names, and that the file lacks, has ended by death."""
    if named.is_empty():
        return policies
    gone = named.filter(~named.is_in(policies["policy_id"].implode())).alias("policy_id")
    rows = gone.to_frame().with_columns(status=pl.lit("ended"), exit_reason=pl.lit("death"))
    return pl.concat([policies, rows], how="diagonal")


def previous_ids(policies: pl.LazyFrame) -> pl.Series:
    """The policies that survivors' rows came from."""
    return policies.select(pl.col(PREVIOUS_ID).drop_nulls().unique()).collect().to_series()


def match_policies(opening: pl.DataFrame, closing: pl.DataFrame, period: Period) -> MatchedPolicies:
    """Both frames are whole policy files, ended rows included."""
    then, now = period.opening.terms, period.closing.terms
    later = _whole(closing, now, period)
    later = later.select(
        "policy_id",
        pl.exclude("policy_id", *now.by_policy).name.suffix("_now"),
        place=VALUED_PLACE,
    )
    pairs = _whole(opening, then, period).join(later, "policy_id", "left", maintain_order="left")
    pairs = pairs.with_columns(risen=_risen(pairs, period), **_deaths(then))
    pairs = pairs.with_columns(movement=_movement(period))

    continued = pairs.filter(pl.col("place").is_not_null()).select(
        "place", "movement", after_death=pl.col("exit_reason").eq_missing("death")
    )
    valued = closing.filter(~ENDED).select(*now.columns, PREVIOUS_ID)
    known = pl.repeat(None, len(valued), dtype=pl.UInt32, eager=True)
    known = known.scatter(continued["place"], pl.int_range(len(continued), eager=True))
    before = pl.lit(continued["movement"].gather(known))
    bereaved = SURVIVOR & (pl.col("start_date") > period.opening.day)
    if period.closing.engine_version > 1:
        # A survivor's pension follows a death, however late that is reported, and is never a sale.
        after_death = pl.lit(continued["after_death"].gather(known)).fill_null(True)
        follows = SURVIVOR | AFTER_DEATH | pl.col(PREVIOUS_ID).is_not_null()
        bereaved |= follows & after_death
    movement = (
        pl.when((before == "deaths") | (before.is_null() & bereaved))
        .then(_named("new_survivors"))
        .when(before == "reinstated")
        .then(pl.when(bereaved).then(_named("new_survivors")).otherwise(before))
        .otherwise(before.fill_null(_named("new")))
    )
    return MatchedPolicies(pairs.filter(~ENDED), valued.with_columns(movement=movement))


def _whole(policies: pl.DataFrame, terms: Terms, period: Period) -> pl.DataFrame:
    """With the columns that either date's values depend on, and a hash of the policy's `terms`."""
    dates = period.opening.terms, period.closing.terms
    wanted = dict.fromkeys(n for each in dates for n in each.columns if n not in each.by_policy)
    absent = (name for name in wanted if name not in terms.columns)
    own = (
        {"terms": pl.struct(terms[key] for key in period.own_terms).hash()}
        if period.own_terms
        else {}
    )
    return policies.select(
        *terms.columns,
        "exit_reason",
        *(pl.lit(None, pl.Date if "date" in name else pl.String).alias(name) for name in absent),
        **own,
    )


def _risen(pairs: pl.DataFrame, period: Period) -> pl.Expr:
    then, now = period.opening, period.closing
    factor = pl.lit(rise(pairs, then.day, now.day, then.terms, period.known_indices))
    expected, actual = pl.col("payment") * factor, pl.col("payment_now")
    rounding = ROUNDING + INDEX_ROUNDING * expected * then.terms.indexed
    slack = pl.when(factor == 1).then(0).otherwise(rounding * -(-period.months // 12))
    return pl.when((expected - actual).abs() <= slack).then(actual).otherwise(expected)


def _deaths(terms: Terms) -> dict[str, pl.Expr]:
    status = pl.col("status_now")
    by_death = (status == "ended") & pl.col("exit_reason_now").eq_missing("death")
    died = IN_FORCE & (by_death | status.is_in(["survivor", "after_death"]))
    if not terms.has_two_lives:
        return {"died": died, "second_died": pl.lit(False)}
    gone = pl.col("second_status_now").eq_missing("none") | (AFTER_DEATH & by_death)
    second_died = second_alive(terms) & ~spouse_is_assumed(terms) & gone
    # A joint-life pension also ends by the second life's death alone.
    return {
        "died": died & ~(by_death & second_died & (terms["own_share"] == 0)),
        "second_died": second_died,
    }


def _movement(period: Period) -> pl.Expr:
    terms, status, reason = period.opening.terms, pl.col("status_now"), pl.col("exit_reason_now")
    by_death, died = (status == "ended") & (reason == "death"), pl.col("died")
    cases = {"reinstated": ENDED, "vanished": status.is_null()}
    if terms.has_two_lives:
        goes_on = status.is_in(["in_force", "after_death"])
        one_died = terms.two_lives & (died | pl.col("second_died"))
        second = second_alive(terms) & pl.col("second_status_now").ne_missing("none")
        is_left = (IN_FORCE & ~died) | (second & ~pl.col("second_died"))
        cases["first_deaths"] = one_died & is_left & (goes_on | (by_death & ~died))
        cases["second_deaths"] = one_died & ~is_left & (goes_on | by_death)
    cases |= {
        "deaths": by_death | died,
        "expiries": (status == "ended") & (reason == "expiry"),
        "rejected": reason == "rejected",
        "other_exits": status == "ended",
        "changed_terms": differs("terms") if period.own_terms else pl.lit(False),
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
        if code in after.products and not product.pays_as(after.products[code], period.own_terms)
    ]
    changes = [
        *map(differs, (name for name in COLUMNS[1:] if name not in ("payment", "premium"))),
        pl.col("risen") != pl.col("payment_now"),
        needs_premium(after.day, before.terms) & differs("premium"),
        pl.col("product").is_in(redefined),
    ]
    if before.terms.has_two_lives:
        absent, is_absent = (pl.col(f"second_status{n}").eq_missing("none") for n in ("", "_now"))
        other = ~absent & pl.any_horizontal(map(differs, SECOND_LIFE[:2]))
        changes.append(before.terms.two_lives & ((absent != is_absent) | other))
    if before.segments and period.same_segments:
        changes.append(differs(SEGMENT))
    return pl.any_horizontal(changes)


def differs(column: str) -> pl.Expr:
    return pl.col(column).ne_missing(pl.col(f"{column}_now"))


def _named(movement: str) -> pl.Expr:
    return pl.lit(movement, MOVEMENT_TYPE)
