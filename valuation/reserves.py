"""A book's reserves: the best estimate, the unisex value and the chain of loadings."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from valuation.basis import Basis, notices
from valuation.engine.benefits import PARTS
from valuation.engine.book import Book, arrange
from valuation.engine.cash_flows import cash_flows
from valuation.engine.factors import Weight
from valuation.engine.present_values import by_block
from valuation.errors import InputError
from valuation.money import LARGEST, array_cents, money
from valuation.policy_state import ENDED
from valuation.products import Product
from valuation.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Valuation:
    """`results` by policy, `cash_flows` by product and month, `totals`, and any warnings."""

    results: pl.DataFrame
    cash_flows: pl.DataFrame
    totals: Mapping[str, Decimal]
    notices: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The policies that are valued: their `keys` (`policy_id`, `product`) and their book."""

    keys: pl.DataFrame
    book: Book
    valuation_date: date
    products: Mapping[str, Product]

    @classmethod
    def of(
        cls, policies: pl.DataFrame, valuation_date: date, products: Mapping[str, Product]
    ) -> "Portfolio":
        valued = policies.filter(~ENDED)
        book = arrange(valued, valuation_date, products)
        return cls(valued.select("policy_id", "product"), book, valuation_date, products)


def value_portfolio(portfolio: Portfolio, basis: Basis, loadings: Mapping[str, Basis]) -> Valuation:
    """Each loading is the rise from the basis before it to its own.

    On every basis the four parts are rounded to cents and then added, so parts, loadings and
    totals add up exactly.
    """
    book = portfolio.book
    rounded = in_cents(by_block(book, basis)).take(book.places, axis=1)
    parts = pl.DataFrame({f"pv_{part}": row for part, row in zip(PARTS, rounded, strict=True)})
    reserve = parts.sum_horizontal()
    figures = {
        "best_estimate": reserve,
        **parts.to_dict(),
        "best_estimate_unisex": reserves(book.unisex(), basis),
    }
    for name, loaded in loadings.items():
        before, reserve = reserve, reserves(book, loaded)
        figures[f"{name}_loading"] = reserve - before
    amounts = pl.DataFrame(figures | {"prudent_reserve": reserve}).select(money(pl.all()))

    totals = amounts.sum().row(0, named=True)
    totals["gender_mix_gap"] = totals["best_estimate"] - totals["best_estimate_unisex"]
    results = portfolio.keys.hstack(amounts)
    flows = cash_flows(book, basis)
    years = flows["month"].to_numpy().max(initial=0) / 12
    return Valuation(results, flows, totals, notices([basis, *loadings.values()], years))


def reserves(book: Book, basis: Basis, weight: Weight | None = None) -> pl.Series:
    """Each policy's value in whole cents: the sum of its four rounded parts."""
    return pl.Series(in_cents(by_block(book, basis, weight)).sum(axis=0).take(book.places))


def in_cents(values: Floats) -> Ints:
    if not values.max(initial=0) < LARGEST:
        raise InputError(
            f"A policy's value exceeds {LARGEST:,.0f}. Check the amounts, and that escalation, "
            "inflation and interest rates are fractions (0.02 for 2%)."
        )
    return array_cents(values)
