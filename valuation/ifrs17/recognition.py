"""New business at its recognition: its test of profitability, and its groups (16 to 28)."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.book import GROUP, Book
from annuitas.valuation.engine.cell_totals import cell_totals, rows_of_totals
from annuitas.valuation.engine.present_values import PresentValues
from annuitas.valuation.engine.resolve import resolve_policies
from annuitas.valuation.ifrs17 import groups
from annuitas.valuation.ifrs17.bonuses import Bonuses
from annuitas.valuation.ifrs17.projection import Projection, Tranche, discounted
from annuitas.valuation.ifrs17.risk_adjustment import risk_adjustment
from annuitas.valuation.ifrs17.settings import Inputs, Settings
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.policy_state import ENDED, of_segment, rise
from annuitas.valuation.solvency.life import NOISE, stressed_mortality

UNSEEN = (
    "Of the policies that started in the period, {} had ended before any run showed them. "
    "IFRS 17 has neither their premiums nor derived payments."
)
LISTED_SALES = (
    "The file ifrs17.groups lists {} of the policies that look like new business, so their "
    "premiums are not recognised. Remove them from it if they are."
)
REGROUPED = "The file ifrs17.groups gives another group to {} of the policies, which keep theirs."
UNKNOWN = "Of the ids in the file ifrs17.groups, {} match no policy."


@dataclass(frozen=True, eq=False)
class Recognition:
    """The policies that have `joined` a group in this run, and the groups that may be new with it.

    `tranches` are the new business, by the month of its start. `doubts` has warnings.
    """

    joined: pl.DataFrame
    groups: pl.DataFrame
    tranches: list[Tranche]
    doubts: list[str]


def recognise(
    policies: pl.LazyFrame,
    members: pl.LazyFrame,
    inputs: Inputs,
    assumptions: Assumptions,
    since: date | None,
) -> Recognition:
    """From the whole book's `policies`, and the `members` of groups at the run before."""
    day, terms = assumptions.day, assumptions.terms
    entrants = groups.entrants(policies, members, inputs, terms, day, since)
    is_new = pl.col(GROUP).is_null() & pl.col("profitability").is_null()
    found, tranches, new = [entrants.filter(~is_new)], [], entrants.filter(is_new)
    if len(new):
        sold = policies.select(terms.columns).join(new.lazy(), "policy_id").collect()
        since_start = grid.duration(pl.col("start_date"), day).clip(0).alias("months")
        by_month = sold.with_columns(since_start).sort("start_date", "policy_id")
        for (months,), own in by_month.group_by("months", maintain_order=True):
            tested, tranche = _recognised(own, months, inputs.settings, assumptions)
            found.append(tested.select(entrants.columns))
            tranches.append(tranche)
    joined = pl.concat(found)
    named = (
        joined.drop_nulls("profitability")
        .drop("policy_id", "is_listed_sale")
        .unique()
        .with_columns(groups.NAME)
    )
    joined = joined.select("policy_id", pl.coalesce(GROUP, groups.NAME))
    counts = {}
    if since:
        ended = policies.filter(ENDED, pl.col("start_date") > since)
        counts[UNSEEN] = ended.join(members, "policy_id", "anti")
        counts[LISTED_SALES] = entrants.lazy().filter("is_listed_sale")
    if inputs.listed is not None:
        listed, known = inputs.listed.lazy(), pl.concat([members, joined.lazy()])
        counts[REGROUPED] = listed.join(known, "policy_id").filter(
            pl.col(GROUP) != pl.col("group_right")
        )
        counts[UNKNOWN] = listed.join(known, "policy_id", "anti").join(
            policies.select("policy_id"), "policy_id", "anti"
        )
    sizes = {text: rows.select(pl.len()).collect().item() for text, rows in counts.items()}
    doubts = [text.format(f"{size:,}") for text, size in sizes.items() if size]
    return Recognition(joined, named, tranches, doubts)


def current_basis(assumptions: Assumptions, settings: Settings) -> Basis:
    basic = assumptions.solvency.curves_of(assumptions.basis).basic
    return replace(assumptions.basis, curve=settings.current_curve(basic))


def as_recognised(basis: Basis, months: int) -> Basis:
    """A run's basis, for contracts that started this many months before its date."""
    return basis.with_expenses(lambda expenses: expenses.inflated(-months / 12))


def _recognised(
    policies: pl.DataFrame, months: int, settings: Settings, assumptions: Assumptions
) -> tuple[pl.DataFrame, Tranche]:
    """Policies that started `months` ago, on the eve of that month and before any rise."""
    terms, day = assumptions.terms, grid.month_end(grid.month_zero(assumptions.day) - 1 - months)
    rises = rise(policies, day, assumptions.day, terms, assumptions.basis.indices)
    rows = resolve_policies(policies.with_columns(pl.col("payment") / rises), day, terms)
    book = Book.of(_within_table(rows, policies, assumptions), day, terms)
    value = PresentValues.of(book, assumptions.basis).total()
    hurts = {
        risk: PresentValues.of(book, stressed).total() - value > NOISE
        for risk, stressed in stressed_mortality(assumptions.basis).items()
    }
    book = book.labelled(pl.DataFrame(hurts))
    basis = as_recognised(current_basis(assumptions, settings), months)

    def tranche(rows: pl.DataFrame, group: pl.Series) -> Tranche:
        cells = rows_of_totals(cell_totals(rows.with_columns(group.alias(GROUP)), terms))
        return Tranche(day, cells, terms, basis, settings, assumptions.profit_sharing)

    unisex = book.rows.with_columns(pl.col("^(second_)?sex$") * 0 + Sex.UNISEX)
    cost = _unisex_cost(book, tranche(unisex, policies["product"]), assumptions)
    premium, acquisition = pl.col("premium"), settings.acquisition
    margin = premium * (1 - acquisition.share_of_premium) - acquisition.per_policy - pl.lit(cost)
    profitability = (
        pl.when(margin < 0)
        .then(pl.lit(groups.ONEROUS))
        .when(margin >= settings.profitable_margin * premium)
        .then(pl.lit(groups.PROFITABLE))
        .otherwise(pl.lit(groups.REMAINING))
    )
    tested = policies.with_columns(profitability=profitability).with_columns(groups.NAME)
    return tested, tranche(book.rows, tested[GROUP])


def _within_table(rows: pl.DataFrame, policies: pl.DataFrame, given: Assumptions) -> pl.DataFrame:
    """A life that has reached the table's first age only since its start counts as of that age."""
    ages = {name: 12 * own.mortality.first_age for name, own in given.basis.by_segment().items()}
    first = policies.with_columns(first=of_segment(ages, given.terms))["first"].cast(pl.Int16)
    return rows.with_columns(pl.col("^(second_)?age$").clip(pl.lit(first)))


def _unisex_cost(book: Book, by_product: Tranche, assumptions: Assumptions) -> pl.Series:
    """Each policy's fulfilment outflows on the unisex basis (20).

    Its product's risk adjustment and profit share are shared in proportion to present values.
    """
    codes = by_product.cells[GROUP].unique().sort().to_list()
    projection = Projection(by_product, codes, by_product.day)
    curves, terms = [by_product.basis.curve] * len(codes), assumptions.profit_sharing
    bonuses = Bonuses([pool.later(assumptions.day) for pool in projection.pools], terms)
    added = risk_adjustment(projection, curves)[0] + bonuses.values(curves)
    loading = added / np.maximum(discounted(projection.cost(), curves), NOISE)
    own = book.rows["product"].cast(pl.String).replace_strict(codes, loading)
    return (1 + own) * pl.Series(PresentValues.of(book.unisex(), projection.basis).total())
