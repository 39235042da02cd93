"""Each policy's reserves: the best estimate, the unisex value and the chain of loadings."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.engine.book import arrange
from annuitas.valuation.engine.present_values import PresentValues, reserves
from annuitas.valuation.money import array_cents, money
from annuitas.valuation.policy_state import ENDED, TERMS


@dataclass(frozen=True, eq=False)
class ValuedPolicies:
    """The policies that have not ended: their unrounded best-estimate `values`, and `results`."""

    values: PresentValues
    results: pl.DataFrame


def value_policies(policies: pl.DataFrame, assumptions: Assumptions) -> ValuedPolicies:
    """Validated policies on every basis. A loading is the rise from the basis before it to its own.

    On every basis the four parts are rounded to cents and then added, so parts, loadings and
    totals add up exactly.
    """
    valued = policies.select(TERMS).filter(~ENDED)
    book = arrange(valued, assumptions.day, assumptions.products)
    values = PresentValues.of(book, assumptions.basis)
    parts = {part.name: array_cents(part.to_numpy()) for part in values.frame()}
    reserve = pl.DataFrame(parts).sum_horizontal()
    unisex = reserves(book.unisex(), assumptions.basis)
    figures = {"best_estimate": reserve, **parts, "best_estimate_unisex": unisex}
    for name, loaded in assumptions.loadings.items():
        before, reserve = reserve, reserves(book, loaded)
        figures[f"{name}_loading"] = reserve - before
    amounts = pl.DataFrame(figures | {"prudent_reserve": reserve}).select(money(pl.all()))
    return ValuedPolicies(values, valued.select("policy_id", "product").hstack(amounts))


def reserve_totals(results: pl.DataFrame) -> dict[str, Decimal]:
    """The sum of each amount of the results, by policy or by product, and the gender-mix gap."""
    totals: dict[str, Decimal] = results.select(pl.col(pl.Decimal).sum()).row(0, named=True)
    return totals | {"gender_mix_gap": totals["best_estimate"] - totals["best_estimate_unisex"]}
