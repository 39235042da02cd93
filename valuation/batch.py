"""Some of a book's policies on every basis and stress, and the totals that stand for them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from annuitas.valuation.basis import Basis
from annuitas.valuation.engine import cell_totals
from annuitas.valuation.engine.book import Book, Reach, arrange
from annuitas.valuation.engine.cash_flows import cash_flows
from annuitas.valuation.engine.present_values import by_block
from annuitas.valuation.money import money
from annuitas.valuation.policy_state import ENDED, SURVIVOR, TERMS
from annuitas.valuation.products import Product
from annuitas.valuation.reserves import reserve_chain
from annuitas.valuation.solvency.life import LIFE_RISKS, policy_stresses


@dataclass(frozen=True, eq=False)
class Tally:
    """All that the whole book's figures need of its policies. Its size does not grow with them.

    By `product`, `results` has the sums of that view, and `risks` has the count of `policies`,
    those `sold` in the year, the `capital_at_risk`, and each stress's losses without its gains.
    """

    results: pl.DataFrame
    risks: pl.DataFrame
    pools: pl.DataFrame

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            _by_product(pl.concat([self.results, other.results])),
            _by_product(pl.concat([self.risks, other.risks])),
            cell_totals.merged([self.pools, other.pools]),
        )


@dataclass(frozen=True, eq=False)
class Valued:
    book: Book
    results: pl.DataFrame
    stresses: pl.DataFrame
    tally: Tally


@dataclass(frozen=True, eq=False)
class Portfolio:
    """A whole book, from its tally. `book` has a row for each pool, with its stresses' `marks`."""

    valuation_date: date
    products: Mapping[str, Product]
    by_product: pl.DataFrame
    book: Book
    marks: pl.Series
    cash_flows: pl.DataFrame

    @classmethod
    def of(
        cls, tally: Tally, day: date, products: Mapping[str, Product], basis: Basis, reach: Reach
    ) -> "Portfolio":
        book, marks = cell_totals.pooled_book(tally.pools, day, products, reach)
        by_product = tally.results.join(tally.risks, on="product", maintain_order="left")
        return cls(day, products, by_product, book, marks, cash_flows(book, basis))


def value_batch(
    policies: pl.DataFrame,
    day: date,
    products: Mapping[str, Product],
    basis: Basis,
    loadings: Mapping[str, Basis],
    reach: Reach,
) -> Valued:
    valued = policies.select(TERMS).filter(~ENDED)
    book = arrange(valued, day, products, reach)
    values, keys = by_block(book, basis), valued.select("policy_id", "product")
    exposed = {block.product for block in book.blocks if products[block.product].revision_risk}
    amounts = reserve_chain(book, basis, values, loadings)
    changes, marks = policy_stresses(book, basis, values, exposed)

    losses = changes.with_columns(
        pl.col(LIFE_RISKS).clip(0), valued["product"], policies=pl.lit(1, pl.Int64)
    )
    in_year = pl.col("start_date").is_between(day.replace(month=1, day=1), day) & ~SURVIVOR
    sold = policies.filter(in_year).group_by("product").agg(sold=pl.len().cast(pl.Int64))
    risks = pl.concat([_by_product(losses), sold], how="diagonal")
    tally = Tally(
        _by_product(amounts.with_columns(valued["product"])).with_columns(money(pl.col(pl.Int64))),
        _by_product(risks).with_columns(money(pl.col(changes.columns))),
        cell_totals.pool(valued, marks, day, products),
    )
    results, stresses = (keys.hstack(each.select(money(pl.all()))) for each in (amounts, changes))
    return Valued(book, results, stresses, tally)


def _by_product(rows: pl.DataFrame) -> pl.DataFrame:
    sums = rows.group_by("product").agg(pl.all().sum()).sort("product")
    return sums.cast(rows.schema)
