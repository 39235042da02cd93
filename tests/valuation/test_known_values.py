"""Small cases whose answers can be worked by hand or found in a textbook."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import annuitas as an
from annuitas.valuation.indices import Index
from tests.helpers import YEAR_END, policy

T = pl.DataFrame({"age": [108, 109, 110], "unisex": [0.5, 0.5, 1.0]})
NO_INTEREST = an.flat_curve(0)


def annuity(age, mortality=None, curve=NO_INTEREST, deferred=0, **terms):
    """The value of 1 a year, in advance unless `terms` say otherwise."""
    product = an.Product(**{"frequency": 1, "timing": "advance"} | terms)
    life = policy(
        product="X",
        birth_date=date(2026 - age, 1, 1),
        start_date=date(2026 + deferred, 1, 1),
        payment=1e8 / product.frequency,
    )
    basis = an.Basis(curve, mortality or an.life_table(T))
    return (
        float(an.value(life, YEAR_END, basis, products={"X": product}).totals["best_estimate"])
        / 1e8
    )


@pytest.mark.parametrize(
    ("age", "options", "expected"),
    [
        (108, {}, 1.75),
        (109, {}, 1.5),
        (110, {}, 1),
        (110, {"frequency": 2}, 0.75),
        (108, {"frequency": 12, "timing": "arrears", "curve": an.flat_curve(0.04)}, 1.163904),
        (108, {"frequency": 12, "deferred": 2}, 0.135417),
        (108, {"frequency": 12}, 1.291667),
        (108, {"mortality": an.life_table(T).scaled(0.8)}, 1.96),
        (108, {"mortality": an.life_table(T).scaled(0.8), "escalation": 0.03}, 1.999924),
        (108, {"mortality": an.life_table(T).scaled(3)}, 1),
        (108, {"curve": an.flat_curve(0.02).shifted(0.01)}, 1.721086),
    ],
)
def test_annuities_on_a_three_age_table(age, options, expected):
    assert annuity(age, **options) == pytest.approx(expected, abs=5e-7)


def test_half_a_years_survival_from_a_fractional_age():
    life = policy(birth_date=date(1917, 10, 1))
    alive = an.value(life, YEAR_END, an.Basis(NO_INTEREST, an.life_table(T))).cash_flows["pensions"]
    assert alive[6] == pytest.approx(0.714286, abs=5e-7)
    assert (alive.diff().drop_nulls() < 0).all()


@pytest.mark.parametrize(("age", "expected"), [(20, 19.9664), (65, 13.5498), (80, 8.5484)])
def test_the_standard_ultimate_survival_model(age, expected):
    """ä at 5%. Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks."""
    law = an.makeham(unisex=an.Makeham(a=0.00022, b=2.7e-6, c=1.124))
    assert annuity(age, law, an.flat_curve(0.05)) == pytest.approx(expected, abs=5e-5)


def test_scaling_a_law_scales_its_yearly_rates():
    law = an.makeham(unisex=an.Makeham(a=0.001, b=3e-5, c=1.1))
    q65 = 1 - np.exp(-0.001 - 3e-5 * 1.1**65 * 0.1 / np.log(1.1))
    assert annuity(65, law.scaled(0.8), term_years=2) == pytest.approx(2 - 0.8 * q65, abs=1e-9)


def test_discount_factors():
    assert an.flat_curve(-0.005).discount(10) == pytest.approx(1.051403, abs=5e-7)
    assert an.flat_curve(0.03).shifted(0.01).discount(10) == pytest.approx(0.675564, abs=5e-7)
    assert an.flat_curve(0.02).shifted(0.01).discount(0) == 1


def test_a_short_curve_continues_its_last_forward_rate_and_says_so():
    curve = an.spot_curve([1, 2, 3, 4], [0.01, 0.015, 0.02, 0.022])
    assert curve.discount(50) == pytest.approx(1.022**-4 * (1.02**3 / 1.022**4) ** 46)
    law = an.makeham(unisex=an.Makeham(a=0, b=3e-5, c=1.1))
    (notice,) = an.value(policy(), YEAR_END, an.Basis(curve, law)).notices
    assert "extrapolated" in notice
    assert "ends at 4" in notice
    assert not an.value(policy(), YEAR_END, an.Basis(an.flat_curve(0.02), law)).notices


def test_kannisto_closing_continues_a_table_that_follows_the_law():
    ages = np.arange(60, 120)
    qx = 1 - np.exp(-1 / (1 + np.exp(11 - 0.11 * ages)))
    whole = pl.DataFrame({"age": [*ages, 120], "unisex": [*qx, 1]})
    closed = an.life_table(whole.filter(pl.col("age") <= 100))
    assert annuity(99, closed) == pytest.approx(annuity(99, an.life_table(whole)), abs=1e-9)
    assert "Kannisto" in dict(closed.facts)["Closing"]


def test_next_age_closing():
    assert annuity(108, an.life_table(T.head(2), closing="next_age")) == 1.75


def test_one_sex_may_close_before_the_other():
    table = pl.DataFrame({"age": [108, 109, 110], "male": [0.5, 1, None], "female": [0.5, 0.5, 1]})
    basis = an.Basis(NO_INTEREST, an.life_table(table).scaled(0.8))
    man = policy(product="X", sex="M", birth_date=date(1918, 1, 1), payment=100.0)
    yearly = {"X": an.Product(frequency=1, timing="advance")}
    assert an.value(man, YEAR_END, basis, products=yearly).totals["best_estimate"] == 160


@pytest.mark.parametrize("kind", ["by age", "by year", "law"])
def test_a_blend_is_worth_its_share_of_each_sex_at_the_pivot_age(kind):
    blend = {"male_share": 0.3, "pivot_age": 65}
    if kind == "law":
        laws = {"male": an.Makeham(a=0, b=5e-5, c=1.1), "female": an.Makeham(a=0, b=2e-5, c=1.1)}
        mortality = an.makeham(**laws, **blend)
    else:
        cells = pl.DataFrame({"age": range(60, 101)}).join(
            pl.DataFrame({"year": range(2028, 2035 if kind == "by year" else 2029)}), how="cross"
        )
        male = 0.01 * 1.09 ** (pl.col("age") - 60) * 0.9 ** (pl.col("year") - 2028)
        table = cells.with_columns(male=male, female=male**1.3)
        mortality = an.life_table(table if kind == "by year" else table.drop("year"), **blend)
    basis = an.Basis(an.flat_curve(0.02), mortality)
    man, woman, either = (
        float(an.value(policy(sex=sex, payment=1e6), YEAR_END, basis).totals["best_estimate"])
        for sex in ("M", "F", None)
    )
    assert either == pytest.approx(0.3 * man + 0.7 * woman, abs=0.02)


def test_annuities_on_two_lives(reference):
    """The Standard Ultimate and the Illustrative Life Table, as two R packages give them."""
    laws = {
        "sult": an.Makeham(a=0.00022, b=2.7e-6, c=1.124),
        "ilt": an.Makeham(a=0.0007, b=5e-5, c=10**0.04),
    }
    status, cases = pl.col("status"), pl.read_csv(reference / "cases/two_life_annuities.csv")
    keys = ["frequency", "timing", "term_years", "reversion_share", "own_share"]
    for (law, rate), rows in cases.group_by("law", "rate"):
        policies = rows.select(
            *keys[:3],
            policy_id=pl.row_index().cast(pl.String),
            product=pl.lit("P3-1"),
            birth_date=pl.date(2026 - pl.col("age"), 1, 1),
            second_birth_date=pl.date(2026 - pl.col("second_age"), 1, 1),
            sex=None,
            start_date=date(2026, 1, 1),
            payment=1e8 / pl.col("frequency"),
            reversion_share=status.is_in(["last", "reversion"]).cast(pl.Float64),
            own_share=(status != "joint").cast(pl.Float64),
        )
        basis = an.Basis(an.flat_curve(rate), an.makeham(unisex=laws[law], max_age=150))
        found = an.value(policies, YEAR_END, basis, policy_terms=keys).results
        factors = found["pv_survivor"].zip_with(
            rows["status"] == "reversion", found["best_estimate"]
        )
        assert (factors.cast(pl.Float64) / 1e8).to_list() == pytest.approx(
            rows["calculated"].to_list(), abs=2e-8
        )


def test_limited_rises(reference):
    for inflation, floor, cap, volatility, rise in pl.read_csv(
        reference / "cases/limited_rises.csv"
    ).rows():
        index = Index("prices", 0, an.flat_curve(inflation), volatility=volatility)
        limits = (np.array([limit], dtype=float) for limit in (floor, cap))
        assert index.rises(np.array([24]), *limits) == pytest.approx([rise], abs=1e-9)
