"""Every table of the five papers, through the public API. A paper's quirk is an input here."""

import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest

import annuitas as an
from tests.helpers import ROOT, YEAR_END, policy

EXAMPLES = ROOT / "examples"


def printed(name):
    return pl.read_csv(ROOT / f"tests/papers/{name}.csv")


def close(found, expected, tolerance):
    """The largest miss, to the tolerance's own decimals, is within it."""
    miss = np.abs(np.subtract(np.asarray(found), np.asarray(expected))).max()
    assert round(miss, len(str(tolerance)) - 2) <= tolerance


def test_third_pillar_pensions_and_provisions():
    tariff = an.load_tariff(EXAMPLES / "third_pillar.toml", method="woolhouse2")
    pensions, provisions = printed("third_pillar_pensions"), printed("third_pillar_provisions")
    close(tariff.quote(pensions["product"], 60, 1000)["payment"], pensions["payment"], 0.011)
    found = tariff.provisions(pensions["product"], 60, 1000)
    for code in pensions["product"]:
        close(found.filter(product=code)["provision"], provisions[code].drop_nulls(), 0.011)


@pytest.mark.parametrize(
    ("column", "factor"),
    [
        ("male_2.5", 11.172),
        ("female_2.5", 13.7634),
        ("unisex_2.5", 12.6882),
        ("male_7.5", 7.9238),
        ("female_7.5", 9.3028),
        ("unisex_7.5", 8.7215),
    ],
)
def test_gender_pensions(column, factor):
    """The table keeps one annuity factor for all ages, and misprints 152.42."""
    table = printed("gender_pensions")
    saver = an.Saving(
        age=18,
        retirement_age=55,
        contribution=360,
        timing="monthly",
        return_rate=float(column[-3:]) / 100,
        lump_sum_share=0.1,
        annuity_factor=factor,
    )
    found = an.project_saving(saver, vary={"retirement_age": table["age"]})
    close(found["monthly_pension"], table[column].replace(152.46, 152.42), 0.02)


SECOND_PILLAR = an.load_assumptions(EXAMPLES / "second_pillar.toml").basis
COSTS = {
    "net": an.Pricing(),
    "A": an.Pricing(
        initial_share_of_premium=0.08,
        share_of_payments=0.007,
        share_of_guarantee=0.003,
        refund_deduction=0.001,
    ),
    # The paper states δ1 = 0.2%, and its table has 0.05%.
    "B": an.Pricing(
        initial_share_of_premium=0.04,
        share_of_payments=0.003 + 0.0005,
        share_of_guarantee=0.001,
        refund_deduction=0.0005,
    ),
}
MISPRINTS = {("net", 72, "P2-1"): 68.97, ("B", 63, "P2-6"): 39.77, ("B", 71, "P2-6"): 53.32}


def second_pillar(costs, code):
    rows = printed("second_pillar_pensions").filter(costs=costs).select("age", code).rows()
    return np.array([MISPRINTS.get((costs, age, code), payment) for age, payment in rows])


def quoted(costs, code, **products):
    tariff = an.Tariff(SECOND_PILLAR, pricing=COSTS[costs], products=products)
    return tariff.quote(code, range(62, 73), 10_000)["payment"].to_numpy()


@pytest.mark.parametrize("costs", COSTS)
def test_second_pillar_pensions(costs):
    for code in ("P2-1", "P2-2", "P2-3", "P2-4"):
        close(quoted(costs, code), second_pillar(costs, code), 0.008 if costs == "B" else 0.006)
    for code in ("P2-5", "P2-6"):
        close(quoted(costs, code)[:2], second_pillar(costs, code)[:2], 0.008)
        close(quoted(costs, code), second_pillar(costs, code), 0.16)


def test_the_second_pillars_monthly_survival():
    life = policy(birth_date=date(1964, 1, 1))
    alive = an.value(life, YEAR_END, SECOND_PILLAR).cash_flows["pensions"].to_numpy()
    expected = [0.999045540, 0.999038047, 0.998999563, 0.952316025, 0.951899461]
    close((alive[1:] / alive[:-1])[[0, 1, 6, 455, 456]], expected, 5e-10)


def test_formulas_17_and_18_as_printed_are_the_engines():
    a, b, c, v = 0.001433, 0.00001293, 1.113202, 1 / 1.007

    def alive(x, t):
        return np.exp(-a * t - b * c**x * (c**t - 1) / np.log(c))

    for x, without, with_survivor in zip(
        range(62, 73), quoted("net", "P2-2"), quoted("net", "P2-6"), strict=True
    ):
        r, j = np.mgrid[: 120 - x, :12]
        dying = alive(x, r + j / 12) - alive(x, r + (j + 1) / 12)
        terms = 1.005**r * dying * v ** (r + (j + 1) / 12)
        inheritance, invested = terms.sum() - terms[0, 0], 10_000 * (1 - terms[0, 0])
        certain = (v**2 - 1) / (v ** (1 / 12) - 1)
        assert with_survivor == pytest.approx(
            invested / (invested / without + inheritance * certain)
        )


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("code", ["P2-5", "P2-6"])
def test_the_drift_is_a_survivors_pension_discounted_from_age_62(costs, code):
    """Counting r of (1 + z)^r·v^r in formula (18) from 62 scales the survivor's share."""
    found = [
        quoted(costs, "X", X=an.PRODUCTS[code].replace(survivor_share=(1.005 / 1.007) ** years))[
            years
        ]
        for years in range(11)
    ]
    close(found, second_pillar(costs, code), 0.008)


SAVER = an.Saving(
    age=25,
    retirement_age=65,
    wage=1000,
    wage_growth=0.005,
    contribution_rate=0.06,
    expenses=0.005,
    return_rate=0.03,
    annuity_factor=15.64,
)


def replacement(**changes):
    vary = {key: [value] for key, value in changes.items()}
    return 100 * an.project_saving(SAVER, vary=vary)["replacement_rate"].item()


def test_replacement_rates():
    assert replacement() == pytest.approx(26.04, abs=0.005)
    for varied, value, expected in printed("replacement_rates").rows():
        if varied == "annuity":
            close(replacement(annuity_factor=value), expected, 0.14)
        elif varied == "contribution_rate":
            close(replacement(contribution_rate=value / 100), expected, 0.06)
        else:
            factor = 16 if 2.5 <= value <= 4 else 15.64
            close(
                replacement(return_rate=(value - 0.5) / 100, annuity_factor=factor), expected, 0.22
            )


@pytest.fixture
def loadings(reference, tmp_path):
    for file in (*reference.glob("data/hmd/SVK.*"), EXAMPLES / "loadings.toml"):
        shutil.copy(file, tmp_path)
    return tmp_path / "loadings.toml"


def test_the_waterfall_of_loadings(loadings):
    found = an.load_tariff(loadings).waterfall("P2-1", 62, 10_000)
    table = printed("loadings_waterfall")
    assert found["step"].to_list() == ["net", *table["step"][1:]]
    np.testing.assert_allclose(found["payment"], table["payment"], rtol=0.01)
    assert found["payment"][0] == pytest.approx(48.54, abs=0.015)
    # The paper's own payments give these two, and not the 1.20% and 73.62% that it prints.
    close([found["share"][3], found["effective_premium"][-1]], [0.0705, 0.6872], 0.004)


def test_payments_by_age(loadings):
    """The paper uses the one cohort that is 62 in 2015 at every entry age."""
    no_guarantee = "[products.BARE]\nrefund_premium = true\n"
    loadings.write_text(loadings.read_text(encoding="utf-8") + no_guarantee, encoding="utf-8")
    for row in printed("loadings_by_age").to_dicts():
        tariff = an.load_tariff(loadings, date(2014 + row["age"] - 62, 12, 31))
        full, bare = tariff.quote(["P2-1", "BARE"], row["age"], 10_000).to_dicts()
        assert full["payment_without_guarantee"] == pytest.approx(bare["payment"])
        found = {
            "payment": full["payment"],
            "payment_no_guarantee": bare["payment"],
            "payment_zero_yield": full["payment_at_zero_yield"],
            "payment_zero_yield_no_guarantee": bare["payment_at_zero_yield"],
        }
        assert found == pytest.approx({key: row[key] for key in found}, rel=0.01)
        shares = dict(tariff.waterfall("P2-1", row["age"], 10_000).select("step", "share").rows())
        for step in ("longevity", "selection", "profit", "expenses"):
            close(100 * shares[step], row[step], 1.3)
