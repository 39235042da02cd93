"""The valuation report of a stored run."""

from collections import Counter
from typing import Any

import polars as pl

from annuitas.reports.ifrs17.section import ifrs17_content
from annuitas.reports.layout import charts
from annuitas.reports.layout.formats import FLOW_TITLES, loading_title, title
from annuitas.reports.layout.rendering import render_html
from annuitas.reports.valuation import summaries
from annuitas.reports.valuation.change_sections import series_content
from annuitas.reports.valuation.profit_section import profit_content
from annuitas.reports.valuation.risk_sections import risk_content
from annuitas.reports.valuation.solvency_section import solvency_content
from annuitas.schemas.files import file_name
from annuitas.schemas.store.manifest import Manifest
from annuitas.schemas.store.run import StoredRun
from annuitas.schemas.store.stored_config import stored_config
from annuitas.valuation.types import Facts

CHART_YEARS = 60
MATURITIES = (1, 2, 3, 5, 10, 15, 20, 30, 40, 50, 60)


def report_page(run: StoredRun) -> str:
    return render_html("valuation/report.html", **_content(run))


def _content(run: StoredRun) -> dict[str, Any]:
    manifest = run.manifest()
    config = manifest.configuration
    currency, loadings = config["currency"], [basis.name for basis in manifest.bases[1:]]
    totals, terms = run.totals(), stored_config(run).terms
    steps = [
        ("Best estimate", totals["best_estimate"]),
        *((loading_title(name), totals[f"{name}_loading"]) for name in loadings),
    ]
    return {
        "manifest": manifest,
        "config": config,
        "currency": currency,
        "totals": totals,
        "loadings": loadings,
        "flow_titles": FLOW_TITLES,
        "reserves": summaries.breakdowns(run, manifest.valuation_date, terms),
        "terms": terms,
        "segments": _segments(manifest),
        "waterfall": charts.waterfall(
            [(label, float(value)) for label, value in steps], "Prudent reserve", currency
        ),
        "changes": _changes(manifest),
        "death_rates": summaries.sample_death_rates(run, manifest.valuation_date),
        "rejects": summaries.rejects(run),
        "detected": {file.path: manifest.detected.get(file.path, {}) for file in manifest.inputs},
        "control_totals": summaries.control_totals(run),
        "inputs": [(file, file_name(file.path)) for file in manifest.inputs],
        **_cash_flows(run, currency),
        "manifest_hash": run.manifest_hash(),
        "counts": run.read("runs").row(0, named=True),
        **_curves(run),
        **profit_content(run, currency),
        **ifrs17_content(run),
        **risk_content(run, currency),
        **series_content(run, manifest, currency),
        **solvency_content(run, totals, currency),
    }


def _cash_flows(run: StoredRun, currency: str) -> dict[str, Any]:
    yearly = summaries.yearly_cash_flows(run)
    # The last thousandth would fill half of the chart with bars too small to see.
    before = pl.col("total").cum_sum() - pl.col("total")
    visible = yearly.filter(before <= 0.999 * pl.col("total").sum())
    layers = {label: visible[flow].to_numpy() for flow, label in FLOW_TITLES.items()}
    return {
        "flows": summaries.banded_cash_flows(yearly),
        "flow_total": yearly.sum().row(0, named=True),
        "run_off": charts.stacked_bars(
            visible["year"].to_numpy(), layers, "Projection year", currency
        ),
    }


def _curves(run: StoredRun) -> dict[str, Any]:
    curves = summaries.spot_rates(run)
    lines = [
        (title(name), curve["rate"][:CHART_YEARS].to_numpy()) for name, curve in curves.items()
    ]
    return {
        "curve_points": curves["best_estimate"]
        .filter(pl.col("maturity").is_in(MATURITIES))
        .to_dicts(),
        "curve_chart": charts.rate_lines(range(1, CHART_YEARS + 1), lines),
    }


def _segments(manifest: Manifest) -> list[dict[str, Any]]:
    """Each one's condition, and what its basis has that the plain one lacks."""
    plain, keys = manifest.bases[0], manifest.configuration["bases"][0]

    def own(name: str) -> Facts:
        expenses = keys["segments"][name]["expenses"]
        facts = (Counter(plain.segments[name]) - Counter(plain.mortality)).elements()
        unlike = (key for key in expenses if expenses[key] != keys["expenses"][key])
        return (
            *facts,
            *((f"Expenses, {title(key).lower()}", f"{expenses[key]:.10g}") for key in unlike),
        )

    return [
        each | {"facts": own(each["name"])} for each in manifest.configuration.get("segments", ())
    ]


def _changes(manifest: Manifest) -> dict[str, list[tuple[str, str, str]]]:
    """Each (subject, label, statement) in which a loading's basis differs from the last."""
    facts = [
        [("Mortality", *fact) for fact in basis.mortality]
        + [("Curve", *fact) for fact in basis.curve]
        + [(f"Index {name}", *fact) for name, own in basis.indices.items() for fact in own]
        + [("Expenses", title(key), f"{value:.10g}") for key, value in config["expenses"].items()]
        for basis, config in zip(manifest.bases, manifest.configuration["bases"], strict=True)
    ]
    changes = {}
    for basis, before, after in zip(manifest.bases[1:], facts, facts[1:], strict=False):
        left, added = list(before), []
        for fact in after:
            if fact in left:
                left.remove(fact)
            else:
                added.append(fact)
        replaced = {fact[:2] for fact in added}
        dropped = [
            (*fact[:2], f"No longer: {fact[2]}") for fact in left if fact[:2] not in replaced
        ]
        changes[basis.name] = added + dropped
    return changes
