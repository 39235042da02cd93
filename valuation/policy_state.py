"""Where a policy stands at a date, as expressions on the policy file's columns."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.basis import Basis
from annuitas.valuation.indices import RULE, Index, yearly_rises
from annuitas.valuation.terms import SEGMENT, Terms

STATUSES = ("in_force", "survivor", "after_death", "ended")
STATUS = pl.col("status").fill_null("in_force")
IN_FORCE, SURVIVOR, AFTER_DEATH, ENDED = (STATUS == status for status in STATUSES)
ON_OWN_TERMS = STATUS.is_in(["in_force", "after_death"])
"""A survivor's pension in payment has other terms than its policy had."""

VALUED_PLACE = pl.when(~ENDED).then((~ENDED).cum_sum() - 1)
"""A row's place among the valued ones, which is that of its result."""


def second_alive(terms: Terms) -> pl.Expr:
    """Whether the policy has a second life that is alive, or is assumed to be."""
    if not terms.has_two_lives:
        return pl.lit(False)
    return ON_OWN_TERMS & terms.two_lives & pl.col("second_status").ne_missing("none")


def spouse_is_assumed(terms: Terms) -> pl.Expr:
    if not terms.has_two_lives:
        return pl.lit(False)
    return second_alive(terms) & pl.col("second_birth_date").is_null()


def second_age(day: date, terms: Terms) -> pl.Expr:
    """In months at t = 0, named or assumed. Null without a second life."""
    if not terms.has_two_lives:
        return pl.lit(None, pl.Int32)
    age = grid.age_in_months(pl.col("second_birth_date"), day)
    if terms.second_life:
        older = 12 * terms.second_life.of("age_difference")
        age = age.fill_null(grid.age_in_months(pl.col("birth_date"), day) + older)
    return pl.when(second_alive(terms)).then(age)


def months_left(day: date, terms: Terms) -> pl.Expr:
    """The months from t = 0 up to and including that of the last instalment; null for life.

    After the last death, that is the last guaranteed instalment.
    """
    first, months = terms.first_instalment, terms.months_of_term
    guaranteed = pl.when(terms.guarantee_continues).then(terms.months_guaranteed)
    reverts = second_alive(terms) & (terms["reversion_share"] > 0)
    d = grid.duration(pl.col("start_date"), day)
    end = (
        pl.when(SURVIVOR)
        .then(12 * terms["survivor_years"])
        .when(AFTER_DEATH & ~reverts)
        .then((first + guaranteed).fill_null(d))
        .otherwise(first + months)
    )
    return (end - terms.interval + 1 - d).cast(pl.Int32)


def needs_premium(day: date, terms: Terms) -> pl.Expr:
    """Whether a refund, a lump sum or value protection is still outstanding."""
    d, last_to_die = grid.duration(pl.col("start_date"), day), IN_FORCE | second_alive(terms)
    refund = last_to_die & terms["refund_premium"] & (d < terms.first_instalment)
    lump_sum = IN_FORCE & (terms["lump_sum_share"] > 0) & (pl.col("start_date") > day)
    if not terms.uses("protection_share"):
        return refund | lump_sum
    covered = pl.when(terms["protection_on"] == "last_death").then(last_to_die).otherwise(IN_FORCE)
    in_term = (d < terms.first_instalment + terms.months_of_term - terms.interval).fill_null(True)
    return refund | lump_sum | (covered & in_term & (terms["protection_share"] > 0))


def first_rise(d: pl.Expr, day: date, terms: Terms) -> pl.Expr:
    """The contract month of a policy's first rise, 1 to 12, if it is in month d after `day`."""
    return ((terms["rise_month"] - 2 - grid.month_zero(day) + d) % 12 + 1).fill_null(12)


def next_rise(d: pl.Expr, day: date, terms: Terms) -> pl.Expr:
    """The contract month of the first rise that `payment` does not have yet."""
    first = first_rise(d, day, terms)
    return pl.max_horizontal(first, d + (first - d) % 12)


def share_of_next_rise(d: pl.Expr, day: date, terms: Terms) -> pl.Expr:
    """b/12 for a first rise pro rata at contract month b, and otherwise 1."""
    first = first_rise(d, day, terms)
    return pl.when((terms["first_rise"] == "pro_rata") & (d <= first)).then(first / 12).otherwise(1)


def rise(
    policies: pl.DataFrame, start: date, end: date, terms: Terms, indices: Mapping[str, Index]
) -> pl.Series:
    """The factor by which rises lift `payment` between two valuation dates."""
    d, later = (grid.duration(pl.col("start_date"), day) for day in (start, end))
    due = next_rise(d, start, terms)
    rises = policies.with_columns(
        *(terms[key] for key in ("escalation", *RULE * terms.uses("index"))),
        count=((later - due + 11) // 12).clip(0) * ON_OWN_TERMS,
        month=grid.month_zero(start) + due - d,
        share=share_of_next_rise(d, start, terms),
    )
    e, count = pl.col("escalation"), pl.col("count")
    fixed = pl.when(count > 0).then((1 + pl.col("share") * e) * (1 + e) ** (count - 1)).otherwise(1)
    factor = rises.select(fixed).to_series()
    if terms.uses("index"):
        for (years,), own in (
            rises.with_row_index("row").filter(terms.indexed, count > 0).group_by(count)
        ):
            each = yearly_rises(own.select(*RULE, "month"), indices, years)
            each[:, 0] *= own["share"].to_numpy()
            factor.scatter(own["row"], np.prod(1 + each, axis=1))
    return factor


def of_segment(values: Mapping[str | None, int], terms: Terms) -> pl.Expr:
    """Each row's value by its segment, where None stands for the plain basis and any other."""
    named = {name: value for name, value in values.items() if name and value != values[None]}
    if not (named and terms.segments):
        return pl.lit(values[None])
    return pl.col(SEGMENT).replace_strict(named, default=values[None])


def within_ages(day: date, terms: Terms, basis: Basis) -> pl.Expr:
    """Whether the basis has death rates for the policy's lives."""
    tables = {name: own.mortality for name, own in basis.by_segment().items()}
    first = of_segment({name: table.first_age for name, table in tables.items()}, terms)
    last = of_segment({name: table.last_age for name, table in tables.items()}, terms)
    own = (grid.age_in_months(pl.col("birth_date"), day) // 12).is_between(first, last)
    second = (second_age(day, terms) // 12).is_between(first, last).fill_null(True)
    return (~IN_FORCE | own) & second
