"""Cash flows and life charges by group, on a varied book, against the plain calculation."""

import numpy as np
import polars as pl
import pytest

import annuitas as an
from annuitas.valuation import grid
from annuitas.valuation.engine.resolve import resolve_policies
from annuitas.valuation.ifrs17.payments import BENEFITS, EXPENSES, derived_payments
from annuitas.valuation.ifrs17.projection import BENEFITS as KINDS
from annuitas.valuation.ifrs17.projection import Projection, Tranche, discounted
from annuitas.valuation.ifrs17.risk_adjustment import life_charges
from annuitas.valuation.ifrs17.settings import Settings
from tests import month_by_month as plain
from tests.helpers import policy
from tests.varied import HISTORY, INFLATION, NOW, SPOTS, VariedBook, expenses_of, terms_of

GROUPS, START = ["a", "b", "c"], 17
LATER = grid.month_end(NOW - 1 + START)


@pytest.fixture
def varied(project, no_catalogue):
    book = VariedBook(4, 120, "uniform")
    given = an.load_assumptions(book.write(project))
    policies = an.run(project.config, reports=False).read("policies")
    rows = resolve_policies(policies, given.day, given.terms).with_columns(
        group=pl.Series(GROUPS * 40), longevity=True, mortality=False, catastrophe=False
    )

    def projected(risks=("longevity",), **labels):
        settings = Settings(risks=list(risks))
        tranche = Tranche(
            given.day, rows.with_columns(**labels), given.terms, given.basis, settings
        )
        return Projection(tranche, GROUPS, LATER)

    return book, projected


def by_group(amounts):
    return np.reshape(list(amounts), (-1, len(GROUPS))).sum(axis=0)


def later_value(book, policy, lives, spots, start):
    """Of what is paid from `start` on, at that month, but for a claim on a death before it."""
    flows, costs = book.flows(policy, lives), expenses_of(policy)
    years = (start - START) / 12
    value = sum(
        amount * plain.discount(spots, (t - START) / 12)
        for part in flows.values()
        for t, amount in part.items()
        if t >= start
    ) / plain.discount(spots, years)
    claim = 0 if terms_of(policy).guarantee_continues else flows["death"][start]
    return value - claim * (1 + costs.share_of_payments)


def test_expected_survivors_at_a_later_date_on_each_groups_curve(varied):
    book, projected = varied
    spots = [SPOTS, {1: 0.05}, {3: 0.0, 9: 0.02}]
    curves = [an.spot_curve(list(each), list(each.values())) for each in spots]
    # With a continuing guarantee the plain flows do not tell a claim from an instalment.
    chosen = [not terms_of(each).guarantee_continues for each in book.policies]
    amounts = {name: pl.col(name) * pl.Series(chosen) for name in ("payment", "premium")}
    projection = projected(**amounts, count=pl.Series(chosen).cast(pl.Int64))

    def values(year, stressed):
        def lives(policy):
            def joined(before, after):
                return lambda birth, age: (
                    after if birth + age - NOW >= START + 12 * year else before
                )(birth, age)

            pairs = zip(book.lives(policy), book.lives(policy, [0.8] * stressed), strict=True)
            return [(birth, joined(own, other[1]), alive) for (birth, own, alive), other in pairs]

        return by_group(
            counts * later_value(book, each, lives(each), spots[n % 3], START + 12 * year)
            for n, (each, counts) in enumerate(zip(book.policies, chosen, strict=True))
        )

    np.testing.assert_allclose(discounted(projection.cost(), curves), values(0, False), 1e-9)
    charges = life_charges(projection, curves)
    for year in (0, 3):
        np.testing.assert_allclose(charges[:, year], values(year, True) - values(year, False), 1e-7)


def test_payments_to_the_lives_as_they_turned_out(varied):
    book, projected = varied
    deaths = np.random.default_rng(1).integers(0, 30, (2, len(book.policies)))

    def paid(policy, *months):
        x, y = (
            [alive] * (last + 1)
            for (_, _, alive), last in zip(book.lives(policy), months, strict=True)
        )
        index = (
            (INFLATION, HISTORY, 0.015) if policy.get("index") == "PRICES" else ({1: 0.031}, {}, 0)
        )

        def flows(x, y):
            terms, costs = terms_of(policy), expenses_of(policy)
            return plain.flows_on_lives(
                policy, terms, grid.month_end(NOW - 1), x, y, costs, plain.index_rise(*index)
            )

        total = sum(a for part in flows(x, y).values() for t, a in part.items() if t < START)
        if START - 1 in months:  # only the claim differs if they die a month later
            longer = ([*own, own[0]] if len(own) == START else own for own in (x, y))
            claims = flows(x, y)["death"][START] - flows(*longer)["death"][START]
            total += claims * (1 + expenses_of(policy).share_of_payments)
        return total

    unclear = (deaths == START - 1).any(axis=0) & [
        terms_of(p).guarantee_continues for p in book.policies
    ]
    deaths[:, unclear] = 3
    found = derived_payments(projected(death=deaths[0], second_death=deaths[1])).sum(axis=2)
    expected = by_group(map(paid, book.policies, *deaths))
    np.testing.assert_allclose(found[BENEFITS] + found[EXPENSES], expected, 1e-9)


def test_each_benefit_is_of_its_kind():
    product = an.Product(guarantee_years=5, lump_sum_share=0.25, refund_premium=True)
    mortality = an.makeham(unisex=an.Makeham(a=0.01, b=0.0, c=1.1))
    given = an.Assumptions(
        grid.month_end(NOW - 1), an.Basis(an.flat_curve(0), mortality), {}, {"X": product}
    )
    one = policy(product="X", payment=10.0, premium=1000.0, status="in_force")
    rows = resolve_policies(one, given.day, given.terms).with_columns(group=pl.lit("a"))
    ((_, flows),) = Projection(
        Tranche(given.day, rows, given.terms, given.basis, Settings()), ["a"], given.day
    ).flows.values()
    found, alive = (
        dict(zip(KINDS, flows.amounts[0].sum(axis=1), strict=False)),
        np.exp(-0.01 * np.arange(61) / 12),
    )
    assert (found["lump_sums"], found["refunds"]) == pytest.approx(
        (250, 750 * (1 - alive[1])), 1e-3
    )
    assert found["guaranteed_pensions"] == pytest.approx(10 * alive[1:].sum(), 1e-4)
    assert found["guaranteed_pensions"] + found["guarantee_sums"] == pytest.approx(
        600 * alive[1], 1e-4
    )
    assert flows.units(Settings()).sum() == pytest.approx(
        found["pensions"] + found["guaranteed_pensions"]
    )
