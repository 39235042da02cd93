"""Terms by policy, two lives, indices and segments, against a plain calculation."""

from collections import defaultdict

import numpy as np
import polars as pl
import pytest

import annuitas as an
from annuitas.valuation.engine.book import arrange
from annuitas.valuation.engine.present_values import present_values
from annuitas.valuation.solvency import standard_formula
from tests import month_by_month as plain
from tests.varied import KEYS, NOW, SPOTS, VariedBook, expenses_of, terms_of

pytestmark = pytest.mark.usefixtures("no_catalogue")

PARTS = ("pensions", "death", "survivor", "expenses")


@pytest.mark.parametrize(("seed", "rule"), [(0, "uniform"), (1, "constant_force"), (2, "balducci")])
def test_values_loadings_and_cash_flows_equal_the_plain_calculation(project, seed, rule):
    book = VariedBook(seed, 250, rule)
    defaults = an.Product().model_dump()
    assert all(
        any(policy.get(key) not in (None, defaults[key]) for policy in book.policies)
        for key in KEYS
    )
    given = an.load_assumptions(book.write(project))
    run = an.run(project.config, reports=False)
    exact = present_values(arrange(run.read("policies"), given.day, given.terms), given.basis)

    by_month = defaultdict(float)
    for policy, found, stored in zip(
        book.policies, exact.to_dicts(), run.read("results").to_dicts(), strict=True
    ):
        flows = book.flows(policy)
        for part, value in plain.present_values(flows, SPOTS).items():
            assert found[f"pv_{part}"] == pytest.approx(value, rel=1e-9, abs=1e-6), (part, policy)
            for t, amount in flows[part].items():
                by_month[t, part] += amount
        longer = book.lives(policy, [0.8])
        expected = {
            "best_estimate_unisex": book.value(policy, book.lives(policy, unisex=True)),
            "longevity_loading": book.value(policy, longer) - float(stored["best_estimate"]),
            "prudent_reserve": book.value(policy, longer, shift=0.01),
        }
        assert {name: float(stored[name]) for name in expected} == pytest.approx(
            expected, abs=0.0201
        )
        assert stored["segment"] == ("group" if policy["channel"] == "group" else None)

    found = {(row["month"], p): row[p] for row in run.read("cash_flows").to_dicts() for p in PARTS}
    keys = sorted(found.keys() | by_month.keys())
    np.testing.assert_allclose(
        [found.get(k, 0) for k in keys], [by_month[k] for k in keys], 1e-9, 1e-6
    )


def stressed_lives(book, policy, risk, year):
    """Each life follows the best estimate up to the year, and the stress after it."""
    scales = {"mortality": [1.15], "longevity": [0.8], "catastrophe": []}[risk]

    def joined(before, after):
        def survive(birth, age):
            t = birth + age - NOW - 12 * year
            extra = 0.0015 / 12 * (risk == "catastrophe" and 0 <= t < 12)
            return max(0, (before if t < 0 else after)(birth, age) - extra)

        return survive

    pairs = zip(book.lives(policy), book.lives(policy, scales), strict=True)
    return [
        (birth, joined(before, after), chance) for (birth, before, chance), (_, after, _) in pairs
    ]


def test_stresses_and_the_risk_margin_equal_a_plain_year_by_year_calculation(project):
    book = VariedBook(7, 40)
    run = an.run(book.write(project), reports=False)
    run_off, stresses = run.read("scr_run_off"), run.read("stresses").to_dicts()
    charges = {risk: np.zeros(len(run_off)) for risk in ("mortality", "longevity", "catastrophe")}
    for policy, stored in zip(book.policies, stresses, strict=True):
        value, costs = book.value(policy), expenses_of(policy)
        for risk, by_year in charges.items():
            change = book.value(policy, stressed_lives(book, policy, risk, 0)) - value
            assert float(stored[risk]) == pytest.approx(change, abs=0.0051)
            for year in range(31 if change > 1e-8 else 0):
                later = book.value(policy, stressed_lives(book, policy, risk, year))
                by_year[year] += (later - value) / plain.discount(SPOTS, year)
        dearer = an.Expenses(
            per_policy=1.1 * costs.per_policy,
            inflation=costs.inflation + 0.01,
            share_of_payments=1.1 * costs.share_of_payments,
        )
        assert float(stored["expense"]) == pytest.approx(
            book.value(policy, expenses=dearer) - value, abs=0.0051
        )
        if not policy.get("protection_share"):
            raised = policy | {"payment": policy["payment"] * (1 + 0.03 * policy["revision_risk"])}
            assert float(stored["revision"]) == pytest.approx(
                book.value(raised) - value, abs=0.0051
            )

    for risk, by_year in charges.items():
        assert by_year[0] > 0
        np.testing.assert_allclose(run_off[f"scr_{risk}"], by_year.clip(0), atol=1e-5)
    others = {risk: run_off[f"scr_{risk}"].to_numpy() for risk in ("expense", "revision")}
    assert others["expense"][0] == pytest.approx(float(run.totals["scr_expense"]), abs=0.2)
    life = standard_formula.LIFE.aggregate(**others, **{r: c.clip(0) for r, c in charges.items()})
    scr = life + np.minimum(0.3 * life, 0.0045 * run_off["best_estimate"].to_numpy())
    margin = sum(0.06 * each * plain.discount(SPOTS, t + 1) for t, each in enumerate(scr))
    assert float(run.totals["risk_margin"]) == pytest.approx(margin, abs=0.01)


def test_sensitivities_lines_of_business_and_batches(project):
    book = VariedBook(11, 120)
    run = an.run(book.write(project), reports=False)
    changes = {(name, shock): float(c) for name, shock, c, _ in run.read("sensitivities").rows()}
    value = sum(map(book.value, book.policies))
    lighter = sum(book.value(policy, book.lives(policy, [0.9])) for policy in book.policies)
    assert changes["mortality_level", -0.1] == pytest.approx(lighter - value, abs=0.01)
    faster = [
        book.value(
            p,
            expenses=expenses_of(p).model_copy(
                update={"inflation": expenses_of(p).inflation + 0.01}
            ),
        )
        for p in book.policies
    ]
    assert changes["inflation", 0.01] == pytest.approx(sum(faster) - value, abs=0.01)

    given = an.load_assumptions(project.config)
    shifted = {name: index.shifted(0.01) for name, index in given.basis.indices.items()}
    basis = an.Basis(**vars(given.basis) | {"indices": shifted})
    higher = an.value(book.frame(), assumptions=given, basis=basis).totals["best_estimate"]
    assert changes["indices", 0.01] == pytest.approx(float(higher) - value, abs=0.5)
    assert changes["indices", 0.01] > 1000

    results = run.read("results").with_columns(book.frame()["line_of_business"])
    by_line = (
        results.group_by("line_of_business").agg(pl.sum("best_estimate")).sort("line_of_business")
    )
    assert run.read("provisions").select(by_line.columns).rows() == by_line.rows()
    assert set(run.read("qrt_cells")["product"].drop_nulls()) == {"OWN, line 30", "OWN, line 32"}

    split = an.run(project.config, reports=False, batches={"size": 50})
    assert split.totals == run.totals
    assert split.read("cash_flows").equals(run.read("cash_flows"))
    assert "same cents" in an.open_store(project.store).verify(split, recompute=True)[split.id]


def test_terms_give_the_same_cents_from_a_product_as_from_the_policy(project):
    book = VariedBook(3, 60)
    given = an.load_assumptions(book.write(project))
    products = {policy["policy_id"]: terms_of(policy) for policy in book.policies}
    coded = book.frame().drop(KEYS).with_columns(product="policy_id")
    by_product = an.value(coded, assumptions=given, products=products, policy_terms=[])
    by_policy = an.value(book.frame(), assumptions=given)
    assert by_product.results.drop("product").equals(by_policy.results.drop("product"))


def test_shares_of_the_cells_give_the_same_figures_on_any_threads(project, monkeypatch):
    VariedBook(3, 250).write(project)
    whole = an.run(project.config, reports=False)
    monkeypatch.setattr("annuitas.valuation.engine.tables.LEAST_SHARE", 10)
    runs = []
    for threads in (1, 4):
        monkeypatch.setattr(pl, "thread_pool_size", lambda count=threads: count)
        runs.append(an.run(project.config, reports=False))
    assert len({whole.id, runs[0].id, runs[1].id}) == 3
    assert runs[0].totals == runs[1].totals
    for view in ("results", "stresses", "cash_flows"):
        one, four = (run.read(view) for run in runs)
        assert one.height
        assert one.equals(four)
    assert whole.read("results").equals(runs[1].read("results"))
