"""The steps of the analysis of change, in their order."""

ASSUMPTIONS = (
    *("mortality_assumptions", "expense_assumptions"),
    *("inflation_assumptions", "curve_assumptions"),
)
STEPS = (
    *("model", "unwinding", "expected_payments", "mortality_experience", "inflation_experience"),
    *("data_changes", "new_business", *ASSUMPTIONS),
)
AMOUNTS = ("opening", *STEPS, "closing")

NEW_IN_YEAR, NEW_IN_PERIOD = "new_in_year", "new_in_period"
"""Labels on a policy: whether it came as new business since the year began, or in this period."""
