"""Stresses, the risk margin and capital, against plain calculations and EIOPA's sheets."""

import math
from functools import partial

import numpy as np
import polars as pl
import pytest

import annuitas as an
from annuitas.schemas.tabular.workbook import Workbook
from annuitas.valuation.solvency import interest
from annuitas.valuation.solvency.settings import Settings
from tests import month_by_month as plain
from tests.configurations import UNDERTAKING
from tests.helpers import ROOT, YEAR_END
from tests.plain_solvency import (
    CORRELATION,
    RISKS,
    SETTINGS,
    SPOTS,
    old_book,
    plain_flows,
    policies_of,
    value_at,
)

pytestmark = pytest.mark.usefixtures("no_catalogue")

YEARS = np.arange(1, 151)


@pytest.fixture
def book(project):
    return old_book(project)


@pytest.mark.parametrize("regime", [2026, 2027])
def test_stresses_and_the_risk_margin_equal_a_plain_calculation(project, book, regime):
    totals = book(f"[solvency]\nregime = {regime}\n")
    stored = project.sql("FROM stresses")
    charges, best_estimate = np.zeros((26, len(RISKS))), np.zeros(26)
    for (policy, product), row in zip(policies_of(project), stored, strict=True):
        base = plain_flows(policy, product)
        best_estimate += [value_at(12 * year, base) for year in range(26)]
        for place, risk in enumerate(RISKS):
            changes = [
                value_at(12 * year, plain_flows(policy, product, risk, 12 * year))
                - value_at(12 * year, base)
                for year in range(26)
            ]
            assert row[risk] == pytest.approx(changes[0], abs=0.0051)
            charges[:, place] += np.array(changes) * (changes[0] > 1e-8)
    assert (charges[0] > 1).all()
    assert min(row["longevity"] for row in stored) < 0

    charges = charges.clip(0)
    life = np.sqrt(np.einsum("ti,ij,tj->t", charges, CORRELATION, charges))
    scr = life + np.minimum(0.3 * life, 0.0045 * best_estimate)
    cost = [
        (0.06 if regime == 2026 else 0.0475 * max(0.96**t, 0.5)) * plain.discount(SPOTS, t + 1)
        for t in range(26)
    ]
    expected = {f"scr_{risk}": charge for risk, charge in zip(RISKS, charges[0], strict=True)}
    expected |= {"scr_life": life[0], "risk_margin": scr @ cost}
    expected["risk_margin_proportional"] = scr[0] * (best_estimate / best_estimate[0]) @ cost
    expected["technical_provisions"] = best_estimate[0] + scr @ cost
    assert {name: totals[name] for name in expected} == pytest.approx(expected, rel=1e-5, abs=0.02)
    run_off = [row["scr"] for row in project.sql("FROM scr_run_off ORDER BY year")]
    np.testing.assert_allclose(run_off, scr[: len(run_off)], rtol=1e-8, atol=1e-6)


def test_capital_at_risk_is_what_death_now_would_add(project, book):
    totals, expected = book(), 0
    for policy, product in policies_of(project):
        dead = plain.cash_flows(policy, product, YEAR_END, lambda *_: 0.0, an.Expenses())
        on_death = sum(plain.present_values(dead, SPOTS).values())
        expected += max(0, on_death - value_at(0, plain_flows(policy, product)))
    assert totals["capital_at_risk"] == pytest.approx(expected, abs=0.03)


def test_the_regime_follows_the_date_and_a_preview_says_so(project, book):
    book("", "--date", "2026-12-31")
    book("", "--date", "2027-01-31")
    assert [row["regime"] for row in project.sql("FROM runs ORDER BY valuation_date")] == [
        2026,
        2027,
    ]
    project.configure(SETTINGS + "[solvency]\nregime = 2027\nrisk_margin = 'proportional'")
    assert "not for filing" in project.run().ok().messages
    margins = "SELECT count(DISTINCT value) FROM totals WHERE valuation_date = '2025-12-31' AND "
    assert project.one(margins + "measure IN ('risk_margin', 'risk_margin_proportional')") == 1


@pytest.mark.parametrize("regime", [2026, 2027])
def test_an_undertaking_completes_the_capital(project, book, regime):
    totals = book(
        f"[solvency]\nregime = {regime}\nassets = 'assets.csv'\nabsolute_mcr = 100\n{UNDERTAKING}"
    )
    curves = pl.DataFrame(project.sql(f"FROM shocked_curves WHERE regime = {regime}"))
    flows = [plain_flows(*pair) for pair in policies_of(project)]

    def surplus(way):
        spots = dict(curves.select("maturity", way).rows())
        assets = 60000 * plain.discount(spots, 0.5) + 80000 * plain.discount(spots, 1.25)
        return assets - sum(value_at(0, each, spots) for each in flows)

    losses = {way: max(0, surplus("basic") - surplus(way)) for way in ("up", "down")}
    assert losses["down"] > losses["up"]
    i, e, s = losses["down"], 10000, 20000
    market = math.sqrt(
        i**2 + e**2 + s**2 + i * e + 2 * (0.5 if regime == 2026 else 0.25) * i * s + 1.5 * e * s
    )
    life = totals["scr_life"]
    bscr = math.sqrt(
        market**2 + 3000**2 + life**2 + 0.5 * (market * 3000 + market * life + 3000 * life)
    )
    scr = bscr + min(0.3 * bscr, 0.04 * 300000 + 0.04 * 60000) - 5000
    lines = {
        row["line_of_business"]: row["best_estimate"] for row in project.sql("FROM provisions")
    }
    linear = 0.037 * lines[30] + 0.021 * lines[32] + 0.0007 * totals["capital_at_risk"]
    expected = {
        "scr_interest": i,
        "scr_market": market,
        "bscr": bscr,
        "scr": scr,
        "mcr_linear": linear,
    }
    expected |= {
        "mcr": min(max(linear, 0.25 * scr), 0.45 * scr),
        "solvency_ratio_percent": 9e6 / scr,
    }
    assert {name: totals[name] for name in expected} == pytest.approx(expected, abs=0.03)
    assert [row["measure"] for row in project.sql("FROM missing")] == [
        "future_discretionary_benefits"
    ]


def test_without_its_inputs_a_figure_is_missing_with_the_reason(project, book):
    def reasons():
        return {row["measure"]: row["reason"] for row in project.sql("FROM missing")}

    totals = book()
    named = "best_estimate risk_margin technical_provisions scr_longevity scr_mortality scr_expense"
    assert {*named.split(), "scr_catastrophe", "scr_life"} <= set(totals)
    assert not set(totals) & set(reasons())
    assert "[undertaking]" in reasons()["scr"]
    assert "assets" in reasons()["scr_interest"]
    book(UNDERTAKING)
    assert "assets" in reasons()["bscr"]
    assert "bscr" in book("[undertaking]\nmarket = 1000")
    assert "earned_premiums" in reasons()["scr"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (UNDERTAKING.replace("SYN", "SIN"), "not a legal entity identifier"),
        (UNDERTAKING + "market = 1", "not both"),
        (UNDERTAKING.replace("-5000", "5000"), "less than or equal to 0"),
        ("[solvency]\nregime = 2016", "2026 or 2027"),
        (
            "[solvency]\nassets = 'assets.csv'"
            + UNDERTAKING
            + "adjustment_technical_provisions = -1",
            "DR 206",
        ),
    ],
)
def test_mistakes_are_named(project, book, text, message):
    project.configure(SETTINGS + text)
    assert message in project.run().refusal()
    assert not list(project.store.glob("*/*"))


def test_the_risk_margin_ignores_the_volatility_adjustment(project):
    curve = (
        f"[curve]\nkind = 'smith_wilson'\nfile = '{ROOT}/sample_portfolio/swaps.csv'\nufr = 0.033\n"
    )
    found = []
    for more in (
        "",
        "volatility_adjustment = 0.002\n",
        "volatility_adjustment = 0.002\n[solvency]\nfuture_scr_with_va = true\n",
    ):
        project.configure(curve=curve + more)
        project.run().ok()
        found.append({row["measure"]: row["value"] for row in project.sql("FROM totals")})
    basic, adjusted, other_reading = found
    assert adjusted["risk_margin"] == basic["risk_margin"] > other_reading["risk_margin"]
    assert adjusted["technical_provisions"] < basic["technical_provisions"]
    assert adjusted["technical_provisions_without_va"] == pytest.approx(
        basic["technical_provisions"], abs=0.1
    )


@pytest.mark.parametrize("day", ["20171130", "20171231", "20200831"])
@pytest.mark.parametrize("va", [False, True])
def test_shocked_curves_match_eiopas_sheets(reference, day, va):
    file = reference / f"data/eiopa/EIOPA_RFR_{day}_Term_Structures.xlsx"
    load = partial(an.load_curve, kind="eiopa", file=file)
    shocked = interest.shock(load(volatility_adjustment=va), load(), 2026, Settings())
    for way, curve in shocked.liabilities.items():
        sheet = Workbook(file, "").cells(f"Spot_{'WITH' if va else 'NO'}_VA_shock_{way.upper()}")
        (euro,) = (column for column in sheet if column[1] == "Euro")
        np.testing.assert_allclose(
            curve.spot(YEARS), euro[10:160].cast(pl.Float64), rtol=0, atol=5.01e-6
        )


def test_the_shocks_of_2027_follow_the_legal_table_and_extrapolate_again(reference, tmp_path):
    table = pl.read_csv(
        reference / "solvency/data/interest_shocks_2027.csv", infer_schema_length=None
    )
    weights = {20: 0.3, 30: 0.3, 50: 0.2, 55: 0.1, 70: 0.1}
    maturities = np.array([*range(1, 51), 55, 70])
    row = table[maturities - 1]

    def built(rates, ufr):
        rows = {
            "maturity": maturities,
            "rate": rates,
            "llfr_weight": [weights.get(m, 0.0) for m in maturities],
        }
        pl.DataFrame(rows).write_csv(tmp_path / "zero.csv")
        return an.load_curve(
            kind="eiopa_2027", file=tmp_path / "zero.csv", instruments="zero", ufr=ufr
        )

    for level in (0.025, -0.012):
        spot = level + maturities / 10_000
        base = built(spot, 0.033)
        shocked = interest.shock(base, base, 2027, Settings())
        up = built(
            (spot * (1 + row["up_relative"].to_numpy()) + row["up_absolute"].to_numpy()), 0.0345
        )
        down = built(
            (spot * (1 - row["down_relative"].to_numpy()) - row["down_absolute"].to_numpy()), 0.0315
        )
        floored = np.maximum(down.spot(YEARS), table["down_floor"].to_numpy())
        np.testing.assert_allclose(shocked.basic["up"].spot(YEARS), up.spot(YEARS), atol=1e-9)
        np.testing.assert_allclose(shocked.basic["down"].spot(YEARS), floored, atol=1e-9)
        assert "approximation" not in shocked.method
    assert (floored > down.spot(YEARS)).any()
    other_reading = interest.shock(base, base, 2027, Settings(floor_feeds_llfr=True))
    assert other_reading.basic["down"].spot(100) != pytest.approx(floored[99], abs=1e-6)


def test_a_curve_without_market_inputs_gets_a_stated_approximation(reference):
    keys = {
        "ufr": 0.033,
        "credit_risk_adjustment": 0.001,
        "file": reference / "data/eiopa_2027/input_swaps.csv",
    }
    exact = an.load_curve(kind="eiopa_2027", **keys)
    bare = an.spot_curve(YEARS, exact.spot(YEARS))
    true, approximate = (interest.shock(c, c, 2027, Settings(ufr=0.033)) for c in (exact, bare))
    assert "lacks the market rates beyond 20 years" in approximate.method
    for way in ("up", "down"):
        miss = np.abs(true.basic[way].spot(YEARS) - approximate.basic[way].spot(YEARS))
        assert miss[:20].max() < 1e-12 < miss.max() < 0.0001
    assert "no UFR" in interest.shock(bare, bare, 2027, Settings()).method
