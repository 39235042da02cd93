"""The run-off of the reference undertaking's SCR, and the risk margin: DR 37 to 39."""

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.cash_flows import by_month, cash_flows, expense_flows
from annuitas.valuation.engine.projected_losses import projected_losses
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.solvency.life import (
    LIFE_RISKS,
    revised,
    stressed_expenses,
    stressed_mortality,
)
from annuitas.valuation.types import Floats


def scr_run_off(book: Book, basis: Basis, flows: pl.DataFrame) -> pl.DataFrame:
    """By `year` t: the `best_estimate` of all later cash flows, each charge, and their `scr`.

    Each stress starts at t and is valued on the forward rates of the basis's curve. The book's
    stress flags, from the valuation date, decide which policies it touches in every year.
    """
    benefits = by_month(flows, "pensions", "death", "survivor")
    expenses = by_month(flows, "expenses")
    years = -(-len(benefits) // 12)
    charges = {"expense": np.zeros(years), "revision": np.zeros(0)}
    for own in expense_flows(flows, basis):
        losses = _expense_losses(*own, basis.curve)
        charges["expense"][: len(losses)] += losses
    for risk, stressed in stressed_mortality(basis).items():
        charges[risk] = projected_losses(book, risk, basis, stressed, years)
    if raised := revised(book):
        rise = cash_flows(raised, basis)
        charges["revision"] = _still_to_come(by_month(rise) - benefits - expenses, basis.curve)
    charges = {risk: np.pad(charges[risk], (0, years))[:years].clip(0) for risk in LIFE_RISKS}

    best_estimate = _still_to_come(benefits + expenses, basis.curve)
    life = standard_formula.LIFE.aggregate(**charges)
    operational = np.minimum(
        standard_formula.OPERATIONAL_CAP * life,
        standard_formula.OPERATIONAL_PROVISIONS * best_estimate.clip(0),
    )
    return pl.DataFrame(
        {"year": np.arange(years, dtype=np.int32), "best_estimate": best_estimate}
        | {f"scr_{risk}": charge for risk, charge in charges.items()}
        | {"scr_life": life, "scr_operational": operational, "scr": life + operational}
    )


def risk_margin(
    run_off: pl.DataFrame, basic: Curve, regime: standard_formula.Regime, proportional: bool
) -> float:
    """Σ cost(t)·SCR(t)·v(t + 1). The proportional method takes SCR(t) = SCR(0)·BE(t) / BE(0)."""
    scr, best_estimate = run_off["scr"].to_numpy(), run_off["best_estimate"].to_numpy()
    if proportional and scr.any():
        scr = scr[0] * best_estimate / best_estimate[0]
    costs = standard_formula.COST_OF_CAPITAL[regime].by_year(len(scr)) * basic.discount(
        np.arange(len(scr)) + 1
    )
    return float((costs * scr).sum())


def _still_to_come(monthly: Floats, curve: Curve) -> Floats:
    """At each anniversary, the value of the flows from that day on."""
    v = curve.discount(np.arange(len(monthly)) / 12)
    return np.asarray(((monthly * v)[::-1].cumsum()[::-1] / v)[::12])


def _expense_losses(
    expenses: Expenses, maintenance: Floats, charged: Floats, curve: Curve
) -> Floats:
    """From each t, expenses are a tenth higher, and those per policy inflate a point faster."""
    faster = (1 + stressed_expenses(expenses).inflation) / (1 + expenses.inflation)
    drift = faster ** (np.arange(len(maintenance)) / 12)
    after = (
        _still_to_come(charged, curve) + _still_to_come(maintenance * drift, curve) / drift[::12]
    )
    before = _still_to_come(maintenance + charged, curve)
    return np.asarray(standard_formula.EXPENSE_SCALE * after - before)
