"""The cells that an annuity book fills, under the codes of EIOPA's taxonomy.

These are the annual templates. A cell that cannot be filled is left out, never written as 0.
"""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import polars as pl

from annuitas.valuation.benefits import PARTS
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.cash_flows import by_month
from annuitas.valuation.money import to_cents
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.solvency.assessment import Assessment
from annuitas.valuation.solvency.figures import Figures
from annuitas.valuation.solvency.provisions import OTHER_LIFE, WITH_PROFITS, Line
from annuitas.valuation.solvency.settings import Settings

ZERO = Decimal(0)
NO_SIMPLIFICATIONS = "s2c_AP:x34"
LINE_MEMBERS = {WITH_PROFITS: "s2c_LB:x53", OTHER_LIFE: "s2c_LB:x93"}
LIFE_ROWS = {
    "R0100": "mortality",
    "R0200": "longevity",
    "R0500": "expense",
    "R0600": "revision",
    "R0700": "catastrophe",
}
SCHEMA = pl.Schema(
    dict.fromkeys(("taxonomy", "template", "table_code", "row", "column", "product"), pl.String())
    | {"value": pl.Decimal(20, 4), "text": pl.String()}
)


class Cell(NamedTuple):
    """A row of S.14.01 has no code, and is keyed by its `product`."""

    table: str
    row: str
    column: str
    content: Decimal | int | str
    product: str | None = None


def taxonomy_at(day: date) -> str:
    return "2.10.0" if day >= standard_formula.NEW_RULES else "2.8.2"


def template_cells(book: Book, assessment: Assessment) -> pl.DataFrame:
    taxonomy, figures = taxonomy_at(book.valuation_date), assessment.figures
    cells = [
        *_balance_sheet(figures),
        *_provisions(assessment),
        *_cash_flows(assessment.lines, assessment.cash_flows),
        *_products(book, assessment),
        *_measures(figures, taxonomy),
        *_interest(figures),
        *_life(figures),
        *_minimum(figures, assessment.lines, assessment.settings),
    ]
    return as_frame(cells, taxonomy)


def as_frame(cells: list[Cell], taxonomy: str) -> pl.DataFrame:
    rows = [
        (taxonomy, table[:7], table, row, column, product)
        + ((None, content) if isinstance(content, str) else (Decimal(content), None))
        for table, row, column, content, product in cells
    ]
    return pl.DataFrame(rows, SCHEMA, orient="row").sort("template", maintain_order=True)


def _row(table: str, row: str, **columns: Decimal | int | str | None) -> Iterator[Cell]:
    return (Cell(table, row, column, v) for column, v in columns.items() if v is not None)


def _best_estimate(figures: Figures) -> Decimal:
    return figures.values["technical_provisions"] - figures.values["risk_margin"]


def _balance_sheet(figures: Figures) -> Iterator[Cell]:
    provisions = figures.values["technical_provisions"]
    rows = {"R0600": provisions, "R0650": provisions, "R0660": ZERO}
    rows |= {"R0670": _best_estimate(figures), "R0680": figures.values["risk_margin"]}
    return (Cell("S.02.01.01.01", row, "C0010", value) for row, value in rows.items())


def _provisions(assessment: Assessment) -> Iterator[Cell]:
    table, totals, settings = "S.12.01.01.01", dict[str, Decimal](), assessment.settings
    for line in assessment.lines:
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
        if with_profits and settings.future_discretionary_benefits is not None:
            rows["R0250"] = line.discretionary_benefits
        if assessment.curves.has_va:
            rows |= {"R0330": line.best_estimate, "R0340": line.technical_provisions_without_va}
        split = "C0080" if settings.other_life_has_guarantees else "C0070"
        for row, value in rows.items():
            other = split if row in ("R0030", "R0090") else "C0060"
            yield Cell(table, row, "C0020" if with_profits else other, value)
            totals[row] = totals.get(row, ZERO) + value
    totals["R0230"] = sum((totals.get(row, ZERO) for row in ("R0230", "R0240", "R0250")), ZERO)
    yield from (Cell(table, row, "C0150", value) for row, value in totals.items())


def _cash_flows(lines: list[Line], flows: pl.DataFrame) -> Iterator[Cell]:
    """Years 1 to 30, then 31 to 40, 41 to 50, and later. Month t is in year ⌊t/12⌋ + 1."""
    year = pl.col("month") // 12 + 1
    band = pl.min_horizontal(year, 31) + (year > 40) + (year > 50)
    for line in lines:
        columns = (
            ("C0011", "C0020", "C0030")
            if line.number == WITH_PROFITS
            else ("C0091", "C0100", "C0110")
        )
        own = flows.filter(line_of_business=line.number).with_columns(month=band)
        benefits, expenses = (
            np.pad(by_month(own, *parts), (0, 34)) for parts in (PARTS[:-1], PARTS[-1:])
        )
        for number in range(1, 34):
            amounts = to_cents(benefits[number]), to_cents(expenses[number]), ZERO
            yield from _row(
                "S.13.01.01.01", f"R{10 * number:04}", **dict(zip(columns, amounts, strict=True))
            )


def _products(book: Book, assessment: Assessment) -> Iterator[Cell]:
    country = assessment.settings.country
    several = pl.col("product").is_duplicated()
    name = pl.when(several).then(pl.format("{}, line {}", "product", "line_of_business"))
    sums = assessment.by_product.with_columns(name=pl.coalesce(name, "product"))
    for row in sums.to_dicts():
        code, count, sold = row["name"], row["policies"], row["sold"]
        best_estimate, at_risk = row["best_estimate"], row["capital_at_risk"]
        given = book.terms.products[row["product"]].guaranteed_rate
        if "rate_weight" in row:
            given = row["rate_sum"] / row["rate_weight"] / 1e6 if row["rate_weight"] else None
        rate = None if given is None else round(Decimal(given), 4)
        cells = [
            *_row(
                "S.14.01.01.01",
                "",
                C0030=LINE_MEMBERS[row["line_of_business"]],
                C0040=count,
                C0050=sold,
                C0054=count,
                C0080=country and f"s2c_GA:{country}",
            ),
            *_row("S.14.01.01.02", "", C0120=code),
            *_row("S.14.01.01.05", "", C0180=best_estimate, C0190=at_risk, C0260=rate, C0261=rate),
        ]
        yield from (cell._replace(product=code) for cell in cells)


def _measures(figures: Figures, taxonomy: str) -> Iterator[Cell]:
    """Each long-term measure is taken away in turn. Of them, only the VA and phase-in are used."""
    values, name = figures.values, "technical_provisions"
    full = values[name]
    unphased, bare = full, values[f"{name}_without_va"]
    columns = {"C0010": full}
    if taxonomy != "2.8.2":
        unphased = values.get(f"{name}_without_phase_in", unphased)
        bare = values.get(f"{name}_without_phase_in_or_va", bare)
        columns |= {"C0012": unphased, "C0014": unphased - full}
    columns |= {"C0020": unphased, "C0030": ZERO, "C0040": unphased, "C0050": ZERO}
    columns |= {"C0060": bare, "C0070": bare - unphased, "C0080": bare, "C0090": ZERO}
    return _row("S.22.01.01.01", "R0010", **columns, C0100=bare - full)


def _shock(
    table: str, row: str, figures: Figures, change: Decimal, assets_after: Decimal | None
) -> Iterator[Cell]:
    """No loss is absorbed by discretionary benefits, so the net and gross columns agree."""
    before, assets = _best_estimate(figures), figures.values.get("assets")
    after = before + change
    return _row(
        table, row, C0020=assets, C0030=before, C0040=assets_after, C0050=after, C0070=after
    )


def _interest(figures: Figures) -> Iterator[Cell]:
    values = figures.values
    for row, way in (("R0110", "down"), ("R0120", "up")):
        change, charge = values[f"sensitivity_interest_{way}"], values.get(f"scr_interest_{way}")
        yield from _shock("S.26.01.01.01", row, figures, change, values.get(f"assets_{way}"))
        yield from _row("S.26.01.01.02", row, C0060=charge, C0080=charge)
    if (charge := values.get("scr_interest")) is not None:
        yield from _row("S.26.01.01.02", "R0100", C0060=charge, C0080=charge)
        yield Cell("S.26.01.01.03", "R0020", "C0010", NO_SIMPLIFICATIONS)


def _life(figures: Figures) -> Iterator[Cell]:
    charges = {row: figures.values[f"scr_{risk}"] for row, risk in LIFE_ROWS.items()}
    for row, charge in charges.items():
        yield from _shock("S.26.03.01.01", row, figures, charge, figures.values.get("assets"))
    total = figures.values["scr_life"]
    # An annuity has no disability cover and cannot lapse.
    charges |= {
        "R0300": ZERO,
        "R0400": ZERO,
        "R0800": total - sum(charges.values()),
        "R0900": total,
    }
    for row, charge in charges.items():
        yield from _row("S.26.03.01.04", row, C0060=charge, C0080=charge)
    for row in ("R0010", "R0020", "R0050", "R0060"):
        yield Cell("S.26.03.01.03", row, "C0010", NO_SIMPLIFICATIONS)


def _minimum(figures: Figures, lines: list[Line], settings: Settings) -> Iterator[Cell]:
    values = figures.values
    yield Cell("S.28.01.01.03", "R0200", "C0040", values["mcr_linear"])
    for line in lines:
        row = "R0210" if line.number == WITH_PROFITS else "R0240"
        yield Cell("S.28.01.01.04", row, "C0050", line.modelled)
    yield from _row("S.28.01.01.04", "R0220", C0050=values.get("future_discretionary_benefits"))
    yield Cell("S.28.01.01.04", "R0250", "C0060", values["capital_at_risk"])
    rows = {"R0300": "mcr_linear", "R0310": "scr", "R0320": "mcr_cap", "R0330": "mcr_floor"}
    for row, measure in (rows | {"R0340": "mcr_combined", "R0400": "mcr"}).items():
        yield from _row("S.28.01.01.05", row, C0070=values.get(measure))
    yield Cell("S.28.01.01.05", "R0350", "C0070", to_cents(settings.absolute_mcr))
