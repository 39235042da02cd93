"""Life underwriting risk, policy by policy: DR 137 to 143."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.present_values import added_up, by_block, on_other_expenses
from annuitas.valuation.money import array_cents
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.types import Bools, Floats

LIFE_RISKS = ("mortality", "longevity", "expense", "revision", "catastrophe")
MARKS = {"mortality": 1, "longevity": 2, "catastrophe": 4}
NOISE = 1e-8
"""A change in a policy's value below this is rounding, and has no sign."""


def stressed_mortality(basis: Basis) -> dict[str, Basis]:
    return {
        "mortality": basis.scaled(standard_formula.MORTALITY_SCALE),
        "longevity": basis.scaled(standard_formula.LONGEVITY_SCALE),
        "catastrophe": replace(basis, extra_deaths=standard_formula.CATASTROPHE_RATE / 12),
    }


def stressed_expenses(expenses: Expenses) -> Expenses:
    changes = {
        "per_policy": standard_formula.EXPENSE_SCALE * expenses.per_policy,
        "share_of_payments": standard_formula.EXPENSE_SCALE * expenses.share_of_payments,
        "inflation": expenses.inflation + standard_formula.EXPENSE_INFLATION,
    }
    return expenses.model_copy(update=changes)


def policy_stresses(
    book: Book, basis: Basis, values: Floats, exposed: Collection[str]
) -> tuple[pl.DataFrame, pl.Series]:
    """In cents, each stress's signed change in each policy's `values`, and `capital_at_risk`.

    That is the value of the benefits on death in the first month, less the best estimate, if
    positive (DR 251). `exposed` names the products that are open to revision. The series marks
    which stresses of mortality raise each policy's value, for `touched`.
    """
    best_estimate = added_up(values)

    def change(stressed: Floats) -> Floats:
        return (added_up(stressed) - best_estimate).take(book.places)

    changes = {risk: change(by_block(book, on)) for risk, on in stressed_mortality(basis).items()}
    marks = np.sum([(changes[risk] > NOISE) * np.uint8(bit) for risk, bit in MARKS.items()], axis=0)
    dearer = replace(basis, expenses=stressed_expenses(basis.expenses))
    changes["expense"] = change(on_other_expenses(book, dearer, values))
    changes["revision"] = (
        change(by_block(book.raised(standard_formula.REVISION_SCALE, exposed), basis))
        if exposed
        else np.zeros(len(book))
    )
    on_death = replace(basis, expenses=Expenses(), extra_deaths=1.0)
    changes["capital_at_risk"] = change(by_block(book, on_death)).clip(0)
    amounts = {name: array_cents(changes[name]) for name in (*LIFE_RISKS, "capital_at_risk")}
    return pl.DataFrame(amounts), pl.Series(marks)


def touched(marks: pl.Series, risk: str) -> Bools:
    return np.asarray(marks.to_numpy() & MARKS[risk] > 0)


def charges(by_product: pl.DataFrame) -> dict[str, float]:
    """Each risk's charge over some products, from their policies' losses. Gains offset none."""
    return {risk: float(by_product[risk].sum()) for risk in LIFE_RISKS}
