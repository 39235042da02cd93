"""S.29.03: the change in the best estimate over the year so far."""

from collections.abc import Mapping
from decimal import Decimal

import polars as pl

from annuitas.schemas.qrt.cells import ZERO, Cell, as_frame
from annuitas.valuation.analysis_of_change.steps import AMOUNTS, ASSUMPTIONS

TEMPLATE, OPENING, OTHER, CLOSING = "S.29.03", "R0010", "R0110", "R0120"
ROWS = {
    "opening": OPENING,
    "model": "R0020",
    "new_business": "R0050",
    "unwinding": "R0060",
    "expected_payments": "R0070",
    "mortality_experience": "R0080",
    "mortality_assumptions": "R0090",
    "expense_assumptions": "R0090",
    "inflation_experience": "R0080",
    "inflation_assumptions": "R0100",
    "curve_assumptions": "R0100",
    "data_changes": OTHER,
    "closing": CLOSING,
}


def has_change_template(taxonomy: str) -> bool:
    """Later taxonomies have dropped it."""
    return taxonomy == "2.8.2"


def change_cells(
    by_movement: pl.DataFrame,
    totals: tuple[Mapping[str, Decimal], Mapping[str, Decimal]],
    earlier: pl.DataFrame | None,
    taxonomy: str,
) -> pl.DataFrame:
    """The period's steps, added to the `earlier` cells of the same year if there are any.

    The template takes new business at closing assumptions. Its best estimate includes the
    discretionary benefits in the two dates' `totals`, whose change counts as other.
    """
    rows = {f"R{10 * number:04}": ZERO for number in range(1, 13)}
    for movement, *amounts in by_movement.select("movement", *AMOUNTS).rows():
        for step, amount in zip(AMOUNTS, amounts, strict=True):
            rows[ROWS["new_business" if movement == "new" and step in ASSUMPTIONS else step]] += (
                amount
            )
    before, after = (each.get("future_discretionary_benefits", ZERO) for each in totals)
    rows[OPENING] += before
    rows[OTHER] += after - before
    rows[CLOSING] += after
    if earlier is not None:
        for row, value in earlier.filter(template=TEMPLATE).select("row", "value").rows():
            if row != CLOSING:
                rows[row] = value if row == OPENING else rows[row] + value
    cells = [Cell(f"{TEMPLATE}.01.01", row, "C0010", value) for row, value in rows.items()]
    return as_frame(cells if has_change_template(taxonomy) else [], taxonomy)
