"""Which group each policy belongs to (14 to 24). Once it has one, that never changes."""

from datetime import date

import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.engine.book import GROUP
from annuitas.valuation.ifrs17.settings import OTHER, WITH_PROFITS, Inputs, Settings
from annuitas.valuation.policy_state import ENDED, IN_FORCE
from annuitas.valuation.terms import PREVIOUS_ID, Terms

ONEROUS, REMAINING, PROFITABLE = "onerous", "remaining", "profitable"
OPENING, UNASSIGNED = "opening", "unassigned"
MISSING = {
    OPENING: "Its policies started before the first IFRS 17 run, and have no opening balances. "
    "Give them in [ifrs17.opening], and run that date and the later ones again.",
    UNASSIGNED: "Its policies are no new business with a premium, and fit no one group. Give a "
    "premium or previous_policy_id, or list them in the file ifrs17.groups, and run again from "
    "the date that first showed them.",
}
"""What stands for a profitability if there is no margin to measure, and why there is none."""
MEMBERS = pl.Schema({"policy_id": pl.String(), GROUP: pl.String()})
DESCRIPTION = pl.Schema(
    {GROUP: pl.String(), "portfolio": pl.String(), "cohort": pl.Int32()}
    | {"profitability": pl.String(), "approach": pl.String()}
)
NAME = pl.format("{}-{}-{}", "portfolio", "cohort", "profitability").alias(GROUP)
MONTHS_LATE = 12
"""How late a sale may be reported and still be new business."""


def entrants(
    policies: pl.LazyFrame,
    members: pl.LazyFrame,
    inputs: Inputs,
    terms: Terms,
    day: date,
    since: date | None,
) -> pl.DataFrame:
    """The valued policies that are no `members` yet, with their portfolio and cohort.

    Each has the `group` that it joins, or a `profitability` that says why it has none. One with
    neither is new business `since` the run before. One that `is_listed_sale` would be so,
    if it were not listed.
    """
    lapsed = grid.month_zero(day) - grid.month_zero(since) + MONTHS_LATE if since else 1
    is_recent = grid.duration(pl.col("start_date"), day) <= lapsed
    is_sale = IN_FORCE & pl.col(PREVIOUS_ID).is_null() & (pl.col("premium") > 0)
    listed = pl.LazyFrame(inputs.listed, MEMBERS) if inputs.listed is None else inputs.listed.lazy()
    is_listed_sale = (is_recent & is_sale & pl.col("listed").is_not_null()).fill_null(False)
    lacks = (
        pl.when(pl.col(GROUP).is_not_null())
        .then(None)
        .when(pl.col("candidates") > 1)
        .then(pl.lit(UNASSIGNED))
        .when(is_recent & is_sale)
        .then(None)
        .when(is_recent & IN_FORCE | pl.lit(since is not None))
        .then(pl.lit(UNASSIGNED))
        .otherwise(pl.lit(OPENING))
    )
    starts = policies.filter(ENDED).select(**{PREVIOUS_ID: "policy_id"}, issued="start_date")
    issued = pl.coalesce("issued", "start_date")
    return (
        policies.filter(~ENDED)
        .select(*terms.columns, PREVIOUS_ID)
        .join(members, "policy_id", "anti")
        .join(starts, PREVIOUS_ID, "left")
        .with_columns(
            portfolio=portfolio(inputs.settings, terms),
            cohort=issued.dt.year().clip(upper_bound=day.year).cast(pl.Int32),
        )
        .select("policy_id", PREVIOUS_ID, "start_date", "status", "premium", "portfolio", "cohort")
        .join(members.select(**{PREVIOUS_ID: "policy_id"}, inherited=GROUP), PREVIOUS_ID, "left")
        .join(listed.select("policy_id", listed=GROUP), "policy_id", "left")
        .join(_by_cohort(inputs.opening), ["portfolio", "cohort"], "left")
        .with_columns(pl.coalesce("inherited", "listed", "opening").alias(GROUP))
        .with_columns(profitability=lacks, is_listed_sale=is_listed_sale)
        .select("policy_id", GROUP, "portfolio", "cohort", "profitability", "is_listed_sale")
        .collect()
    )


def portfolio(settings: Settings, terms: Terms) -> pl.Expr:
    """By product or, for a product that none lists, by line of business."""
    named = {code: name for name, codes in settings.portfolios.items() for code in codes}
    by_line = pl.when(terms.with_profits).then(pl.lit(WITH_PROFITS)).otherwise(pl.lit(OTHER))
    return pl.col("product").replace_strict(named, default=by_line) if named else by_line


def _by_cohort(opening: pl.DataFrame | None) -> pl.LazyFrame:
    """How many opening groups each portfolio and year has, and the group if there is only one."""
    if opening is None:
        opening = pl.DataFrame(schema=DESCRIPTION).with_columns(last_cohort="cohort")
    years = pl.int_ranges("cohort", pl.col("last_cohort") + 1, dtype=pl.Int32)
    return (
        opening.lazy()
        .select(GROUP, "portfolio", cohort=years)
        .explode("cohort")
        .group_by("portfolio", "cohort")
        .agg(candidates=pl.len(), opening=pl.when(pl.len() == 1).then(pl.first(GROUP)))
    )
