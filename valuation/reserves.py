"""A book's reserves: the best estimate, the unisex value and the chain of loadings."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import reduce
from operator import iadd

import polars as pl

from annuitas.valuation.basis import Basis, notices
from annuitas.valuation.engine.book import Book, arrange
from annuitas.valuation.engine.cash_flows import cash_flows
from annuitas.valuation.engine.factors import Weight
from annuitas.valuation.engine.lookups import PARTS
from annuitas.valuation.engine.present_values import by_block
from annuitas.valuation.errors import InputError
from annuitas.valuation.money import LARGEST, array_cents, money
from annuitas.valuation.policy_state import ENDED, TERMS
from annuitas.valuation.products import Product
from annuitas.valuation.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Valuation:
    """`results` by policy, `cash_flows` by product and month, `totals`, and any warnings."""

    results: pl.DataFrame
    cash_flows: pl.DataFrame
    totals: Mapping[str, Decimal]
    notices: tuple[str, ...]


def value_policies(
    policies: pl.DataFrame,
    day: date,
    products: Mapping[str, Product],
    basis: Basis,
    loadings: Mapping[str, Basis],
) -> Valuation:
    """A whole book at once, without its Solvency II figures."""
    valued = policies.select(TERMS).filter(~ENDED)
    book = arrange(valued, day, products)
    amounts = reserve_chain(book, basis, by_block(book, basis), loadings).select(money(pl.all()))
    flows = cash_flows(book, basis)
    return Valuation(
        valued.select("policy_id", "product").hstack(amounts),
        flows,
        totals_of(amounts),
        basis_notices(flows, basis, *loadings.values()),
    )


def reserve_chain(
    book: Book, basis: Basis, values: Floats, loadings: Mapping[str, Basis]
) -> pl.DataFrame:
    """Each policy's amounts in whole cents, from its unrounded `values` on the best estimate.

    Each loading is the rise from the basis before it to its own. On every basis the four parts are
    rounded to cents and then added, so parts, loadings and totals add up exactly.
    """
    parts = {
        f"pv_{part}": pl.Series(_in_cents(row.take(book.places)))
        for part, row in zip(PARTS, values, strict=True)
    }
    reserve = pl.DataFrame(parts).sum_horizontal()
    figures = {
        "best_estimate": reserve,
        **parts,
        "best_estimate_unisex": reserves(book.unisex(), basis),
    }
    for name, loaded in loadings.items():
        before, reserve = reserve, reserves(book, loaded)
        figures[f"{name}_loading"] = reserve - before
    return pl.DataFrame(figures | {"prudent_reserve": reserve})


def reserves(book: Book, basis: Basis, weight: Weight | None = None) -> pl.Series:
    """Each policy's value in whole cents: the sum of its four rounded parts."""
    return pl.Series(reduce(iadd, map(_in_cents, by_block(book, basis, weight))).take(book.places))


def totals_of(amounts: pl.DataFrame) -> dict[str, Decimal]:
    totals: dict[str, Decimal] = amounts.sum().row(0, named=True)
    return totals | {"gender_mix_gap": totals["best_estimate"] - totals["best_estimate_unisex"]}


def basis_notices(flows: pl.DataFrame, *bases: Basis) -> tuple[str, ...]:
    return notices(bases, flows["month"].to_numpy().max(initial=0) / 12)


def _in_cents(values: Floats) -> Ints:
    if not values.max(initial=0) < LARGEST:
        raise InputError(
            f"A policy's value exceeds {LARGEST:,.0f}. Check the amounts, and that escalation, "
            "inflation and interest rates are fractions (0.02 for 2%)."
        )
    return array_cents(values)
