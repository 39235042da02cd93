"""The risk adjustment for non-financial risk (37), from the Solvency II life charge S."""

from collections.abc import Sequence

import numpy as np

from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.by_group import losses_by_group
from annuitas.valuation.ifrs17.confidence import share_of_charge
from annuitas.valuation.ifrs17.projection import Flows, Projection
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.solvency.life import revised, stressed_expenses, stressed_mortality
from annuitas.valuation.sums import padded_sum
from annuitas.valuation.types import Floats


def risk_adjustment(projection: Projection, curves: Sequence[Curve]) -> tuple[Floats, Floats]:
    """By group: rate · Σ S(t)·v(t + 1), or S(0) · z(level) / z(0.995). Then comes S(0)."""
    settings, charges = projection.tranche.settings, life_charges(projection, curves)
    if settings.confidence_level:
        return charges[:, 0] * share_of_charge(settings.confidence_level), charges[:, 0]
    factors = [curve.discount(np.arange(charges.shape[1]) + 1) for curve in curves]
    return settings.capital_rate * (charges * factors).sum(axis=1), charges[:, 0]


def life_charges(projection: Projection, curves: Sequence[Curve]) -> Floats:
    """S by [group, year]: each stress starts in that year, on the policies that it hurts now."""
    book, basis, risks = projection.book, projection.basis, projection.tranche.settings.risks
    flows = {segment: later for segment, (_, later) in projection.flows.items()}
    years = max((each.amounts.shape[2] for each in flows.values()), default=0) // 12 + 1

    def values(flows: dict[str | None, Flows], stressed: bool = False) -> Floats:
        found = [np.zeros((len(curves), years))]
        for segment, own in flows.items():
            expenses = projection.expenses(segment)
            changed = stressed_expenses(expenses) if stressed else expenses
            pairs = zip(own.outgo(expenses), curves, strict=True)
            found.append(np.array([paid.values(curve, changed)[::12] for paid, curve in pairs]))
        return padded_sum(found)

    charges = {
        risk: losses_by_group(book, risk, (basis, stressed), curves, projection.start, years)
        for risk, stressed in stressed_mortality(basis).items()
        if risk in risks
    }
    base = values(flows)
    charges["expense"] = values(flows, stressed=True) - base if "expense" in risks else 0 * base
    if "revision" in risks and (raised := revised(book)):
        payments, due = book.contracts.payments, projection.due_of(raised)
        later = {s: Flows.split(each, payments, projection.start)[1] for s, each in due.items()}
        charges["revision"] = values(later) - base
    return standard_formula.LIFE.aggregate(**{r: each.clip(0) for r, each in charges.items()})
