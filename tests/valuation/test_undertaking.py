"""The rest of the insurer: other business, own funds, assets, and absorbed losses."""

import math
from dataclasses import replace

import polars as pl
import pytest

import annuitas as an
from annuitas.valuation.solvency.undertaking import Undertaking
from tests.configurations import OTHER_LIFE, UNDERTAKING
from tests.helpers import YEAR_END

pytestmark = pytest.mark.usefixtures("no_catalogue")

SOLVENCY = (
    "[solvency]\nassets = 'assets.csv'\nfuture_discretionary_benefits = 9000\nabsolute_mcr = 1\n"
)
NON_LIFE = (
    "non_life_premiums = 50000\nnon_life_premiums_previous = 10000\nnon_life_provisions = {}\n"
)


@pytest.fixture
def valued(project):
    project.write("assets.csv", "maturity,amount\n2,200000\n")

    def value(settings):
        project.configure(SOLVENCY + settings)
        given = an.load_assumptions(project.config)
        found = an.value(project.folder / "policies.csv", assumptions=given, solvency=True)
        return {name: float(amount) for name, amount in found.totals.items()}, found.missing

    return value


def test_other_life_business_joins_the_books(valued):
    alone, _ = valued(UNDERTAKING)
    whole, _ = valued(UNDERTAKING.replace("300000", "1000") + OTHER_LIFE)
    of_book = [
        name for name in alone if name.startswith(("scr_l", "scr_interest", "tech", "mcr_l"))
    ]
    assert [whole[name] for name in of_book] == [alone[name] for name in of_book]

    longevity, mortality, lapse = alone["scr_longevity"] + 4000, alone["scr_mortality"] + 6000, 9000
    cat = alone["scr_catastrophe"]
    cross = -mortality * longevity + longevity * lapse + cat * (mortality + lapse)
    life = math.sqrt(longevity**2 + mortality**2 + lapse**2 + cat**2 + cross / 2)
    volumes = 0.037 * 500000 - 0.052 * 30000 + 0.007 * 80000 + 0.021 * 100000 + 0.0007 * 2e6
    provisions = alone["technical_provisions"] - alone["risk_margin"] + 630000
    expected = {
        "undertaking_scr_life": life,
        "undertaking_scr_interest": alone["scr_interest_down"] + 7000,
        "undertaking_mcr_linear": alone["mcr_linear"] + volumes,
        "scr_operational": 0.0045 * provisions + 0.25 * 1200,
    }
    assert {name: whole[name] for name in expected} == pytest.approx(expected, abs=0.02)
    assert whole["bscr"] > alone["bscr"]
    assert whole["mcr"] == min(whole["undertaking_mcr_linear"], whole["mcr_cap"])

    _, missing = valued(UNDERTAKING + OTHER_LIFE.replace("interest_up", "# "))
    assert "interest_up and interest_down" in missing["scr"]
    with pytest.raises(an.InputError, match="add its risk_margin"):
        valued(UNDERTAKING + OTHER_LIFE.replace("risk_margin", "# "))


@pytest.mark.parametrize("provisions", [1000, 900_000])
def test_a_composite_has_its_own_operational_risk_and_no_mcr(valued, provisions):
    head = "[undertaking]\nmarket = 1e6\nnon_life = 5000\nown_funds = 2e6\n"
    head += "earned_premiums = 300000\nearned_premiums_previous = 200000\n"
    assert "non_life_premiums and" in valued(head)[1]["scr_operational"]
    totals, missing = valued(head + NON_LIFE.format(provisions))
    by_premiums = 0.04 * (300000 + 60000) + 0.03 * (50000 + 38000)
    by_provisions = 0.0045 * (totals["best_estimate"] + 9000) + 0.03 * provisions
    assert totals["scr_operational"] == pytest.approx(max(by_premiums, by_provisions), abs=0.01)
    assert "solvency_ratio_percent" in totals
    assert not [name for name in totals if "mcr" in name]
    assert "composite" in missing["mcr"]


def test_own_funds_move_with_the_provisions_between_the_regimes(project):
    project.write("assets.csv", "maturity,amount\n2,200000\n")
    project.configure(SOLVENCY + UNDERTAKING + "own_funds_mcr = 70000")
    rows = project.value(YEAR_END).read("regimes").with_columns(pl.col("value").cast(float))
    old, new = (dict(rows.filter(regime=year).drop("regime").rows()) for year in (2026, 2027))
    released = old["risk_margin"] - new["risk_margin"]
    assert released > 1000
    for figures, more in ((old, 0), (new, released)):
        ratios = 100 * (90000 + more) / figures["scr"], 100 * (70000 + more) / figures["mcr"]
        found = figures["solvency_ratio_percent"], figures["mcr_ratio_percent"]
        assert found == pytest.approx(ratios, abs=0.005)


def test_a_typed_adjustment_must_agree_with_the_net_charges(valued, project):
    absorbed = "[undertaking.absorbed]\nspread = 5000\nlongevity = 1000\n"
    totals, _ = valued(UNDERTAKING + absorbed)
    adjustment = totals["adjustment_technical_provisions"]
    assert totals["scr_spread_net"] == 15000
    assert totals["undertaking_scr_longevity_net"] == pytest.approx(totals["scr_longevity"] - 1000)
    assert adjustment == pytest.approx(totals["bscr_net"] - totals["bscr"])
    assert -9000 < adjustment < 0
    typed = UNDERTAKING + f"adjustment_technical_provisions = {adjustment:.0f}\n"
    assert valued(typed + absorbed)[0] == totals
    with pytest.raises(an.InputError, match=r"give 0\.00.*\[undertaking.absorbed\]"):
        valued(typed)
    for key, limit in (("spread = 9001", "discretionary benefits"), ("lapse = 1", "gross charge")):
        with pytest.raises(an.InputError, match=f"more than the {limit}"):
            valued(f"{UNDERTAKING}[undertaking.absorbed]\n{key}\n")
    most, _ = valued(
        UNDERTAKING + absorbed.replace("5000", "9000\nequity = 9000\ninterest_down = 9000")
    )
    assert most["adjustment_technical_provisions"] == -9000

    given = an.load_assumptions(project.config)  # as a stored run of an earlier release has it
    stored = replace(
        given.solvency,
        is_stored=True,
        undertaking=Undertaking(market=1.0, adjustment_technical_provisions=-5.0),
    )
    again = an.value(
        project.folder / "policies.csv", assumptions=replace(given, solvency=stored), solvency=True
    )
    assert again.totals["adjustment_technical_provisions"] == 0


def test_interest_shocks_keep_the_assets_spreads(valued, project):
    def worth(rate):
        bond = sum(amount * (1.012 + rate) ** -years for years, amount in ((1, 400), (7, 10400)))
        return bond + 500 + 3000 * (1.004 + rate) ** -7 + 100 * (1 + rate) ** -7

    value = 400 / 1.032 + 10400 / 1.032**7
    rows = f"B,1,400,,{value}\n,0,500,,500\nB,7,10400,,\n,7,3000,0.004,\n,7,100,,\n"
    project.write("assets.csv", "asset,maturity,amount,spread,market_value\n" + rows)
    totals, _ = valued("")
    assert totals["assets"] == pytest.approx(worth(0.02), abs=0.01)
    shocked = worth(0.03) + 400 / 1.046 - 400 / 1.042  # the rise is 70% of 2% for one year
    assert totals["assets_up"] == pytest.approx(shocked, abs=0.01)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,1,100,,\nB,2,100,,\nTotal assets,3,200,,", "row 4 looks like a total"),
        ("B,1,100,0.8,", "row 2, column spread, value '0.8': looks like percent"),
        ("B,1,100,,99\nB,2,100,0.01,", "row 3, column spread, value '0.01': is given beside"),
        (
            "B,1,100,,190\nB,2,100,,190",
            "row 2, column market_value, value '190': is given in several",
        ),
        (
            "A,1,100,,99\n,1,4,,104\n,2,104,,",
            "row 3, column market_value, value '104.0': needs a spread",
        ),
    ],
)
def test_a_fault_in_the_assets_is_named(valued, project, rows, message):
    project.write("assets.csv", f"asset,maturity,amount,spread,market_value\n{rows}\n")
    with pytest.raises(an.InputError) as refusal:
        valued("")
    assert message in str(refusal.value)


def test_a_low_market_charge_and_a_misspelt_column_get_warnings(project):
    project.write("assets.csv", "maturity,amount,market_val\n2,200000,150000\n")
    project.configure(SOLVENCY + "[undertaking]\nmarket = 1000\n")
    messages = project.run().ok().messages
    assert "below this run's interest rate charge" in messages
    assert "meant to be 'market_value'" in messages
