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
