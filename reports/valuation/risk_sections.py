"""The report's sections on sensitivities and stochastic longevity."""

from typing import Any

import polars as pl

from annuitas.reports.layout import charts
from annuitas.schemas.store.run import StoredRun

SHOCKS = {
    "mortality_level": ("Death rates", 100, "%"),
    "mortality_trend": ("Yearly improvement", 100, " points"),
    "rates": ("Spot rates", 10_000, " bp"),
    "expenses": ("Expenses", 100, "%"),
    "inflation": ("Expense inflation", 100, " points"),
    "indices": ("Inflation of pensions", 100, " points"),
}


def risk_content(run: StoredRun, currency: str) -> dict[str, Any]:
    return _sensitivities(run, currency) | _simulation(run, currency)


def _sensitivities(run: StoredRun, currency: str) -> dict[str, Any]:
    if not run.parts("sensitivities"):
        return {"sensitivities": []}
    rows = []
    for assumption, shock, change, *more in run.read("sensitivities").rows():
        discretionary = more[0] if more else None  # an earlier release had none
        name, scale, unit = SHOCKS[assumption]
        size = f"{shock * scale:+g}".replace("-", "−")
        label = f"{name} {size}{unit.rstrip('s') if size[1:] == '1' else unit}"
        rows.append((label, change, discretionary))
    bars = [(label, float(change + (discretionary or 0))) for label, change, discretionary in rows]
    return {"sensitivities": rows, "sensitivity_chart": charts.signed_bars(bars, currency)}


def _simulation(run: StoredRun, currency: str) -> dict[str, Any]:
    totals = run.totals()
    if "run_off_loss" not in totals:
        return {"quantiles": []}
    losses = (run.read("simulated_paths")["best_estimate"] - totals["best_estimate"]).cast(
        pl.Float64
    )
    lines = {"Run-off loss at 99.5%": totals["run_off_loss"], "20% stress": totals["scr_longevity"]}
    return {
        "quantiles": run.read("simulated_quantiles").to_dicts(),
        "simulation_chart": charts.distribution(
            losses.to_numpy(), {label: float(value) for label, value in lines.items()}, currency
        ),
    }
