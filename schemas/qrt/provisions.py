"""The annual templates of the provisions: S.02.01, S.12.01, S.13.01, S.14.01 and S.22.01."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np
import polars as pl

from annuitas.schemas.qrt.cells import Cell, row_cells
from annuitas.valuation.benefits import PARTS
from annuitas.valuation.engine.cash_flows import by_month
from annuitas.valuation.money import ZERO, to_cents
from annuitas.valuation.products import OTHER_LIFE, WITH_PROFITS
from annuitas.valuation.solvency.assessment import Assessment
from annuitas.valuation.solvency.undertaking import Undertaking
from annuitas.valuation.types import Floats

LINE_MEMBERS = {WITH_PROFITS: "s2c_LB:x53", OTHER_LIFE: "s2c_LB:x93"}
BANDS = 33


def provision_cells(assessment: Assessment, taxonomy: str) -> Iterator[Cell]:
    yield from _balance_sheet(assessment)
    yield from _provisions(assessment)
    yield from _cash_flows(assessment)
    yield from _products(assessment)
    undertaking = assessment.inputs.undertaking
    if uses_measures(assessment, taxonomy) and not (
        undertaking and undertaking.has_other_business()
    ):
        yield from _measures(assessment, taxonomy)


def uses_measures(assessment: Assessment, taxonomy: str) -> bool:
    """S.22.01 is an error without a long-term measure (BV702)."""
    return assessment.curves.has_va or (taxonomy != "2.8.2" and bool(assessment.inputs.unphased))


def _balance_sheet(assessment: Assessment) -> Iterator[Cell]:
    values, other = (
        assessment.figures.values,
        (assessment.inputs.undertaking or Undertaking()).other_life,
    )
    margin = values["risk_margin"] + to_cents(other.risk_margin or 0)
    best_estimate = values["technical_provisions"] - values["risk_margin"] + other.best_estimate
    rows = {"R0600": best_estimate + margin, "R0650": best_estimate + margin, "R0660": ZERO}
    rows |= {"R0670": best_estimate, "R0680": margin}
    return (Cell("S.02.01.01.01", row, "C0010", value) for row, value in rows.items())


def _provisions(assessment: Assessment) -> Iterator[Cell]:
    table, totals = "S.12.01.01.01", dict[str, Decimal]()
    for line in assessment.position.lines:
        with_profits = line.number == WITH_PROFITS
        rows = {
            "R0030": line.best_estimate,
            "R0090": line.best_estimate,
            "R0100": line.risk_margin,
            "R0200": line.technical_provisions,
            "R0210": line.technical_provisions,
            "R0240" if with_profits else "R0230": line.benefits,
            "R0260": line.expenses,
            "R0270": ZERO,
        }
        if with_profits and assessment.discretionary.is_known:
            rows["R0250"] = line.discretionary_benefits
        if assessment.curves.has_va:
            rows |= {"R0330": line.best_estimate, "R0340": line.technical_provisions_without_va}
        split = "C0080" if assessment.inputs.settings.other_life_has_guarantees else "C0070"
        for row, value in rows.items():
            other = split if row in ("R0030", "R0090") else "C0060"
            yield Cell(table, row, "C0020" if with_profits else other, value)
            totals[row] = totals.get(row, ZERO) + value
    totals["R0230"] = sum((totals.get(row, ZERO) for row in ("R0230", "R0240", "R0250")), ZERO)
    yield from (Cell(table, row, "C0150", value) for row, value in totals.items())


def _cash_flows(assessment: Assessment) -> Iterator[Cell]:
    for line in assessment.position.lines:
        own = assessment.cash_flows.filter(line_of_business=line.number)
        flows = by_month(own, *PARTS[:-1]), by_month(own, "expenses"), np.zeros(1)
        names = (
            ("C0011", "C0020", "C0030")
            if line.number == WITH_PROFITS
            else ("C0091", "C0100", "C0110")
        )
        columns = dict(zip(names, map(_banded, flows), strict=True))
        if line.number == WITH_PROFITS and assessment.discretionary.share:
            columns["C0015"] = _banded(assessment.discretionary.flows())
        for band in range(BANDS):
            amounts = {name: to_cents(column[band]) for name, column in columns.items()}
            yield from row_cells("S.13.01.01.01", f"R{10 * (band + 1):04}", **amounts)


def _banded(monthly: Floats) -> Floats:
    """Years 1 to 30, then 31 to 40, 41 to 50, and later. Month t is in year ⌊t/12⌋ + 1."""
    year = np.arange(len(monthly)) // 12 + 1
    band = np.minimum(year, 31) + (year > 40) + (year > 50) - 1
    return np.asarray(np.bincount(band, monthly, BANDS), dtype=float)


def _products(assessment: Assessment) -> Iterator[Cell]:
    several = pl.col("product").is_duplicated()
    name = pl.when(several).then(pl.format("{}, line {}", "product", "line_of_business"))
    sums = assessment.by_product.with_columns(name=pl.coalesce(name, "product"))
    bonuses = assessment.discretionary.by_product(sums, assessment.cash_flows)
    for row in sums.to_dicts():
        code, count, sold = row["name"], row["policies"], row["sold"]
        best_estimate, at_risk = row["best_estimate"], row["capital_at_risk"]
        if row["line_of_business"] == WITH_PROFITS:
            best_estimate += bonuses[row["product"]]
        given = assessment.book.terms.products[row["product"]].guaranteed_rate
        if "rate_weight" in row:
            given = row["rate_sum"] / row["rate_weight"] / 1e6 if row["rate_weight"] else None
        rate = None if given is None else round(Decimal(given), 4)
        cells = [
            *row_cells(
                "S.14.01.01.01",
                "",
                C0030=LINE_MEMBERS[row["line_of_business"]],
                C0040=count,
                C0050=sold,
                C0054=count,
                C0080=assessment.inputs.settings.country,
            ),
            *row_cells("S.14.01.01.02", "", C0120=code),
            *row_cells(
                "S.14.01.01.05", "", C0180=best_estimate, C0190=at_risk, C0260=rate, C0261=rate
            ),
        ]
        yield from (cell._replace(product=code) for cell in cells)


def _measures(assessment: Assessment, taxonomy: str) -> Iterator[Cell]:
    """Each long-term measure is taken away in turn. Of them, only the VA and phase-in are used."""
    values, name = assessment.figures.values, "technical_provisions"
    full = values[name]
    unphased, bare = full, values[f"{name}_without_va"]
    columns = {"C0010": full}
    if taxonomy != "2.8.2":
        unphased = values.get(f"{name}_without_phase_in", unphased)
        bare = values.get(f"{name}_without_phase_in_or_va", bare)
        columns |= {"C0012": unphased, "C0014": unphased - full}
    columns |= {"C0020": unphased, "C0030": ZERO, "C0040": unphased, "C0050": ZERO}
    columns |= {"C0060": bare, "C0070": bare - unphased, "C0080": bare, "C0090": ZERO}
    return row_cells("S.22.01.01.01", "R0010", **columns, C0100=bare - full)
