"""Each policy's reserves: the best estimate, the unisex value and the chain of loadings."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.engine.book import Book, arrange
from annuitas.valuation.engine.present_values import PresentValues, reserves
from annuitas.valuation.money import array_cents, as_money, whole_cents
from annuitas.valuation.policy_state import ENDED
from annuitas.valuation.product_sums import product_keys, sums_by_product
from annuitas.valuation.terms import SEGMENT
from annuitas.valuation.threads import side_by_side


@dataclass(frozen=True, eq=False)
class ValuedPolicies:
    """The policies that have not ended: their unrounded best-estimate `values`, and `results`.

    `by_product` has the results' sums by product and line of business.
    """

    values: PresentValues
    results: pl.DataFrame
    by_product: pl.DataFrame


def value_policies(policies: pl.DataFrame, assumptions: Assumptions) -> ValuedPolicies:
    """Validated policies on every basis. A loading is the rise from the basis before it to its own.

    On every basis the four parts are rounded to cents and then added, so parts, loadings and
    totals add up exactly.
    """
    valued = policies.select(assumptions.terms.columns).filter(~ENDED)
    book = arrange(valued, assumptions.day, assumptions.terms)
    values = PresentValues.of(book, assumptions.basis)
    parts = {part.name: array_cents(part.to_numpy()) for part in values.frame()}
    reserve = pl.DataFrame(parts).sum_horizontal()
    loadings = assumptions.loadings
    books = [book.unisex(), *[book] * len(loadings)]
    unisex, *loaded = side_by_side(reserves, books, [assumptions.basis, *loadings.values()])
    figures = {"best_estimate": reserve, **parts, "best_estimate_unisex": unisex}
    for name, after in zip(loadings, loaded, strict=True):
        before, reserve = reserve, after
        figures[f"{name}_loading"] = reserve - before
    amounts = as_money(pl.DataFrame(figures | {"prudent_reserve": reserve}))
    results = valued.select("policy_id", "product").hstack(amounts)
    if assumptions.segments:
        results = results.with_columns(segment=valued[SEGMENT])
    return ValuedPolicies(values, results, _by_product(book, amounts))


def _by_product(book: Book, amounts: pl.DataFrame) -> pl.DataFrame:
    """Policies' own guaranteed rates are added up in millionths, weighted by the best estimate."""
    rows = product_keys(book).hstack(amounts)
    if "guaranteed_rate" in book.terms.by_policy:
        rate = pl.lit(book.rows.select(book.terms["guaranteed_rate"]).to_series())
        weight = whole_cents(pl.col("best_estimate")).cast(pl.Int128) * rate.is_not_null()
        rows = rows.with_columns(
            rate_weight=weight, rate_sum=weight * (1e6 * rate).round().cast(pl.Int64)
        )
    return sums_by_product(rows)


def reserve_totals(results: pl.DataFrame) -> dict[str, Decimal]:
    """The sum of each amount of the results, by policy or by product, and the gender-mix gap."""
    totals: dict[str, Decimal] = results.select(pl.col(pl.Decimal).sum()).row(0, named=True)
    return totals | {"gender_mix_gap": totals["best_estimate"] - totals["best_estimate_unisex"]}
