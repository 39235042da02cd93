"""How the best estimate moves with each major assumption: DR 272(5)."""

from collections.abc import Callable
from typing import Annotated, SupportsFloat

import numpy as np
import polars as pl
from pydantic import Field

from annuitas.valuation import grid
from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.cash_flows import by_month
from annuitas.valuation.engine.mortality_changes import mortality_changes
from annuitas.valuation.money import MONEY, to_cents
from annuitas.valuation.solvency.provisions import revaluation
from annuitas.valuation.types import Parameters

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


def sensitivities(book: Book, basis: Basis, flows: pl.DataFrame, shocks: Shocks) -> pl.DataFrame:
    """The `change` in the book's best estimate, before the rounding of each policy."""

    level, trend = shocks.mortality_level, shocks.mortality_trend
    tables = [basis.mortality.scaled(1 + size) for size in (level, -level)]
    year = grid.first_year(book.valuation_date)
    tables += [basis.mortality.improving(size, year) for size in (trend, -trend)]
    on_level, on_trend = mortality_changes(book, basis, tables).reshape(2, 2)

    expenses = by_month(flows, "expenses")
    maintenance = expenses - basis.expenses.share_of_payments * (by_month(flows) - expenses)
    years = np.arange(len(expenses)) / 12
    v, inflation = basis.curve.discount(years), 1 + basis.expenses.inflation
    changes: dict[str, Callable[[float], SupportsFloat]] = {
        "mortality_level": lambda size: on_level[0 if size > 0 else 1],
        "mortality_trend": lambda size: on_trend[0 if size > 0 else 1],
        "rates": lambda size: revaluation(flows, basis.curve, basis.curve.shifted(size)),
        "expenses": lambda size: size * (expenses * v).sum(),
        "inflation": lambda size: (maintenance * v * ((1 + size / inflation) ** years - 1)).sum(),
    }
    rows = [
        (name, sign * size, to_cents(changes[name](sign * size)))
        for name, size in shocks
        for sign in (1, -1)
    ]
    return pl.DataFrame(rows, SCHEMA, orient="row")
