"""The report's sections on movement, change and experience."""

from typing import Any

import polars as pl

from annuitas.reports.layout import charts
from annuitas.reports.layout.formats import title
from annuitas.schemas.store.differences import ASSUMPTIONS
from annuitas.schemas.store.manifest import FIRST, Manifest
from annuitas.schemas.store.run import KEYS, StoredRun
from annuitas.schemas.store.stored_config import stored_config
from annuitas.valuation.analysis_of_change.actual_expected import actual_to_expected
from annuitas.valuation.analysis_of_change.matching import MOVEMENTS
from annuitas.valuation.analysis_of_change.movement import KINDS
from annuitas.valuation.analysis_of_change.steps import AMOUNTS, STEPS
from annuitas.valuation.money import MONEY

LISTED, LEAST_DEATHS = 20, 5
MOVEMENT_TITLES = {
    "new": "New policies",
    "new_survivors": "Survivors’ pensions that started",
    "reinstated": "Back after an ending or a rejection",
    "rejected": "Rejected at the closing date",
    "other_exits": "Ended for no stated reason",
    "vanished": "Vanished without an exit",
    "first_deaths": "First deaths of two lives",
    "second_deaths": "Last deaths of two lives",
    "escalation": "Rises",
    "changed": "Changed data or products",
    "changed_terms": "Changed terms of the policy",
}
ALWAYS_SHOWN = ("opening", "new", "deaths", "expiries", "changed", "closing")
STEP_NOTES = {
    "model": "The opening book and assumptions, valued again by this release",
    "unwinding": "Time passes: interest at the opening forward rates",
    "expected_payments": "Benefits and expenses that were expected in the period",
    "mortality_experience": "Actual deaths and survivors’ pensions in place of those expected",
    "inflation_experience": "The indices’ actual course in place of that expected",
    "investment_experience": "The return so far and the bonus declared, in place of those expected",
    "data_changes": "Changed data or terms, and exits other than deaths",
    "new_business": "New policies, on the opening assumptions",
    "mortality_assumptions": "The closing death rates, segments and assumed spouses",
    "expense_assumptions": "The closing expenses, in place of those expected",
    "inflation_assumptions": "The closing inflation, in place of the opening forward rates",
    "curve_assumptions": "The closing curve, in place of that expected",
    "risk_margin": "Its change, from all causes",
}
SPOT_UNWINDING = "Time passes, with spot rates and expenses as they were stated"


def series_content(run: StoredRun, manifest: Manifest, currency: str) -> dict[str, Any]:
    if not (predecessor := manifest.predecessor):
        return {"is_first": manifest.why_no_predecessor == FIRST}
    periods = {predecessor.valuation_date: "experience", predecessor.year_from: "year_experience"}
    return {
        **_movement(run),
        **_change(run, manifest, currency),
        "assumption_changes": [d for d in predecessor.differences if d.section == ASSUMPTIONS],
        "least_deaths": LEAST_DEATHS,
        "experience": {
            since: actual_to_expected(run.read(view), 10, 0.95, least=LEAST_DEATHS).to_dicts()
            for since, view in periods.items()
        },
    }


def _movement(run: StoredRun) -> dict[str, Any]:
    sums = run.read("movement").drop("product").group_by("movement").agg(pl.all().sum())
    found = {row["movement"]: row for row in sums.to_dicts()}
    nothing = dict.fromkeys(sums.columns, 0)
    anomalies = run.scan("anomalies").drop(KEYS)
    return {
        "movement": [
            found.get(name, nothing)
            | {"name": name, "label": MOVEMENT_TITLES.get(name, title(name))}
            for name in MOVEMENTS
            if name in found or name in ALWAYS_SHOWN
        ],
        "anomaly_count": anomalies.select(pl.len()).collect().item(),
        "anomalies": anomalies.with_columns(pl.col("kind").replace(KINDS))
        .sort("policy_id", "kind")
        .head(LISTED)
        .collect()
        .to_dicts(),
    }


def _change(run: StoredRun, manifest: Manifest, currency: str) -> dict[str, Any]:
    by_product = run.read("analysis_of_change")
    absent = (name for name in STEPS if name not in by_product.columns)  # in an earlier release
    by_product = by_product.with_columns(pl.lit(0, MONEY).alias(name) for name in absent)
    total, config = by_product.drop("product").sum().row(0, named=True), stored_config(run)
    if run.parts("provision_changes"):
        rows = run.read("provision_changes").to_dicts()
    else:  # an earlier release analysed only the best estimate
        rows = [{"step": name, "best_estimate": total[name]} for name in AMOUNTS]
    unless_zero = ["model", *["inflation"] * (not manifest.bases[0].indices)]
    unless_zero += ["investment"] * (config.profit_sharing is None)
    first, *steps, last = (
        row | {"total": row.get("technical_provisions", row["best_estimate"])} for row in rows
    )
    steps = [row for row in steps if row["total"] or not row["step"].startswith(tuple(unless_zero))]
    notes = dict(STEP_NOTES)
    if config.analysis_of_change.unwinding == "spot_rates":
        notes["unwinding"] = SPOT_UNWINDING
    bars = [(title(row["step"]), float(row["total"])) for row in steps]
    return {
        "change_total": total,
        "change_ends": (first, last),
        "change_steps": [(row, notes[row["step"]]) for row in steps],
        "change_by_product": by_product.rename({"product": "label"}).to_dicts(),
        "change_chart": charts.signed_bars(bars, currency),
    }
