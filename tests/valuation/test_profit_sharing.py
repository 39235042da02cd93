"""The profit share, against known values, a simulation and a plain calculation."""

import math
import shutil
from collections import defaultdict
from dataclasses import replace
from datetime import date
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest

import annuitas as an
from annuitas.valuation import grid
from annuitas.valuation.profit_sharing import Pool, ProfitSharing, bonuses
from tests import month_by_month as plain
from tests.configurations import RATES, SHARING, UNDERTAKING
from tests.helpers import HEAD, MAKEHAM, POLICIES, YEAR_END
from tests.plain_solvency import (
    CORRELATION,
    RISKS,
    SPOTS,
    old_book,
    plain_flows,
    policies_of,
    value_at,
)

pytestmark = pytest.mark.usefixtures("no_catalogue")

FDB = "future_discretionary_benefits"


@pytest.mark.parametrize(
    ("shift", "without_volatility", "value"),
    [(0, 392_744.58, 503_572.38), (-0.01, 132_132.28, 339_145.40)],
)
def test_the_known_values(reference, tmp_path, shift, without_volatility, value):
    shutil.copytree(reference / "cases/month_end", tmp_path, dirs_exist_ok=True)
    text = (tmp_path / "valuation.toml").read_text().replace("../..", reference.as_posix())
    text = text.replace('country = "Euro"', f"shift = {shift}") + SHARING
    for number, rate in enumerate((0.012, 0.028, 0.012, 0.012, 0.028, 0.028), start=1):
        text += f"[products.P2-{number}]\nguaranteed_rate = {rate}\n"
    (tmp_path / "own.toml").write_text(text)
    given = an.load_assumptions(tmp_path / "own.toml")
    totals = an.value(tmp_path / "policies.csv", assumptions=given, solvency=True).totals
    assert float(totals[FDB]) == value
    assert float(totals[FDB] - totals["time_value_of_guarantees"]) == without_volatility
    parts = totals["best_estimate"] + totals[FDB] + totals["risk_margin"]
    assert totals["technical_provisions"] == parts


def test_a_simulation_agrees_with_the_closed_form():
    curve, day, count = an.spot_curve([1, 10, 40], [0.01, 0.025, 0.03]), date(2026, 5, 31), 200_000
    reserves = 1e6 * 0.9 ** np.arange(30)
    terms = ProfitSharing(volatility=0.01, return_to_date=0.002, paid_after_months=5)
    years = bonuses(Pool(day, reserves, 0.022 * reserves), terms, curve)

    ends = (7 + 12 * np.arange(30)) / 12
    growth = 1.002 / curve.discount(ends)
    forward = growth / np.append(1, growth[:-1]) - 1
    steps = np.random.default_rng(1).normal(size=(count, 30)) * np.sqrt(np.diff(ends, prepend=0))
    paid = 0.9 * reserves * np.maximum(forward + 0.01 * steps.cumsum(axis=1) - 0.022, 0)
    values = paid @ curve.discount(ends + 5 / 12)
    error = values.std() / math.sqrt(count)
    closed_form = (years["bonus"] * years["discount_factor"]).sum()
    assert abs(values.mean() - closed_form) < 3 * error < 0.01 * closed_form
    assert (
        np.abs(paid.mean(axis=0) - years["bonus"]) < 4 * paid.std(axis=0) / math.sqrt(count)
    ).all()


def plain_bonuses(covered, spots):
    """{month: bonus}, from each policy's (guaranteed rate, benefits by month)."""
    found, normal = {}, NormalDist()
    for end in range(0, 12 * 26, 12):
        values = [
            (g, sum(a * (1 + g) ** ((end - t) / 12) for t, a in flows.items() if t >= end))
            for g, flows in covered
        ]
        if reserve := sum(value for _, value in values):
            start = plain.discount(spots, end / 12 - 1) if end else 1.03
            excess = start / plain.discount(spots, end / 12) - 1
            excess -= sum(g * value for g, value in values) / reserve
            s = 0.007 * math.sqrt(end / 12)
            mean = (
                excess * normal.cdf(excess / s) + s * normal.pdf(excess / s)
                if s
                else max(0, excess)
            )
            found[end + 3] = 0.9 * reserve * mean
    return found


@pytest.mark.parametrize("regime", [2026, 2027])
def test_net_charges_and_the_scr_equal_a_plain_calculation(project, regime):
    more = "line_of_business = 30\nguaranteed_rate = 0.02\n"  # of the product with revision risk
    more += f"[solvency]\nregime = {regime}\nassets = 'assets.csv'\nabsolute_mcr = 1\n"
    totals = old_book(project)(more + RATES + SHARING + UNDERTAKING)
    policies, stresses = policies_of(project), project.sql("FROM stresses")

    def paid(risk=None, spots=SPOTS):
        covered = []
        for (policy, product), row in zip(policies, stresses, strict=True):
            touched = risk not in (None, "expense") and row[risk] > 0
            flows = plain_flows(policy, product, risk if touched else None, costs=an.Expenses())
            covered += [(product.guaranteed_rate, flows)] * (product.line_of_business == 30)
        return plain_bonuses(covered, spots)

    value = value_at(0, paid())
    gross = np.array([totals[f"scr_{risk}"] for risk in RISKS])
    net = (gross + [value_at(0, paid(risk)) - value for risk in RISKS]).clip(0)
    assert net[1] > gross[1]
    assert net[3] > gross[3]
    assert net[0] != gross[0]

    curves = pl.DataFrame(project.sql(f"FROM shocked_curves WHERE regime = {regime}"))
    guaranteed, losses = [plain_flows(*pair) for pair in policies], {}
    for way in ("basic", "up", "down"):
        spots = dict(curves.select("maturity", way).rows())
        assets = 60000 * plain.discount(spots, 0.5) + 80000 * plain.discount(spots, 1.25)
        deficit = sum(value_at(0, each, spots) for each in guaranteed) - assets
        losses[way] = np.array([deficit + value, deficit + value_at(0, paid(spots=spots), spots)])
    way = max(("up", "down"), key=lambda way: losses[way][1])
    interest = (losses[way] - losses["basic"]).clip(0)

    def basic(i, charges):
        a = 0.5 * (way == "down")
        b, e, s = a / 2 if regime == 2027 else a, 10000, 20000
        market = math.sqrt(i**2 + e**2 + s**2 + 2 * (a * i * e + b * i * s + 0.75 * e * s))
        life = math.sqrt(charges @ CORRELATION @ charges)
        cross = market * 3000 + market * life + 3000 * life
        return math.sqrt(market**2 + 3000**2 + life**2 + 0.5 * cross)

    bscr, net_bscr = basic(interest[0], gross), basic(interest[1], net)
    adjustment = -max(min(bscr - net_bscr, value), 0)
    lines = {
        row["line_of_business"]: row["benefits"] + row["expenses"]
        for row in project.sql("FROM provisions")
    }
    expected = {f"scr_{risk}_net": charge for risk, charge in zip(RISKS, net, strict=True)} | {
        FDB: value,
        "scr_interest": interest[0],
        "scr_interest_net": interest[1],
        "bscr": bscr,
        "bscr_net": net_bscr,
        "adjustment_technical_provisions": adjustment,
        "scr": bscr + min(0.3 * bscr, 0.04 * 360000) + adjustment - 5000,
        "mcr_linear": 0.037 * lines[30]
        - 0.052 * value
        + 0.021 * lines[32]
        + 0.0007 * totals["capital_at_risk"],
    }
    assert adjustment < -25
    assert {name: totals[name] for name in expected} == pytest.approx(expected, abs=0.05)

    run_off = pl.DataFrame(project.sql("FROM scr_run_off ORDER BY year"))
    later = np.array([value_at(12 * year, paid()) for year in range(2)])
    np.testing.assert_allclose(run_off["discretionary_benefits"][:2], later)
    np.testing.assert_allclose(
        run_off["scr_operational"][:2], 0.0045 * (run_off["best_estimate"][:2] + later)
    )
    by_year = defaultdict(float)
    for month, bonus in paid().items():
        by_year[f"R{10 * (month // 12 + 1):04}"] += bonus
    cells = project.sql("""FROM qrt_cells WHERE "column" = 'C0015' AND value > 0.02""")
    assert {c["row"]: c["value"] for c in cells} == pytest.approx(
        {row: bonus for row, bonus in by_year.items() if bonus > 0.025}, abs=0.01
    )


def test_the_net_result_picks_the_direction_of_the_shock(project):
    """Assets that match the guaranteed benefits lose most when rates rise and bonuses with them."""
    project.write("assets.csv", "maturity,amount\n10,290000\n")
    project.configure(RATES + SHARING + "[solvency]\nassets = 'assets.csv'\n")
    totals = project.value(YEAR_END).totals()
    assert totals["scr_interest_down"] > totals["scr_interest_up"] == totals["scr_interest"]
    assert (
        totals["scr_interest_down_net"]
        < totals["scr_interest_up_net"]
        == totals["scr_interest_net"]
    )


def test_each_policy_may_have_its_own_rate(project, monkeypatch):
    rates = ["guaranteed_rate", "0.012", "0.028", "", "0.005"]
    rows = zip(POLICIES.splitlines(), rates, strict=True)
    project.configure(
        RATES.replace("P2-4]\nguaranteed_rate = 0.012", "P2-4]\nguaranteed_rate = 0.005") + SHARING
    )
    by_product = project.value(YEAR_END).totals()[FDB]

    monkeypatch.setattr("annuitas.valuation.profit_sharing.RATES_TOGETHER", 2)
    project.configure(SHARING, head=HEAD + 'policy_terms = ["guaranteed_rate"]\n')
    book = "".join(f"{row},{rate}\n" for row, rate in rows)
    assert project.value(YEAR_END, book).totals()[FDB] == by_product
    project.write("policies.csv", book.replace("0.028", ""))
    assert (
        "row 3, policy '002', column guaranteed_rate, no value: is empty" in project.run().refusal()
    )
    project.write("policies.csv", POLICIES)
    project.configure(SHARING)
    assert "column product, value 'P2-1': has no guaranteed_rate" in project.run().refusal()


def test_sensitivities_equal_whole_revaluations(project):
    project.configure(RATES + SHARING)
    run, given = project.value(YEAR_END), an.load_assumptions(project.config)
    found = {row[:2]: row[3] for row in run.read("sensitivities").rows()}
    assert found["expenses", 0.1] == 0
    for shock, basis in (
        (("mortality_level", -0.1), given.basis.scaled(0.9)),
        (("rates", 0.005), given.basis.shifted(0.005)),
    ):
        after = an.value(
            project.folder / "policies.csv", assumptions=replace(given, basis=basis), solvency=True
        )
        assert found[shock] == after.totals[FDB] - run.totals()[FDB] > 100


@pytest.mark.parametrize(
    ("day", "settings", "warning", "is_marked"),
    [
        ("2025-12-31", RATES, "technical provisions leave that out", True),
        ("2025-12-31", RATES + "[profit_sharing]", "first-year rate, 2.00%", False),
        ("2026-03-31", RATES + SHARING, "The bonus for 2025 is not due yet", False),
        ("2026-04-30", RATES + SHARING, None, False),
        ("2026-04-30", RATES + SHARING + "unpaid = 5", "still include 5.00 as unpaid", False),
        ("2026-03-31", RATES + SHARING + "unpaid = 0", None, False),
        (
            "2025-12-31",
            "[solvency]\nfuture_discretionary_benefits = 0",
            "escalation of P2-6 is",
            False,
        ),
    ],
)
def test_what_is_left_out_gets_a_warning(project, day, settings, warning, is_marked):
    project.configure(settings)
    run = project.value(day)
    checked = an.check(project.config, day).table["reason"].to_list()
    assert [warning in notice for notice in run.manifest().notices] == [True] * bool(warning)
    assert checked == run.manifest().notices
    assert bool(run.read("runs")["not_for_filing"][0]) == is_marked


def test_settings_that_have_gone_stale_get_a_warning(project):
    project.configure(RATES + SHARING)
    project.value("2025-11-30")
    said = " ".join(project.value("2026-04-30").manifest().notices)
    assert "0.03, as it was at 2025-11-30" in said
    assert "S.29.03 opens at 2025-11-30" in said
    project.configure("[solvency]\nfuture_discretionary_benefits = 7\n")
    third_pillar = "\n".join(POLICIES.splitlines()[::3])
    assert "include its 7.00 all the same" in " ".join(
        project.value("2026-04-30", third_pillar).manifest().notices
    )


def test_a_new_policy_whose_first_row_was_rejected_is_still_new_in_the_year(project):
    project.configure("[tolerance]\nrejected_rows = 1\n")
    book = POLICIES.replace("P2-6", "P2-4")
    project.value(YEAR_END, book)
    project.value("2026-01-31", book + "005,P3-1,1960-01-01,X,2026-01-01,50,,in_force\n")
    run = project.value("2026-02-28", book + "005,P3-1,1960-01-01,M,2026-01-01,50,,in_force\n")
    rows = dict(run.read("qrt_cells").filter(template="S.29.03").select("row", "value").rows())
    assert (rows["R0050"], rows["R0110"]) == (run.read("results")["best_estimate"][-1], 0)


def test_the_model_and_a_given_amount_exclude_each_other(project):
    project.configure(RATES + SHARING + "[solvency]\nfuture_discretionary_benefits = 5")
    assert "Remove one of the two" in project.run().refusal()


@pytest.mark.parametrize("months", [1, 5, 14])
def test_a_period_that_goes_as_expected_has_only_unwinding_and_payments(project, months):
    """Nobody dies before 100, the curve follows its forward rates, and so do the assets."""
    project.write(
        "q.csv", "age,unisex\n" + "".join(f"{x},{0.3 * (x > 99)}\n" for x in range(50, 111))
    )
    spots = {1: 0.01, 10: 0.03, 120: 0.035}
    day = grid.month_end(grid.month_zero(YEAR_END) + months - 1)

    def run(when, rates, per_policy, sharing, book):
        project.write("r.csv", "maturity,rate\n" + "".join(f"{t},{r}\n" for t, r in rates.items()))
        expenses = (
            f"[expenses]\nper_policy = {per_policy}\ninflation = 0.02\nshare_of_reserve = 0.002\n"
        )
        project.configure(
            f"{expenses}{RATES}[profit_sharing]\nvolatility = 0.007\n{sharing}",
            curve='[curve]\nkind = "spot"\nfile = "r.csv"\n',
            mortality='[mortality]\nkind = "table"\nfile = "q.csv"\n',
        )
        return project.value(when, book)

    book = POLICIES.replace("P2-6", "P2-4")
    opening = run(YEAR_END, spots, 24.0, "return_to_date = 0.03", book)
    declared = dict(opening.read("profit_sharing").select("year", "bonus").rows())
    n, v = months / 12, lambda years: plain.discount(spots, years)
    forward = {t - n: (v(n) / v(t)) ** (1 / (t - n)) - 1 for t in spots if t > n}
    earned = v(n - day.month / 12) / v(n) - 1
    unpaid = declared[day.year - 1] if day.month <= 3 else 0
    sharing = f"return_to_date = {earned}\nunpaid = {unpaid}"
    steps = run(day, forward, 24 * 1.02**n, sharing, book).read("provision_changes")

    moved = steps.filter(pl.any_horizontal(pl.col("best_estimate", "discretionary_benefits") != 0))
    assert moved["step"].to_list() == ["opening", "unwinding", "expected_payments", "closing"]
    paid = moved["discretionary_benefits"][2]
    assert float(paid) == pytest.approx(-declared[2025] * (months > 3), abs=0.005)
    assert steps[:-1].drop("step").sum().equals(steps[-1].drop("step"))


def test_each_change_moves_its_own_step_of_the_profit_share(project):
    def steps(book=POLICIES, sharing=SHARING, **tables):
        project.configure(RATES + sharing, **tables)
        rows = project.value("2026-01-31", book).read("provision_changes")[1:-1]
        return dict(rows.select("step", "discretionary_benefits").rows())

    project.configure(RATES + SHARING)
    project.value(YEAR_END)
    still = steps()
    assert still["model"] == still["new_business"] == still["curve_assumptions"] == 0
    for step, changes in (
        (
            "new_business",
            {"book": POLICIES + "005,P2-1,1960-01-01,M,2026-01-01,50,9000,in_force\n"},
        ),
        ("investment_experience", {"sharing": SHARING + "unpaid = 700"}),
        ("mortality_assumptions", {"mortality": MAKEHAM + "scale = 0.9\n"}),
        ("curve_assumptions", {"sharing": SHARING.replace("0.007", "0.01")}),
    ):
        after = steps(**changes)
        assert [name for name in after if after[name] != still[name]] == [step]
        assert after[step] > still[step]
    given = steps(sharing="[solvency]\nfuture_discretionary_benefits = 5")
    assert [name for name in given if given[name]] == ["model"]
