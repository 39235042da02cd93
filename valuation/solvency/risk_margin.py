"""The run-off of the reference undertaking's SCR, and the risk margin: DR 37 to 39."""

from collections.abc import Callable

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.cash_flows import by_month, cash_flows, values_by_month
from annuitas.valuation.engine.projected_losses import projected_losses
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.solvency.discretionary import Discretionary
from annuitas.valuation.solvency.life import (
    LIFE_RISKS,
    revised,
    stressed_expenses,
    stressed_mortality,
)
from annuitas.valuation.types import Floats


def scr_run_off(
    book: Book, basis: Basis, flows: pl.DataFrame, discretionary: Discretionary
) -> pl.DataFrame:
    """By `year` t: the value of all later cash flows, each charge, and their `scr`.

    Each stress starts at t and is valued on the forward rates of the basis's curve. The book's
    stress flags, from the valuation date, decide which policies it touches in every year.
    Discretionary benefits absorb the same share of the life SCR as they do at t = 0.
    """
    years = -(-len(by_month(flows)) // 12)

    def by_year(values: Floats) -> Floats:
        return np.pad(values, (0, years))[:years]

    def value(flows: pl.DataFrame, *change: Callable[[Expenses], Expenses]) -> Floats:
        return by_year(values_by_month(flows, basis, *change)[::12])

    best_estimate, raised = value(flows), revised(book)
    charges = {
        risk: projected_losses(book, risk, basis, stressed, years)
        for risk, stressed in stressed_mortality(basis).items()
    }
    charges["expense"] = value(flows, stressed_expenses) - best_estimate
    charges["revision"] = value(cash_flows(raised, basis) if raised else flows) - best_estimate
    charges = {risk: charges[risk].clip(0) for risk in LIFE_RISKS}

    bonuses = by_year(discretionary.run_off(basis.curve))
    life = standard_formula.LIFE.aggregate(**charges)
    operational = np.minimum(
        standard_formula.OPERATIONAL_CAP * life,
        standard_formula.OPERATIONAL_PROVISIONS * (best_estimate + bonuses).clip(0),
    )
    absorbed = np.minimum(life * _share_absorbed(charges, discretionary, basis.curve), bonuses)
    return pl.DataFrame(
        {"year": np.arange(years, dtype=np.int32), "best_estimate": best_estimate}
        | {f"scr_{risk}": charge for risk, charge in charges.items()}
        | {"scr_life": life, "scr_operational": operational, "scr": life + operational - absorbed}
        | {"discretionary_benefits": bonuses, "adjustment": 0 - absorbed}
    )


def _share_absorbed(
    charges: dict[str, Floats], discretionary: Discretionary, curve: Curve
) -> float:
    gross = {risk: float(charge[:1].sum()) for risk, charge in charges.items()}
    net = {r: max(0, charge + float(discretionary.rise(r, curve))) for r, charge in gross.items()}
    before, after = (float(standard_formula.LIFE.aggregate(**each)) for each in (gross, net))
    return 1 - after / before if after < before else 0.0


def risk_margin(
    run_off: pl.DataFrame, basic: Curve, regime: standard_formula.Regime, proportional: bool
) -> float:
    """Σ cost(t)·SCR(t)·v(t + 1). The proportional method takes SCR(t) = SCR(0)·BE(t) / BE(0)."""
    scr = run_off["scr"].to_numpy()
    best_estimate = (run_off["best_estimate"] + run_off["discretionary_benefits"]).to_numpy()
    if proportional and scr.any():
        scr = scr[0] * best_estimate / best_estimate[0]
    costs = standard_formula.COST_OF_CAPITAL[regime].by_year(len(scr)) * basic.discount(
        np.arange(len(scr)) + 1
    )
    return float((costs * scr).sum())
