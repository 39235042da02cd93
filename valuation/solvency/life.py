"""Life underwriting risk, policy by policy: DR 137 to 143."""

from collections.abc import Collection
from dataclasses import replace

import polars as pl

from valuation.basis import Basis, Expenses
from valuation.engine.book import Book
from valuation.engine.present_values import present_values
from valuation.solvency import law

LIFE_RISKS = ("mortality", "longevity", "expense", "revision", "catastrophe")


def stressed_mortality(basis: Basis) -> dict[str, Basis]:
    return {
        "mortality": basis.scaled(law.MORTALITY_SCALE),
        "longevity": basis.scaled(law.LONGEVITY_SCALE),
        "catastrophe": replace(basis, extra_deaths=law.CATASTROPHE_RATE / 12),
    }


def stressed_expenses(expenses: Expenses) -> Expenses:
    changes = {
        "per_policy": law.EXPENSE_SCALE * expenses.per_policy,
        "share_of_payments": law.EXPENSE_SCALE * expenses.share_of_payments,
        "inflation": expenses.inflation + law.EXPENSE_INFLATION,
    }
    return expenses.model_copy(update=changes)


def policy_stresses(book: Book, basis: Basis, exposed: Collection[str]) -> pl.DataFrame:
    """Each stress's change in each policy's best estimate, with its sign, and `capital_at_risk`.

    That is the value of the benefits on death in the first month, less the best estimate, if
    positive (DR 251). `exposed` names the products that are open to revision.
    """

    def value(of: Book, on: Basis) -> pl.Series:
        return present_values(of, on).sum_horizontal()

    best_estimate = value(book, basis)
    bases = stressed_mortality(basis) | {
        "expense": replace(basis, expenses=stressed_expenses(basis.expenses))
    }
    values = {risk: value(book, stressed) for risk, stressed in bases.items()}
    values["revision"] = (
        value(book.raised(law.REVISION_SCALE, exposed), basis) if exposed else best_estimate
    )
    on_death = value(book, replace(basis, expenses=Expenses(), extra_deaths=1.0))
    changes = {risk: values[risk] - best_estimate for risk in LIFE_RISKS}
    return pl.DataFrame(changes | {"capital_at_risk": (on_death - best_estimate).clip(0)})


def charges(stresses: pl.DataFrame, rows: pl.Expr | None = None) -> dict[str, float]:
    """Each risk's charge over some rows: gains never offset losses."""
    chosen = stresses.lazy() if rows is None else stresses.lazy().filter(rows)
    losses = chosen.select(pl.col(risk).filter(pl.col(risk) > 0).sum() for risk in LIFE_RISKS)
    return {risk: float(loss) for risk, loss in losses.collect().row(0, named=True).items()}
