"""The yearly share of the reserve, against a plain recursion."""

import numpy as np
import pytest

import annuitas as an
from tests import month_by_month as plain
from tests.helpers import YEAR_END
from tests.plain_solvency import SPOTS, old_book, plain_flows, policies_of

pytestmark = pytest.mark.usefixtures("no_catalogue")


def reserves_and_charges(flows, share, spots=SPOTS):
    """By month, from the last: each is charged on the reserve that it holds after its payments."""
    reserves, charges = np.zeros(402), np.zeros(401)
    for t in range(400, -1, -1):
        held = reserves[t + 1] * plain.discount(spots, (t + 1) / 12) / plain.discount(spots, t / 12)
        charges[t] = share / 12 * held
        reserves[t] = flows.get(t, 0) + held + charges[t]
    return reserves, charges


def test_values_cash_flows_and_shocks_equal_a_plain_recursion(project):
    run = old_book(project)
    run()
    without = project.sql("FROM results")
    totals, policies = run(expenses="share_of_reserve = 0.004"), policies_of(project)
    flows = [plain_flows(*pair) for pair in policies]
    found = [reserves_and_charges(each, 0.004) for each in flows]
    for row, before, (reserves, _) in zip(project.sql("FROM results"), without, found, strict=True):
        assert row["best_estimate"] == pytest.approx(reserves[0], abs=0.02)
        assert [name for name in row if name[:3] == "pv_" and row[name] != before[name]] == [
            "pv_expenses"
        ]

    months = project.sql(
        "SELECT sum(pensions + death + survivor + expenses) AS paid FROM cash_flows "
        "GROUP BY month ORDER BY month"
    )
    paid = [sum(each.get(t, 0) for each in flows) for t in range(len(months))]
    charged = sum(charges for _, charges in found)[: len(months)]
    np.testing.assert_allclose([row["paid"] for row in months], paid + charged, atol=1e-6)

    down = dict(
        map(
            dict.values,
            project.sql("SELECT maturity, down FROM shocked_curves WHERE regime = 2026"),
        )
    )
    shocked = sum(reserves_and_charges(each, 0.004, down)[0][0] for each in flows)
    best_estimate = sum(reserves for reserves, _ in found)
    assert totals["sensitivity_interest_down"] == pytest.approx(
        shocked - best_estimate[0], abs=0.01
    )

    run_off, stresses = project.sql("FROM scr_run_off ORDER BY year"), project.sql("FROM stresses")
    for risk, share in (("expense", 0.0044), ("longevity", 0.004)):
        for year in (0, 3):
            loss = sum(
                reserves_and_charges(plain_flows(*pair, risk, 12 * year), share)[0][12 * year]
                - base[12 * year]
                for pair, (base, _), row in zip(policies, found, stresses, strict=True)
                if row[risk] > 0
            )
            assert run_off[year][f"scr_{risk}"] == pytest.approx(loss)
        assert totals[f"scr_{risk}"] == pytest.approx(run_off[0][f"scr_{risk}"], abs=0.03)

    later = project.value("2026-03-31").read("provision_changes").filter(step="expected_payments")
    claims = sum(
        row["death"]
        for row in project.sql(f"FROM cash_flows WHERE month = 3 AND valuation_date = '{YEAR_END}'")
    )
    expected = sum(paid[:3]) + charged[:3].sum() + 1.01 * claims
    assert float(later["best_estimate"].item()) == pytest.approx(-expected, abs=0.15)


def test_a_price_leaves_it_out():
    mortality = an.makeham(unisex=an.Makeham(a=0.001, b=0.00002, c=1.1))
    quotes = [
        an.Tariff(
            an.Basis(an.flat_curve(0.02), mortality, an.Expenses(share_of_reserve=share))
        ).quote("P2-4", 65, 10_000)
        for share in (0.0, 0.01)
    ]
    assert quotes[0].equals(quotes[1])
