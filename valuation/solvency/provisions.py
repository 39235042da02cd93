"""Technical provisions by line of business: Dir 77."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.cash_flows import revaluation
from annuitas.valuation.money import ZERO, to_cents
from annuitas.valuation.products import OTHER_LIFE, WITH_PROFITS
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.solvency.discretionary import Discretionary
from annuitas.valuation.solvency.life import charges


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
    def guaranteed(self) -> Decimal:
        return self.benefits + self.expenses

    @property
    def best_estimate(self) -> Decimal:
        return self.guaranteed + self.discretionary_benefits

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
    discretionary: Discretionary,
    basis: Basis,
    basic: Curve,
) -> list[Line]:
    """The lines that the book has. The risk margin is shared by each one's own life SCR."""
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
        own_share = discretionary if number == WITH_PROFITS else Discretionary()
        if codes[number] or own_share.value():
            amounts = pl.col("best_estimate", "pv_expenses").filter(within[number]).sum()
            total, expenses = by_product.select(amounts).row(0)
            effect = to_cents(revaluation(flows.filter(within[number]), basis, basic))
            effect += own_share.value(basic) - own_share.value()
            lines.append(
                Line(number, total - expenses, expenses, own_share.value(), margin, effect)
            )
    return lines


def mcr_volumes(lines: list[Line], capital_at_risk: Decimal) -> dict[str, Decimal]:
    """What the linear MCR's factors apply to."""
    guaranteed = {line.number: line.guaranteed for line in lines}
    return {
        "guaranteed_benefits": guaranteed.get(WITH_PROFITS, ZERO),
        "discretionary_benefits": sum((line.discretionary_benefits for line in lines), ZERO),
        "unit_linked": ZERO,
        "other_benefits": guaranteed.get(OTHER_LIFE, ZERO),
        "capital_at_risk": capital_at_risk,
    }
