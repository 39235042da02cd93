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
