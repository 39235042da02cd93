"""Quotes on two lives, with an index, and with value protection."""

from datetime import date

import polars as pl
import pytest

import annuitas as an
from tests.helpers import YEAR_END

PRODUCTS = """[second_life]
proportion = { unisex = 0.7 }
age_difference = { unisex = -2 }
[indices.CPI]
rate = 0.02
volatility = 0.01
[products]
SPOUSE = { reversion_share = 0.6, guarantee_years = 10, guarantee_paid = "instalments" }
JOINT = { reversion_share = 0.7, own_share = 0.7, refund_premium = true, frequency = 4 }
LINKED = { index = "CPI", index_floor = 0.0, index_cap = 0.03, rise_month = 4 }
[products.PROTECTED]
protection_share = 1.0
protection_on = "last_death"
reversion_share = 0.5
escalation = 0.01
"""


@pytest.fixture
def tariff(project):
    return an.load_tariff(project.configure(PRODUCTS))


def sold(offers, years=0):
    return offers.select(
        "product",
        "premium",
        "payment",
        policy_id="product",
        birth_date=date(1961 - years, 1, 1),
        sex=None,
        start_date=date(2026 - years, 1, 1),
        second_birth_date=date(1966 - years, 1, 1),
    )


def test_a_policy_sold_at_its_quote_is_worth_its_premium(project, tariff):
    codes, given = ["SPOUSE", "JOINT", "LINKED", "PROTECTED"], an.load_assumptions(project.config)
    offers = tariff.quote(codes, 65, 100_000, second_age=60)
    assert offers["second_age"].to_list() == [60, 60, None, 60]
    values = an.value(sold(offers), assumptions=given).results["best_estimate"].cast(pl.Float64)
    assert values.to_list() == pytest.approx([100_000] * 4, abs=0.02)

    kept = offers.filter(pl.col("product") != "LINKED")
    later = sold(kept, 5).with_columns(pl.col("payment") * pl.Series([1.0, 1.0, 1.01**4]))
    expected = an.value(later, assumptions=given).results["best_estimate"].cast(pl.Float64)
    found = tariff.provisions(kept["product"], 65, 100_000, second_age=60).filter(year=5)[
        "provision"
    ]
    assert found.to_list() == pytest.approx(expected.to_list(), abs=0.02)


def test_an_assumed_spouse_costs_its_share_of_a_named_one(tariff):
    def factor(code, **second):
        return 1000 / tariff.quote(code, 65, 1000, **second)["payment"].item()

    alone = an.Tariff(
        tariff.pricing_basis.final.basis,
        products={"ONE": an.Product(guarantee_years=10, guarantee_paid="instalments")},
    )
    single = 1000 / alone.quote("ONE", 65, 1000)["payment"].item()
    assert factor("SPOUSE") == pytest.approx(0.3 * single + 0.7 * factor("SPOUSE", second_age=63))


def test_applicants_and_refusals(project, tariff):
    rows = pl.DataFrame(
        {"product": ["JOINT", "P2-1"], "age": 65, "premium": 1e4, "second_age": [60, None]}
    )
    expected = tariff.quote(["JOINT", "P2-1"], 65, 1e4, second_age=60)["payment"]
    assert tariff.quote_applicants(rows)["payment"].equals(expected)
    with pytest.raises(an.InvalidRows, match="row 2, column second_age.*two lives"):
        tariff.quote_applicants(rows.with_columns(product=pl.lit("JOINT")))

    def quote(*options):
        return project.annuitas("quote", project.config, "--age", 65, "--premium", 1e4, *options)

    rated = project.write("applicants.csv", "product,age,premium,rating\nP2-1,65,10000,3\n")
    assert (
        "rating is not used"
        in project.annuitas("quote", project.config, "--applicants", rated).ok().messages
    )
    assert "--second-age" in quote("--product", "JOINT").refusal()
    assert "no effect" in quote("--product", "P2-1", "--second-age", 60).refusal()
    assert "exact" in quote("--product", "LINKED", "--method", "woolhouse2").refusal()
    page = quote("--second-age", 60, "--format", "html").ok().text
    assert "65 and 60" in page
    assert "rises of at most 3%" in page


def test_payback_follows_the_index(tariff):
    basis = tariff.pricing_basis.final.basis
    products = {"INDEX": an.Product(index="CPI"), "FIXED": an.Product(escalation=0.02)}
    offers = an.Tariff(basis, products=products, valuation_date=YEAR_END).quote(products, 65, 1e5)
    assert offers["payment"][0] == pytest.approx(offers["payment"][1])
    assert offers["payback_years"][0] == offers["payback_years"][1] > 10


def test_the_cost_of_a_guarantee_on_two_lives():
    couple = an.Product(reversion_share=0.6, own_share=0.7, guarantee_paid="instalments")
    basis = an.Basis(an.flat_curve(0.02), an.makeham(unisex=an.Makeham(a=0.002, b=5e-5, c=1.1)))
    tariff = an.Tariff(basis, products={"WITH": couple.replace(guarantee_years=10), "BARE": couple})
    guaranteed, bare = tariff.quote(["WITH", "BARE"], 70, 50_000, second_age=66).to_dicts()
    assert guaranteed["payment_without_guarantee"] == bare["payment"] > guaranteed["payment"]
