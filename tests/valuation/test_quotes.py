import io
import json
from datetime import date
from functools import partial

import numpy as np
import polars as pl
import pypdf
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import annuitas as an
from tests import month_by_month as plain
from tests.helpers import FLAT, ROOT, YEAR_END, policy
from tests.strategies import curves, products

SAMPLE = an.load_assumptions(ROOT / "sample_portfolio/valuation.toml").basis
T = an.life_table(pl.DataFrame({"age": [108, 109, 110], "unisex": [0.5, 0.5, 1.0]}))
STANDARD = an.Basis(
    an.flat_curve(0.05), an.makeham(unisex=an.Makeham(a=0.00022, b=2.7e-6, c=1.124))
)
COSTS = "[pricing]\ninitial_share_of_premium = 0.05\ninitial_fixed = 300\n"


def basis_on(spots):
    return an.Basis(
        an.spot_curve(sorted(spots), [spots[m] for m in sorted(spots)]), SAMPLE.mortality
    )


def sold(months, **changes):
    birth = 12 * 2026 - months
    return policy(
        product="X", birth_date=date(birth // 12, birth % 12 + 1, 1), premium=1e5, **changes
    )


@settings(max_examples=40)
@given(product=products, spots=curves, months=st.integers(50 * 12, 95 * 12))
def test_a_policy_sold_at_a_net_quote_is_worth_its_premium(product, spots, months):
    basis, own = basis_on(spots), {"X": product}
    offer = an.Tariff(basis, products=own, valuation_date=YEAR_END).quote("X", months / 12, 1e5)
    valuation = an.value(
        sold(months, payment=offer["payment"].item()), YEAR_END, basis, products=own
    )
    assert float(valuation.totals["best_estimate"]) == pytest.approx(1e5, abs=0.02)


@settings(max_examples=10)
@given(product=products, spots=curves)
def test_a_gross_quote_pays_for_every_cost(product, spots):
    pricing = an.Pricing(
        initial_share_of_premium=0.03,
        initial_share_of_first_year=0.2,
        initial_fixed=300,
        share_of_payments=0.007,
        share_of_guarantee=0.003,
        refund_deduction=0.1,
        monthly_share_of_provision=0.001,
    )
    basis = an.Basis(basis_on(spots).curve, T)
    payment = (
        an.Tariff(basis, pricing=pricing, products={"X": product})
        .quote("X", 108, 1e5)["payment"]
        .item()
    )

    def flows(**amounts):
        row = sold(108 * 12, status="in_force").row(0, named=True) | amounts
        survive = partial(plain.table_survival, lambda x, _: 0.5 if x < 110 else 1, "uniform")
        return plain.cash_flows(row, product, YEAR_END, survive, an.Expenses())

    instalments = flows(payment=payment, premium=0)
    of_payment, of_premium = (
        plain.present_values(f, spots) for f in (instalments, flows(payment=0))
    )
    provisions = sum(
        amount * plain.discount(spots, due / 12)
        for t in range(1, 40)
        for due, amount in instalments["pensions"].items()
        if due > t
    )
    spent = (
        1.007 * (of_payment["pensions"] + of_payment["survivor"])
        + 1.003 * of_payment["death"]
        + of_premium["pensions"]
        + 0.9 * of_premium["death"]
        + 0.03 * 1e5
        + 0.2 * product.frequency * payment
        + 300
        + 0.001 * provisions
    )
    assert spent == pytest.approx(1e5)


def test_provisions_are_what_later_valuations_give_on_the_forward_curve():
    tariff = an.Tariff(SAMPLE, valuation_date=YEAR_END)
    payment = tariff.quote("P2-6", 65, 1e5)["payment"].item()
    found = tariff.provisions("P2-6", 65, 1e5)["provision"]
    assert (found[0], len(found)) == (pytest.approx(1e5), 56)
    for year in (1, 6, 20):
        later = np.arange(1, 101)
        forward = (SAMPLE.curve.discount(year) / SAMPLE.curve.discount(year + later)) ** (
            1 / later
        ) - 1
        basis = an.Basis(an.spot_curve(later, forward), SAMPLE.mortality)
        running = policy(product="P2-6", payment=payment * 1.005 ** (year - 1))
        value = an.value(running, date(2025 + year, 12, 31), basis).totals["best_estimate"]
        assert found[year] == pytest.approx(float(value), abs=0.02)


@pytest.mark.parametrize("code", ["P2-2", "P2-5", "P3-4"])
def test_approximate_provisions_stay_near_the_exact_ones(code):
    exact, classical = (
        an.Tariff(STANDARD, method=method).provisions(code, 65, 1e5)["provision"][:25]
        for method in ("exact", "woolhouse3")
    )
    np.testing.assert_allclose(classical, exact, rtol=0.003 if code == "P2-5" else 0.0005)


@pytest.mark.parametrize(("escalation", "term"), [(0, None), (0.03, None), (0, 5), (-0.2, None)])
def test_years_until_the_premium_is_paid_back(escalation, term):
    own = {"X": an.Product(frequency=4, escalation=escalation, term_years=term, lump_sum_share=0.3)}
    tariff = an.Tariff(STANDARD, pricing=an.Pricing(initial_share_of_premium=0.25), products=own)
    offer = tariff.quote("X", 65, 1e4).row(0, named=True)
    paid = 3000 + np.cumsum(
        offer["payment"] * (1 + escalation) ** (np.arange(4 * (term or 200)) // 4)
    )
    assert offer["payback_years"] == ((np.argmax(paid >= 1e4) + 1) / 4 if paid[-1] >= 1e4 else None)


def test_textbook_functions():
    """The Standard Ultimate Life Table at 5%, of Dickson, Hardy and Waters."""
    life = an.Life(STANDARD, 65)
    columns = life.commutation().row(0, named=True)
    assert (
        columns["Nx"] / columns["Dx"]
        == pytest.approx(life.annuity())
        == pytest.approx(13.5498, abs=5e-5)
    )
    assert (
        columns["Mx"] / columns["Dx"]
        == pytest.approx(life.assurance())
        == pytest.approx(0.35477, abs=5e-6)
    )
    assert life.assurance("middle") == pytest.approx(life.assurance() * 1.05**0.5)
    assert life.annuity(term=10) == pytest.approx(7.8435, abs=5e-5)
    assert life.annuity(deferred=10) == pytest.approx(13.5498 - 7.8435, abs=1e-4)
    assert an.annuity_certain(0.05, 10, timing="arrears") == pytest.approx((1 - 1.05**-10) / 0.05)
    assert an.accumulation(0.05, 10, 12) == pytest.approx(
        (1.05**10 - 1) / (12 * (1 - 1.05 ** (-1 / 12)))
    )
    assert an.annuity_certain(0, 10, 12) == 10


def test_woolhouses_formulas():
    life = an.Life(STANDARD, 65)
    columns = life.commutation()
    for deferred in (0, 10):
        endowment, force = (
            columns["Dx"][deferred] / columns["Dx"][0],
            -np.log(1 - columns["qx"][deferred]),
        )
        third = {"woolhouse2": 0, "woolhouse3": force + np.log(1.05), "woolhouse_simplified": 0.1}
        for method, forces in third.items():
            expected = life.annuity(deferred=deferred) - endowment * (11 / 24 + 143 / 1728 * forces)
            assert life.annuity(deferred=deferred, frequency=12, method=method) == pytest.approx(
                expected
            )

    old = partial(
        an.Life(an.Basis(an.flat_curve(0.04), T), 108).annuity, frequency=12, timing="arrears"
    )
    assert (old(), old(method="woolhouse2")) == pytest.approx((1.163904, 1.170242), abs=5e-7)
    errors = an.Tariff(STANDARD).compare_methods("P3-2", 65, 1e4)["relative_error"].abs()
    assert errors[0] == 0 < errors[2] < errors[1] < 1e-3


def test_unisex_pricing_takes_from_men_and_gives_to_women():
    basis = an.load_assumptions(ROOT / "examples/second_pillar.toml").basis
    effect = (
        an.Tariff(basis).unisex_effect("P2-1", 62, 1e4, technical_rate=0.019).row(0, named=True)
    )
    # The AMSE 2017 paper: about −10% and +7% at 62.
    assert (effect["unisex_effect_male"], effect["unisex_effect_female"]) == pytest.approx(
        (-0.1, 0.07), abs=0.015
    )
    other = an.Tariff(an.Basis(an.flat_curve(0.019), basis.mortality)).quote("P2-1", 62, 1e4)
    assert effect["payment_unisex"] * (1 + effect["rate_effect_unisex"]) == pytest.approx(
        other["payment"].item()
    )
    assert effect["use"] == "analysis, not an offer"


@pytest.fixture
def quote(project):
    def run(*options, age=65, premium=10_000, product="P2-1"):
        request = ("--product", product, "--age", age, "--premium", premium)
        return project.annuitas("quote", project.config, *request, *options)

    return run


def rows(answer):
    return json.loads(answer.ok().text)


def test_only_listed_loadings_and_costs_are_charged(project, quote):
    project.configure("[expenses]\nper_policy = 24\n", head="")
    (net,) = rows(quote("--format", "json"))
    assert (net["product"], net["age"], net["method"]) == ("P2-1", 65, "exact")
    assert net["payment"] == net["net_payment"] != round(net["payment"], 6)

    steps = '[[loadings]]\nname = "long"\nmortality = { scale = 0.8 }\n'
    steps += '[[loadings]]\nname = "profit"\npricing = { initial_fixed = 500 }\n'
    project.configure(COSTS + steps, head="")
    (gross,) = rows(quote("--format", "json"))
    waterfall = pl.DataFrame(rows(quote("--format", "json", "--show", "waterfall")))
    assert waterfall["step"].to_list() == ["net", "costs", "long", "profit"]
    assert waterfall["payment"].gather([0, -1]).to_list() == [net["payment"], gross["payment"]]
    assert waterfall["share"].sum() + gross["effective_premium"] == pytest.approx(1)
    assert waterfall["payment"][3] / waterfall["payment"][2] == pytest.approx(9000 / 9200, rel=1e-4)
    assert an.load_tariff(project.config).quote("P2-1", 65, 1e4).to_dicts() == [gross]


def test_products_compare_side_by_side(quote):
    lines = quote(product="P2-1,P3-1", age="62-64,70").ok().text.splitlines()
    assert lines[0].split() == ["age", "P2-1", "P3-1"]
    assert [line.split()[0] for line in lines[2:]] == ["62", "63", "64", "70"]


def test_a_file_of_applicants_gets_the_single_quotes_whatever_their_sex(project, quote):
    project.configure(COSTS)
    text = "applicant_id,product,birth_date,sex,premium\n"
    text += "07,P3-6,1961-01-10,M,9000\n08,P3-6,1961-01-10,F,9000\n"
    file = project.write("applicants.csv", text + "09,P2-2,1963-06-20,,12000\n")
    answer = project.annuitas("quote", project.config, "--applicants", file, "--format", "csv").ok()
    found = pl.read_csv(io.BytesIO(answer.data), schema_overrides={"applicant_id": pl.String})
    first = rows(quote("--format", "json", product="P3-6", premium=9000))[0]["payment"]
    last = rows(quote("--format", "json", product="P2-2", premium=12000, age=62.5))[0]["payment"]
    assert found.select("applicant_id", "payment").rows() == [
        ("07", first),
        ("08", first),
        ("09", last),
    ]

    project.write("applicants.csv", "product,age,premium\nP2-1,65,9000\nP2-1,65,100\n")
    refusal = project.annuitas("quote", project.config, "--applicants", file).refusal()
    assert "row 3, column premium, value '100': is too small for the costs" in refusal


def test_faulty_applicants_are_all_listed():
    frame = pl.DataFrame(
        {"product": ["P9", "P2-1", "P2-1"], "age": [65.0, 130.0, 65.3], "premium": 1}
    )
    with pytest.raises(an.InvalidRows) as raised:
        an.Tariff(STANDARD).quote_applicants(frame)
    assert raised.value.faults.select("row", "column").rows() == [
        (1, "product"),
        (2, "age"),
        (3, "age"),
    ]


def test_an_offer_states_the_pension_and_its_basis(project, quote):
    project.configure(COSTS, head="name = '<b>Life</b>'\n")
    payment = rows(quote("--format", "json"))[0]["payment"]
    quote("--output", project.folder / "offer.pdf").ok()
    text = " ".join(
        page.extract_text() for page in pypdf.PdfReader(project.folder / "offer.pdf").pages
    )
    for words in (f"{payment:,.2f}", "<b>Life</b>", "same for men and women", "Makeham", "300.00"):
        assert words in text
    assert "&lt;b&gt;Life" in quote("--format", "html", product="P2-1,P3-4").ok().text


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"premium": 300}, "too small for the costs. For P2-1 at age 65 it must be above 316"),
        ({"premium": -1}, "above 0"),
        ({"premium": "nan"}, "above 0"),
        ({"age": 121}, "outside the mortality table's ages, 0 to 120"),
        ({"age": "nan"}, "outside the mortality table's ages"),
        ({"age": 65.3}, "whole number of months"),
        ({"product": "P4"}, "'P4' is an unknown product. The products are: P2-1"),
        ({"product": "ALL-AT-ONCE"}, "No premium buys a pension"),
    ],
)
def test_mistakes_are_named(project, quote, request_, message):
    project.configure(COSTS + "[products.ALL-AT-ONCE]\nlump_sum_share = 1\n")
    assert message in quote(**request_).refusal()


def test_a_trend_needs_a_date_and_the_command_says_which_it_took(project, quote):
    with pytest.raises(an.InputError, match="needs a valuation date"):
        an.Tariff(SAMPLE)
    fit = ROOT / "sample_portfolio/slovakia_lee_carter.json"
    project.configure(
        head="", curve=FLAT, mortality=f"[mortality]\nkind = 'lee_carter'\nfile = '{fit}'\n"
    )
    assert "priced as at" in quote().ok().messages
    early, late = (
        rows(quote("--format", "json", "--date", day))[0]["payment"]
        for day in ("2025-12-07", "2045-12-31")
    )
    assert late < early
    assert (
        "not an offer" in project.annuitas("unisex-effect", project.config, "--age", 65).ok().text
    )
