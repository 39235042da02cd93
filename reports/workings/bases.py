"""The sheets of a working that hold its death rates, curves and discount factors."""

from typing import TYPE_CHECKING

import numpy as np

from annuitas.reports.layout.sheets import Sheet
from annuitas.reports.workings.cells import (
    FIRST,
    PROBABILITY,
    RATE,
    WHOLE,
    headings,
    name_columns,
    row_of,
)
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.mortality.rates import Sex

if TYPE_CHECKING:
    from annuitas.valuation.engine.working import Working


def mortality_sheet(sheet: Sheet, working: "Working", prefix: str) -> None:
    """A rated life's sheet also has the rate before the rating, and the most that it can be."""
    life, mortality = working.lives[prefix], working.basis.mortality
    sex, kept = Sex(life["sex"]), mortality.ages >= life["age"] // 12
    cohort = np.array([sex]), np.array([life["birth_year"]])
    qx = mortality.cohort_qx(*cohort, life["rating"])[0, kept]
    unrated, ceiling = (each[0, kept] for each in mortality.cohort_scaling(*cohort))
    law, rated = mortality.within_year, bool(life["rating"] != 1)
    shares = np.empty((len(qx), 0)) if isinstance(law, str) else law[sex, kept]
    by_month = [f"Share of the year’s deaths by month {m}" for m in range(shares.shape[1])]
    more = ["Before the rating", "At most"] * rated
    headings(sheet, ["Age", "Calendar year", f"Death rate, {sex.label}", *by_month, *more], 14)
    x, y = "QR" if by_month else "DE"
    for place, age in enumerate(mortality.ages[kept].tolist()):
        row, has_rating = FIRST + place, rated and np.isfinite(unrated[place])
        row_of(
            sheet,
            row,
            (age, WHOLE),
            (int(life["birth_year"]) + age, WHOLE),
            (
                qx[place],
                PROBABILITY,
                f"MIN({prefix}rating*{x}{row},{y}{row})" if has_rating else "",
            ),
            *((share, PROBABILITY) for share in shares[place]),
            *((each[place], PROBABILITY) for each in (unrated, ceiling) if has_rating),
        )
    names = {"ages": "A", "death_rates": "C"} | ({"deaths_by_month": "DP"} if by_month else {})
    name_columns(sheet, len(qx), **{prefix + name: letters for name, letters in names.items()})


def curve_sheet(sheet: Sheet, curve: Curve, prefix: str = "") -> None:
    years = np.append(0, curve.maturities)
    logs = np.log(curve.discount(years))
    slopes = np.diff(logs) / np.diff(years)
    titles = ["Maturity, years", "Spot rate", "ln of the discount factor", "Its slope from here"]
    headings(sheet, titles, 16)
    for place, maturity in enumerate(years):
        row = FIRST + place
        slope = f"(C{row + 1}-C{row})/(A{row + 1}-A{row})" if place < len(slopes) else f"D{row - 1}"
        row_of(
            sheet,
            row,
            (maturity, "General"),
            (curve.rates[place - 1] if place else None, RATE),
            (logs[place], PROBABILITY, f"-A{row}*LN(1+B{row})"),
            (slopes[min(place, len(slopes) - 1)], PROBABILITY, slope),
        )
    names = {"maturities": "A", "log_factors": "C", "slopes": "D"}
    name_columns(sheet, len(years), **{prefix + name: letter for name, letter in names.items()})


def log_discount(years: str, at: str = "", prefix: str = "") -> str:
    """The formula of ln v on a curve's sheet. `at` is a cell that has the curve's row."""
    at = at or f"MATCH({years},{prefix}maturities,1)"
    logs, slopes, maturities = (
        f"INDEX({prefix}{n},{at})" for n in ("log_factors", "slopes", "maturities")
    )
    return f"{logs}+{slopes}*({years}-{maturities})"


def discount_sheet(sheet: Sheet, working: "Working") -> None:
    curve = working.basis.curve
    t = np.arange(len(working.months) + 12 * working.terms.survivor_years + 1)
    knots = np.searchsorted(np.append(0, curve.maturities), t / 12, side="right")
    expenses, v = working.basis.expenses, curve.discount(t / 12)
    charges = v * (expenses.with_investment_expenses(t) - 1)
    more = ["Value of the investment expenses on 1"] * bool(expenses.share_of_reserve)
    headings(sheet, ["Month t", "Row of the curve", "Discount factor", *more], 16)
    for month, knot in zip(t.tolist(), knots.tolist(), strict=True):
        row = FIRST + month
        charge = charges[month], PROBABILITY, f"C{row}*((1+share_of_reserve/12)^A{row}-1)"
        row_of(
            sheet,
            row,
            (month, WHOLE, f"A{row - 1}+1" if month else "0"),
            (knot, WHOLE, f"MATCH(A{row}/12,maturities,1)"),
            (v[month], PROBABILITY, f"EXP({log_discount(f'A{row}/12', f'B{row}')})"),
            *[charge] * len(more),
        )
    name_columns(sheet, len(t), discount_factors="C", **{"investment_charges": "D"} if more else {})
