"""The sheets of a working that hold its rises, its index and its past instalments."""

from typing import TYPE_CHECKING, Any

import numpy as np

from annuitas.reports.layout.sheets import Sheet
from annuitas.reports.workings.bases import log_discount
from annuitas.reports.workings.cells import (
    AMOUNT,
    FIRST,
    RATE,
    VALUE,
    WHOLE,
    headings,
    name_columns,
    row_of,
)
from annuitas.valuation.indices import Index

if TYPE_CHECKING:
    from annuitas.valuation.engine.working import Working

HISTORY = 48
"""Months, which is as far back as any lag reaches."""


def rises_sheet(sheet: Sheet, working: "Working") -> None:
    titles = ["Contract month", "Rise", "After any pro rata", "Instalment over today’s"]
    if working.terms.index:
        titles += [
            "Index’s month n",
            "I(n)",
            "I(n − 12)",
            "Their ratio",
            "Deviation of its logarithm",
        ]
    headings(sheet, titles, 16)
    row_of(sheet, FIRST, ("Now", WHOLE), (None, RATE), (None, RATE), (1, VALUE, "1"))
    for row, rise in enumerate(working.rises.to_dicts(), start=FIRST + 1):
        month = "next_rise" if row == FIRST + 1 else f"A{row - 1}+12"
        formula, more = _by_index(working, rise, row) if working.terms.index else ("escalation", [])
        row_of(
            sheet,
            row,
            (rise["contract_month"], WHOLE, month),
            (rise["full_rise"], RATE, formula),
            (rise["rise"], RATE, f"B{row}*IF(A{row}=first_rise,first_share,1)"),
            (rise["level"], VALUE, f"D{row - 1}*(1+C{row})"),
            *more,
        )
    name_columns(sheet, len(working.rises) + 1, levels="D")


def _by_index(
    working: "Working", rise: dict[str, Any], row: int
) -> tuple[str, list[tuple[Any, ...]]]:
    """The formula of the rise, by Black's where it has limits, and the cells that it reads."""
    terms, index = working.terms, working.basis.indices[working.terms.index or ""]
    n = rise["contract_month"] - working.months["contract_month"][0] + 1 - terms.index_lag_months
    now, before = index.levels(np.array([n, n - 12]))

    def call(limit: str) -> str:
        d = f"LN(H{row}/(1+{limit}))/I{row}"
        black = f"H{row}*NORMSDIST({d}+I{row}/2)-(1+{limit})*NORMSDIST({d}-I{row}/2)"
        return f"IF(I{row}>0,{black},MAX(0,H{row}-1-{limit}))"

    formula = f"H{row}-1" if terms.index_floor is None else f"least_rise+{call('least_rise')}"
    formula += "" if terms.index_cap is None else f"-{call('most_rise')}"
    return formula, [
        (n, WHOLE, f"A{row}-contract_month_now+1-index_lag"),
        (now, VALUE, _level(f"E{row}")),
        (before, VALUE, _level(f"(E{row}-12)")),
        (now / before, VALUE, f"F{row}/G{row}"),
        (
            index.volatility * np.sqrt(np.clip(n, 0, 12) / 12),
            VALUE,
            f"volatility*SQRT(MIN(12,MAX(0,E{row}))/12)",
        ),
    ]


def _level(n: str) -> str:
    growth = f"EXP(-({log_discount(f'MAX({n},0)/12', prefix='inflation_')}))"
    return f"INDEX(past_index,MIN({n},0)+{HISTORY + 1})*{growth}"


def history_sheet(sheet: Sheet, index: Index) -> None:
    """A month that is not known follows the first year's rate."""
    months = np.arange(-HISTORY, 1)
    monthly = f"EXP(-({log_discount('1', prefix='inflation_')})/12)"
    headings(sheet, ["Months after the valuation month", "I(n)"], 16)
    last = max(index.history, default=index.month) - index.month
    for row, (n, level) in enumerate(
        zip(months.tolist(), index.levels(months), strict=True), FIRST
    ):
        formula = f"B{row - 1}*{monthly}" if n > max(last, -HISTORY) else ""
        formula = f"B{row + 1}/{monthly}" if n < last and not index.history else formula
        row_of(sheet, row, (n, WHOLE), (None if np.isnan(level) else level, VALUE, formula))
    name_columns(sheet, len(months), past_index="B")


def past_sheet(sheet: Sheet, working: "Working") -> None:
    """The instalments before t = 0, which follow from today's by taking back the rises since."""
    terms, coming = working.terms, working.rises.row(0, named=True)
    first, e, arrears = coming["first_rise"], terms.escalation, terms.first_instalment > 0
    share = first / 12 if terms.first_rise == "pro_rata" else 1
    months = range(terms.first_instalment, working.months["contract_month"][0], terms.interval)
    headings(sheet, ["Contract month", "Rises that it had", "Rises since", "Instalment"], 16)
    for row, month in enumerate(months, start=FIRST):
        had = max(0, (month - arrears - first) // 12 + 1)
        since = (coming["contract_month"] - first) // 12 - had
        growth = (1 + e) ** (since - 1) * (1 + e * (1 if had else share)) if since else 1
        undone = (
            f"IF(C{row}=0,1,(1+escalation)^(C{row}-1)*(1+escalation*IF(B{row}=0,first_share,1)))"
        )
        row_of(
            sheet,
            row,
            (month, WHOLE, "first_due" if row == FIRST else f"A{row - 1}+months_between"),
            (had, WHOLE, f"MAX(0,INT((A{row}-SIGN(first_due)-first_rise)/12)+1)"),
            (since, WHOLE, f"(next_rise-first_rise)/12-B{row}"),
            (working.policy["payment"] / growth, AMOUNT, f"payment/{undone}"),
        )
    name_columns(sheet, len(months), past_instalments="D")
