"""From Solvency II's technical provisions to the liability. Each step is a revaluation."""

from collections.abc import Mapping
from decimal import Decimal

from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.ifrs17.close import Close
from annuitas.valuation.ifrs17.projection import discounted
from annuitas.valuation.money import ZERO, to_cents
from annuitas.valuation.solvency.assessment import DISCRETIONARY


def bridge(
    close: Close, solvency: Mapping[str, Decimal], own: Mapping[str, Decimal]
) -> dict[str, Decimal | None]:
    """Between the two standards' totals. A step that needs a missing margin is None.

    `rounding` is that of policies to cents, against that of groups. `discretionary_benefits`
    removes any that are given as an amount, and not modelled.
    """
    (projection,), basis = close.closing.projections, close.assumptions.basis
    curves = close.assumptions.solvency.curves_of(basis)

    def value(curve: Curve, expenses: Basis | None = None) -> Decimal:
        each = [curve] * len(close.names)
        values = discounted(projection.cost(expenses), each) + close.closing.bonuses.values(each)
        return sum(map(to_cents, values), ZERO)

    whole, discretionary = value(basis.curve, basis), solvency.get(DISCRETIONARY, ZERO)
    given = ZERO if close.closing.bonuses.whole.reserves.any() else discretionary
    attributable, basic = value(basis.curve), value(curves.basic)
    return {
        "technical_provisions": solvency["technical_provisions"],
        "rounding": whole - (solvency["best_estimate"] + discretionary - given),
        "discretionary_benefits": -given,
        "expenses": attributable - whole,
        "volatility_adjustment": basic - attributable,
        "illiquidity_premium": value(close.book.basis.curve) - basic,
        "risk_margin": -solvency["risk_margin"],
        "risk_adjustment": own["risk_adjustment"],
        "csm": own.get("csm"),
        "liability": own.get("liability"),
    }
