"""Parts of configurations that several tests use."""

from tests.helpers import ROOT

FITTED = (
    f"[mortality]\nkind = 'lee_carter'\nfile = '{ROOT}/sample_portfolio/slovakia_lee_carter.json'\n"
)
UNDERTAKING = """
[undertaking]
name = "Synthetic insurer"
lei = "SYNTHETIC00000000077"
earned_premiums = 300000
earned_premiums_previous = 200000
own_funds = 90000
spread = 20000
equity = 10000
default = 3000
adjustment_deferred_taxes = -5000
"""
OTHER_LIFE = """[undertaking.other_life]
guaranteed_benefits = 500000
discretionary_benefits = 30000
unit_linked = 80000
other_benefits = 100000
risk_margin = 12000
capital_at_risk = 2000000
unit_linked_expenses = 1200
mortality = 6000
longevity = 4000
lapse = 9000
interest_up = -8000
interest_down = 7000
"""
RATES = """[products.P2-1]
guaranteed_rate = 0.012
[products.P2-4]
guaranteed_rate = 0.012
[products.P2-6]
guaranteed_rate = 0.028
escalation = 0.005
"""
SHARING = "[profit_sharing]\nvolatility = 0.007\nreturn_to_date = 0.03\n"
STATED = """[solvency]
future_discretionary_benefits = 0
[products]
P2-2.escalation = 0.005
P2-5.escalation = 0.005
P2-6.escalation = 0.005
"""
"""What the built-in products need for a run without warnings."""
CURVE = f"""[curve]
kind = "eiopa_2027"
file = '{ROOT}/sample_portfolio/swaps.csv'
date = 2025-12-31
ufr = 0.033
"""
EVERYTHING = (
    """volatility_adjustment = 0.002
phase_in = true
[solvency]
assets = "assets.csv"
future_discretionary_benefits = 9000
other_life_has_guarantees = true
country = "SK"
absolute_mcr = 100
[products.P2-1]
guaranteed_rate = 0.007
"""
    + UNDERTAKING
)
