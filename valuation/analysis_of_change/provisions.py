"""The analysis of change from the opening technical provisions to the closing ones."""

from collections.abc import Mapping
from decimal import Decimal

import polars as pl

from annuitas.valuation.analysis_of_change.steps import STEPS
from annuitas.valuation.money import MONEY, ZERO

PARTS = {
    "best_estimate": "best_estimate",
    "discretionary_benefits": "future_discretionary_benefits",
    "risk_margin": "risk_margin",
}
"""Each column, and its measure among the totals."""
SCHEMA = pl.Schema({"step": pl.String()} | dict.fromkeys((*PARTS, "technical_provisions"), MONEY))
_EXPERIENCE = STEPS.index("data_changes")
ALL_STEPS = (*STEPS[:_EXPERIENCE], "investment_experience", *STEPS[_EXPERIENCE:], "risk_margin")
NOT_TOLD_APART = ("inflation_experience", "data_changes")
"""In a modelled profit share, these are part of `mortality_experience`."""

Amounts = Mapping[str, Decimal]


def provision_changes(
    guaranteed: Amounts, discretionary: Amounts, opening: Amounts, closing: Amounts
) -> pl.DataFrame:
    """From the steps of the two parts of the best estimate, and the totals of the two dates."""
    margin = {"risk_margin": closing["risk_margin"] - opening["risk_margin"]}
    steps = [
        (step, [part.get(step, ZERO) for part in (guaranteed, discretionary, margin)])
        for step in ALL_STEPS
    ]
    first, last = (
        (name, [totals.get(measure, ZERO) for measure in PARTS.values()])
        for name, totals in (("opening", opening), ("closing", closing))
    )
    rows = [(step, *parts, sum(parts, ZERO)) for step, parts in (first, *steps, last)]
    together = pl.col("step").is_in(NOT_TOLD_APART) & ("mortality_experience" in discretionary)
    return pl.DataFrame(rows, SCHEMA, orient="row").with_columns(
        discretionary_benefits=pl.when(~together).then("discretionary_benefits")
    )
