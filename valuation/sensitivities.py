"""How the best estimate moves with each major assumption: DR 272(5)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, SupportsFloat

import numpy as np
import polars as pl
from pydantic import Field

from annuitas.valuation import grid
from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.cash_flows import by_month, expense_flows
from annuitas.valuation.engine.mortality_changes import mortality_changes
from annuitas.valuation.engine.present_values import PresentValues
from annuitas.valuation.money import MONEY, to_cents
from annuitas.valuation.solvency.provisions import revaluation
from annuitas.valuation.types import Floats, Parameters

Relative = Annotated[float, Field(gt=0, lt=1)]
Points = Annotated[float, Field(gt=0, le=0.1)]

SCHEMA = pl.Schema({"assumption": pl.String(), "shock": pl.Float64(), "change": MONEY})


class Shocks(Parameters):
    """The size of each shock. Each is applied upwards and downwards."""

    mortality_level: Relative = 0.1
    mortality_trend: Points = 0.005
    rates: Points = 0.005
    expenses: Relative = 0.1
    inflation: Points = 0.01
    indices: Points = 0.01


def sensitivities(book: Book, basis: Basis, flows: pl.DataFrame, shocks: Shocks) -> pl.DataFrame:
    """The `change` in the book's best estimate, before the rounding of each policy.

    `inflation` is that of the expenses. There are rows for `indices` if a policy follows one.
    """
    year, on_mortality = grid.first_year(book.valuation_date), np.zeros(4)
    level, trend = shocks.mortality_level, shocks.mortality_trend
    for segment in book.segments:
        own = basis.of(segment).mortality
        tables = [own.scaled(1 + size) for size in (level, -level)]
        tables += [own.improving(size, year) for size in (trend, -trend)]
        on_mortality += mortality_changes(book, segment, basis, tables)

    def discounted(monthly: Floats, growth: float = 1.0) -> float:
        years = np.arange(len(monthly)) / 12
        return float((monthly * basis.curve.discount(years) * growth**years).sum())

    def on_inflation(size: float) -> float:
        return sum(
            discounted(maintenance, 1 + size / (1 + expenses.inflation)) - discounted(maintenance)
            for expenses, maintenance, _ in expense_flows(flows, basis)
        )

    def on_indices(size: float) -> float:
        shifted = {name: index.shifted(size) for name, index in basis.indices.items()}
        values = PresentValues.of(book, replace(basis, indices=shifted)).total()
        return float(values.sum()) - discounted(by_month(flows))

    changes: dict[str, Callable[[float], SupportsFloat]] = {
        "mortality_level": lambda size: on_mortality[0 if size > 0 else 1],
        "mortality_trend": lambda size: on_mortality[2 if size > 0 else 3],
        "rates": lambda size: revaluation(flows, basis.curve, basis.curve.shifted(size)),
        "expenses": lambda size: size * discounted(by_month(flows, "expenses")),
        "inflation": on_inflation,
        "indices": on_indices,
    }
    rows = [
        (name, sign * size, to_cents(changes[name](sign * size)))
        for name, size in shocks
        for sign in (1, -1)
        if name != "indices" or len(book.contracts.index_rules)
    ]
    return pl.DataFrame(rows, SCHEMA, orient="row")
