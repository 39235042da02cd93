"""The engine against a plain month-by-month calculation."""

import math
from collections import defaultdict
from datetime import date, timedelta
from functools import partial
from random import Random

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import annuitas as an
from annuitas.valuation.engine.book import arrange
from annuitas.valuation.engine.present_values import present_values
from annuitas.valuation.synthetic.book import synthetic_book
from annuitas.valuation.terms import Terms
from tests import month_by_month as plain
from tests.helpers import YEAR_END
from tests.strategies import curves, products

PARTS = ("pensions", "death", "survivor", "expenses")
SEX_COLUMN = {"M": "male", "F": "female", None: "unisex"}

expenses = st.builds(
    an.Expenses,
    per_policy=st.sampled_from([0.0, 24.0]),
    inflation=st.floats(-0.01, 0.05),
    share_of_payments=st.sampled_from([0.0, 0.005]),
)


def random_table(random, first_age, ages, years):
    """Rates by (sex, age, year), and the same as a frame."""
    rates = {
        (sex, age, year): 1.0 if age == first_age + ages - 1 else random.uniform(0, 0.3)
        for sex in SEX_COLUMN.values()
        for age in range(first_age, first_age + ages)
        for year in years
    }
    rows = [(*key, q) for key, q in rates.items()]
    frame = pl.DataFrame(rows, ["sex", "age", "year", "q"], orient="row")
    return rates, frame.pivot("sex", index=["age", "year"], values="q")


def random_policies(random, catalogue, day, first_age, ages):
    now = plain.month_number(day) + 1

    def on(month, day_of_month):
        return date(month // 12, month % 12 + 1, day_of_month)

    for number in range(8):
        code = random.choice(list(catalogue))
        age = random.randint(12 * first_age, 12 * (first_age + ages) - 1)
        late = random.random() < 0.5
        room = 12 * (first_age + ages) - 1 - age
        d = max(-room, random.choice([random.randint(-30, 160), random.randint(-2, 14)]))
        survivor = catalogue[code].survivor_years and random.random() < 0.25
        yield {
            "policy_id": str(number),
            "product": code,
            "birth_date": on(now - age - late, 16 if late else 15),
            "sex": random.choice(list(SEX_COLUMN)),
            "start_date": on(now - d, random.randint(1, 28)),
            "payment": random.uniform(10, 5000),
            "premium": random.uniform(1e3, 1e6),
            "status": "survivor" if survivor else "in_force",
        }


@settings(max_examples=60)
@given(
    terms=st.lists(products, min_size=1, max_size=3),
    spots=curves,
    costs=expenses,
    rule=st.sampled_from(["uniform", "constant_force", "balducci"]),
    scale=st.sampled_from([1.0, 0.8, 4.0]),
    month=st.integers(0, 59),
    seed=st.integers(0, 10**6),
)
def test_values_and_cash_flows_equal_the_plain_calculation(
    terms, spots, costs, rule, scale, month, seed
):
    random = Random(seed)
    day = date(2023 + month // 12, month % 12 + 1, 1) - timedelta(days=1)
    first_age, ages = random.randint(55, 90), random.randint(1, 30)
    years = range(2024, 2024 + random.choice([1, 6]))
    rates, table = random_table(random, first_age, ages, years)
    catalogue = {f"X{number}": product for number, product in enumerate(terms)}
    policies = list(random_policies(random, catalogue, day, first_age, ages))
    frame = pl.DataFrame(policies, schema_overrides={"sex": pl.String})
    basis = an.Basis(
        an.spot_curve(sorted(spots), [spots[m] for m in sorted(spots)]),
        an.life_table(table, fractional_ages=rule).scaled(scale),
        costs,
    )

    def qx(sex, age, year):
        q = rates[SEX_COLUMN[sex], age, min(max(year, years[0]), years[-1])]
        return 1.0 if q == 1 else min(1.0, scale * q)

    def flows_of(policy, sex):
        survive = partial(plain.table_survival, partial(qx, sex), rule)
        return plain.cash_flows(policy, catalogue[policy["product"]], day, survive, costs)

    unrounded = present_values(arrange(frame, day, Terms(catalogue)), basis).to_dicts()
    valuation = an.value(frame, day, basis, products=catalogue)
    expected_flows = defaultdict(float)
    for policy, exact, stored in zip(
        policies, unrounded, valuation.results.to_dicts(), strict=True
    ):
        flows = flows_of(policy, policy["sex"])
        for part, value in plain.present_values(flows, spots).items():
            assert exact[f"pv_{part}"] == pytest.approx(value, rel=1e-9, abs=1e-5)
            assert float(stored[f"pv_{part}"]) == pytest.approx(value, abs=0.00502)
            for t, amount in flows[part].items():
                expected_flows[policy["product"], t, part] += amount
        unisex = sum(plain.present_values(flows_of(policy, None), spots).values())
        assert float(stored["best_estimate_unisex"]) == pytest.approx(unisex, abs=0.0201)

    found = {
        (row["product"], row["month"], part): row[part]
        for row in valuation.cash_flows.to_dicts()
        for part in PARTS
    }
    keys = sorted(found.keys() | expected_flows.keys())
    np.testing.assert_allclose(
        [found.get(key, 0) for key in keys], [expected_flows[key] for key in keys], 1e-9, 1e-6
    )


def test_makehams_law_is_followed_exactly_within_the_year():
    a, b, c = 0.001, 0.00003, 1.1
    book = synthetic_book(40, YEAR_END, seed=5)
    basis = an.Basis(an.flat_curve(0.01), an.makeham(unisex=an.Makeham(a=a, b=b, c=c)))

    def survive(_, age):
        x = age / 12
        return (x < 120) * math.exp(-a / 12 - b * c**x * (c ** (1 / 12) - 1) / math.log(c))

    found = an.value(book, YEAR_END, basis).results["best_estimate"]
    for policy, value in zip(book.to_dicts(), found, strict=True):
        product = an.PRODUCTS[policy["product"]]
        flows = plain.cash_flows(policy, product, YEAR_END, survive, an.Expenses())
        expected = sum(plain.present_values(flows, {1: 0.01}).values())
        assert float(value) == pytest.approx(expected, abs=0.02)


@pytest.fixture(scope="module")
def valued():
    law = an.makeham(male=an.Makeham(a=0, b=4e-5, c=1.1), female=an.Makeham(a=0, b=2e-5, c=1.1))
    basis = an.Basis(an.flat_curve(0.02), law, an.Expenses(per_policy=24, share_of_payments=0.01))
    loadings = {"longevity": basis.scaled(0.8), "none": basis.scaled(0.8)}
    loadings["interest"] = loadings["none"].shifted(-0.005)
    book = synthetic_book(2000, YEAR_END, seed=2)
    return book, partial(an.value, valuation_date=YEAR_END, basis=basis, loadings=loadings)


def test_parts_loadings_and_totals_add_up_to_the_cent(valued):
    book, value = valued
    valuation = value(book)
    for row in valuation.results.to_dicts():
        assert sum(row[f"pv_{part}"] for part in PARTS) == row["best_estimate"]
        assert row["none_loading"] == 0
        loadings = row["longevity_loading"] + row["interest_loading"]
        assert row["best_estimate"] + loadings == row["prudent_reserve"]
    for measure in valuation.results.columns[2:]:
        assert valuation.totals[measure] == sum(valuation.results[measure].to_list())


def test_a_policys_value_does_not_depend_on_the_rest_of_the_book(valued):
    book, value = valued
    some = book.sample(300, seed=1, shuffle=True)
    alone = value(some).results
    among = some.select("policy_id").join(value(book).results, "policy_id", maintain_order="left")
    assert alone.equals(among)
