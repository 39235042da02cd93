"""S.29.03: the change in the best estimate over the year so far."""

from collections.abc import Mapping
from decimal import Decimal

import polars as pl

from annuitas.schemas.qrt.cells import Cell, as_frame
from annuitas.valuation.analysis_of_change.steps import AMOUNTS, NEW_IN_YEAR, STEPS
from annuitas.valuation.money import ZERO
from annuitas.valuation.solvency.assessment import DISCRETIONARY

TEMPLATE, OPENING, NEW, CLOSING = "S.29.03", "R0010", "R0050", "R0120"
ROWS = {
    "opening": OPENING,
    "model": "R0020",
    "new_business": NEW,
    "unwinding": "R0060",
    "expected_payments": "R0070",
    "mortality_experience": "R0080",
    "mortality_assumptions": "R0090",
    "expense_assumptions": "R0090",
    "inflation_experience": "R0080",
    "investment_experience": "R0100",
    "inflation_assumptions": "R0100",
    "curve_assumptions": "R0100",
    "data_changes": "R0110",
    "closing": CLOSING,
}


def has_change_template(taxonomy: str) -> bool:
    """Later taxonomies have dropped it."""
    return taxonomy == "2.8.2"


def change_cells(
    guaranteed: pl.DataFrame,
    discretionary: Mapping[str, Decimal],
    totals: tuple[Mapping[str, Decimal], Mapping[str, Decimal]],
    earlier: pl.DataFrame | None,
    taxonomy: str,
) -> pl.DataFrame:
    """The period's steps, added to the `earlier` cells of the same year if there are any.

    The year's new policies are in R0050 alone, which so has their closing value. `discretionary`
    has the steps of the other policies' bonuses. The rest of the change in those benefits,
    between the two dates' `totals`, is what the new policies add to the pool.
    """
    if earlier is not None:
        earlier = earlier.filter(template=TEMPLATE)
    if not has_change_template(taxonomy) or (earlier is not None and earlier.is_empty()):
        return as_frame([], taxonomy)
    rows = {f"R{10 * number:04}": ZERO for number in range(1, 13)}
    for is_new, *amounts in guaranteed.select(NEW_IN_YEAR, *AMOUNTS).rows():
        for step, amount in zip(AMOUNTS, amounts, strict=True):
            rows[NEW if is_new and step in STEPS else ROWS[step]] += amount
    for step, amount in discretionary.items():
        rows[ROWS[step]] += amount
    before, after = (each.get(DISCRETIONARY, ZERO) for each in totals)
    rows[OPENING] += before
    rows[NEW] += after - before - sum(discretionary.values())
    rows[CLOSING] += after
    for row, value in () if earlier is None else earlier.select("row", "value").rows():
        if row != CLOSING:
            rows[row] = value if row == OPENING else rows[row] + value
    cells = [Cell(f"{TEMPLATE}.01.01", row, "C0010", value) for row, value in rows.items()]
    return as_frame(cells, taxonomy)
