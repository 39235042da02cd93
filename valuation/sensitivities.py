"""How the best estimate moves with each major assumption: DR 272(5)."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import Field

from annuitas.valuation import grid
from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.cash_flows import revaluation, values_by_month
from annuitas.valuation.engine.mortality_changes import mortality_changes
from annuitas.valuation.engine.present_values import PresentValues
from annuitas.valuation.money import MONEY, to_cents
from annuitas.valuation.profit_sharing import Pool, ProfitShare
from annuitas.valuation.types import Parameters

Relative = Annotated[float, Field(gt=0, lt=1)]
Points = Annotated[float, Field(gt=0, le=0.1)]

SCHEMA = pl.Schema(
    {
        "assumption": pl.String(),
        "shock": pl.Float64(),
        "change": MONEY,
        "discretionary_change": MONEY,
    }
)


class Shocks(Parameters):
    """The size of each shock. Each is applied upwards and downwards."""

    mortality_level: Relative = 0.1
    mortality_trend: Points = 0.005
    rates: Points = 0.005
    expenses: Relative = 0.1
    inflation: Points = 0.01
    indices: Points = 0.01


def sensitivities(
    book: Book, basis: Basis, flows: pl.DataFrame, shocks: Shocks, share: ProfitShare | None
) -> pl.DataFrame:
    """The `change` in the book's best estimate, before the rounding of each policy.

    `discretionary_change` is that in the profit share, if it is modelled. `inflation` is that of
    the expenses. There are rows for `indices` if a policy follows one.
    """
    sizes = [
        (name, sign * size)
        for name, size in shocks
        for sign in (1, -1)
        if name != "indices" or len(book.contracts.index_rules)
    ]
    year = grid.first_year(book.valuation_date)
    bases = {each: _shocked(basis, *each, year) for each in sizes}
    on_mortality = [each for each in sizes if each[0].startswith("mortality")]
    by_table = np.zeros(len(on_mortality))
    for segment in book.segments:
        tables = (bases[each].of(segment).mortality for each in on_mortality)
        by_table += mortality_changes(book, segment, basis, tables)
    before = values_by_month(flows, basis)[0]

    def change(name: str, size: float) -> float:
        shocked = bases[name, size]
        if name.startswith("mortality"):
            return float(by_table[on_mortality.index((name, size))])
        if name == "indices":
            return float(PresentValues.of(book, shocked).total().sum() - before)
        if name == "rates":
            return revaluation(flows, basis, shocked.curve)
        return float(values_by_month(flows, basis, _of_expenses(name, size))[0] - before)

    def discretionary(name: str, size: float) -> Decimal | None:
        if share is None:
            return None
        shocked, same_benefits = bases[name, size], name in ("rates", "expenses", "inflation")
        pool = share.pool if same_benefits else Pool.of(share.book, shocked)
        return share.value(shocked.curve, pool) - share.value()

    rows = [(*each, to_cents(change(*each)), discretionary(*each)) for each in sizes]
    return pl.DataFrame(rows, SCHEMA, orient="row")


def _shocked(basis: Basis, name: str, size: float, year: int) -> Basis:
    match name:
        case "mortality_level":
            return basis.scaled(1 + size)
        case "mortality_trend":
            return basis.with_mortality(lambda own: own.improving(size, year))
        case "rates":
            return basis.shifted(size)
        case "indices":
            return replace(basis, indices={n: i.shifted(size) for n, i in basis.indices.items()})
    return basis.with_expenses(_of_expenses(name, size))


def _of_expenses(name: str, size: float) -> Callable[[Expenses], Expenses]:
    return lambda own: own.scaled(1 + size) if name == "expenses" else own.inflating_faster(size)
