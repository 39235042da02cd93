"""Life underwriting risk, policy by policy: DR 137 to 143."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.present_values import PresentValues
from annuitas.valuation.money import array_cents, as_money, money
from annuitas.valuation.policy_state import ENDED, SURVIVOR
from annuitas.valuation.product_sums import product_keys, sums_by_product
from annuitas.valuation.profit_sharing import Pool, ProfitShare
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.terms import PREVIOUS_ID
from annuitas.valuation.threads import side_by_side
from annuitas.valuation.types import Floats

LIFE_RISKS = ("mortality", "longevity", "expense", "revision", "catastrophe")
SIGN_TESTS = ("mortality", "longevity", "catastrophe")
NOISE = 1e-8
"""A change in a policy's value below this is rounding, and has no sign."""


def stressed_mortality(basis: Basis) -> dict[str, Basis]:
    return {
        "mortality": basis.scaled(standard_formula.MORTALITY_SCALE),
        "longevity": basis.scaled(standard_formula.LONGEVITY_SCALE),
        "catastrophe": replace(basis, extra_deaths=standard_formula.CATASTROPHE_RATE / 12),
    }


def stressed_expenses(expenses: Expenses) -> Expenses:
    raised = expenses.scaled(standard_formula.EXPENSE_SCALE)
    return raised.inflating_faster(standard_formula.EXPENSE_INFLATION)


@dataclass(frozen=True, eq=False)
class Stresses:
    """`changes` has each stress's signed change in each policy's value, and its `capital_at_risk`.

    `flags` says for each of the `SIGN_TESTS` whether the stress raises the policy's value.
    `by_product` has the count of `policies`, those `sold` in the year, the capital at risk, each
    stress's losses without its gains, and the best estimate that has such a loss as RISK_exposed.
    """

    changes: pl.DataFrame
    flags: pl.DataFrame
    by_product: pl.DataFrame


def stress_policies(policies: pl.DataFrame, values: PresentValues, basis: Basis) -> Stresses:
    """Validated policies under each stress, from their best-estimate `values`.

    The capital at risk is the value of all that is paid if its lives die in the first month, any
    instalment at t = 0 included, less the best estimate, if positive (DR 251).
    """
    book, best_estimate = values.book, values.total()

    def change(stressed: Basis, of: Book = book) -> Floats:
        return PresentValues.of(of, stressed).total() - best_estimate

    bases = stressed_mortality(basis) | {
        "expense": basis.with_expenses(stressed_expenses),
        "capital_at_risk": replace(basis.with_expenses(lambda _: Expenses()), extra_deaths=1),
    }
    found, raised = (
        dict(zip(bases, side_by_side(change, bases.values()), strict=True)),
        revised(book),
    )
    found["revision"] = change(basis, raised) if raised else np.zeros(len(book))
    found["capital_at_risk"] = found["capital_at_risk"].clip(0)

    names = [*LIFE_RISKS, "capital_at_risk"]
    cents = pl.DataFrame({name: array_cents(found[name]) for name in names})
    keys = policies.select("policy_id", "product", "status").filter(~ENDED).drop("status")
    exposed = (pl.col(*LIFE_RISKS).gt(0) * values.reserves()).name.suffix("_exposed")
    losses = product_keys(book).hstack(cents.select(pl.all().clip(0), exposed))
    day = book.valuation_date
    in_year = pl.col("start_date").is_between(day.replace(month=1, day=1), day)
    sold = policies.filter(in_year, ~SURVIVOR, pl.col(PREVIOUS_ID).is_null()).select(
        "product", book.terms["line_of_business"], sold=pl.lit(1, pl.Int64)
    )
    sums = sums_by_product(losses.with_columns(policies=pl.lit(1, pl.Int64)))
    by_product = sums_by_product(pl.concat([sums, sold], how="diagonal"))
    return Stresses(
        keys.hstack(as_money(cents)),
        pl.DataFrame({risk: found[risk] > NOISE for risk in SIGN_TESTS}),
        by_product.with_columns(money(pl.col(*names, "^.*_exposed$"))),
    )


def revised(book: Book) -> Book | None:
    """The book after the revision stress, if any of its policies is open to revision."""
    exposed = book.terms["revision_risk"]
    if not book.rows.select(exposed.any()).item():
        return None
    return book.raised(pl.when(exposed).then(standard_formula.REVISION_SCALE).otherwise(1))


def stressed_pools(share: ProfitShare) -> dict[str, Pool]:
    """After each stress that changes benefits, on the policies that its gross charge counts."""
    pools = {}
    for risk, stressed in stressed_mortality(share.basis).items():
        if len(touched := share.book.where(pl.col(risk))):
            before = share.pool if touched is share.book else Pool.of(touched, share.basis)
            pools[risk] = share.pool - before + Pool.of(touched, stressed)
    if raised := revised(share.book):
        pools["revision"] = Pool.of(raised, share.basis)
    return pools


def charges(by_product: pl.DataFrame) -> dict[str, float]:
    """Each risk's charge over some products, from their policies' losses. Gains offset none."""
    return {risk: float(by_product[risk].sum()) for risk in LIFE_RISKS}
