"""Technical provisions by line of business: Dir 77."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import polars as pl

from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.cash_flows import by_month
from annuitas.valuation.money import to_cents
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.solvency.life import charges
from annuitas.valuation.solvency.settings import Curves, Settings

WITH_PROFITS, OTHER_LIFE = 30, 32


@dataclass(frozen=True)
class Line:
    """`benefits` and `expenses` are the engine's. `va_effect` is what the adjustment takes off."""

    number: int
    benefits: Decimal
    expenses: Decimal
    discretionary_benefits: Decimal
    risk_margin: Decimal
    va_effect: Decimal

    @property
    def modelled(self) -> Decimal:
        return self.benefits + self.expenses

    @property
    def best_estimate(self) -> Decimal:
        return self.modelled + self.discretionary_benefits

    @property
    def technical_provisions(self) -> Decimal:
        return self.best_estimate + self.risk_margin

    @property
    def technical_provisions_without_va(self) -> Decimal:
        return self.technical_provisions + self.va_effect


def lines_of_business(
    by_product: pl.DataFrame,
    flows: pl.DataFrame,
    risk_margin: Decimal,
    curves: Curves,
    settings: Settings,
) -> list[Line]:
    """The lines that the book has. The risk margin is shared by each one's own life SCR."""
    discretionary = to_cents(settings.future_discretionary_benefits or 0)
    within = {number: pl.col("line_of_business") == number for number in (WITH_PROFITS, OTHER_LIFE)}
    codes = {number: tuple(by_product.filter(rows)["product"]) for number, rows in within.items()}
    own = [
        float(standard_formula.LIFE.aggregate(**charges(by_product.filter(rows))))
        for rows in within.values()
    ]
    first_share = own[0] / sum(own) if sum(own) else float(bool(codes[WITH_PROFITS]))
    first_margin = to_cents(first_share * float(risk_margin))

    lines = []
    for number, margin in ((WITH_PROFITS, first_margin), (OTHER_LIFE, risk_margin - first_margin)):
        extra = discretionary if number == WITH_PROFITS else to_cents(0)
        if codes[number] or extra:
            amounts = pl.col("best_estimate", "pv_expenses").filter(within[number]).sum()
            total, expenses = by_product.select(amounts).row(0)
            effect = revaluation(flows.filter(within[number]), curves.applied, curves.basic)
            lines.append(Line(number, total - expenses, expenses, extra, margin, effect))
    return lines


def revaluation(flows: pl.DataFrame, before: Curve, after: Curve) -> Decimal:
    """The change in the value of cash flows from one curve to another."""
    monthly = by_month(flows)
    years = np.arange(len(monthly)) / 12
    return to_cents((monthly * (after.discount(years) - before.discount(years))).sum())
