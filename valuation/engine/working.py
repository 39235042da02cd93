"""One policy's value month by month: the engine's amounts, probabilities and discounting."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.basis import Basis
from annuitas.valuation.benefits import PARTS, benefits
from annuitas.valuation.engine.benefit_amounts import benefit_amounts
from annuitas.valuation.engine.book import arrange
from annuitas.valuation.engine.factors import Factors
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.products import Product

NOISE = 1e-11
"""Amounts that cancel leave this share of the policy's size, at most."""


@dataclass(frozen=True, eq=False)
class Working:
    """`months` has a row for each t. `terms` are those in payment: for a `survivor` row, those of
    the survivor's pension. Such a row has no `cohort`, which is a life's sex and year of birth.
    """

    policy: dict[str, Any]
    valuation_date: date
    terms: Product
    basis: Basis
    cohort: tuple[Sex, int] | None
    months: pl.DataFrame


def working(policy: pl.DataFrame, day: date, product: Product, basis: Basis) -> Working:
    """The working of a frame of one valued policy, to the last month in which anything counts."""
    row = policy.row(0, named=True)
    certain = row["status"] == "survivor"
    terms = product.survivors_pension() if certain else product
    book = arrange(policy, day, {row["product"]: product})
    cells, d = book.cells, book.rows["duration"].item()
    # A spreadsheet adds up the guaranteed instalments from their rows, even past the table's end.
    guaranteed = max((b.end or 0 for b in benefits(terms) if b.commuted), default=d) - d
    factors = Factors(cells, basis, least_horizon=max(guaranteed, 0) + 1)
    t = np.arange(factors.horizon)
    names = ("pension", "death_benefit", "survivor_instalment", "survivor_annuity", "expense")
    columns = {name: np.zeros(len(t)) for name in (*names, *(f"pv_{part}" for part in PARTS))}
    size = row["payment"] + (row["premium"] or 0)
    for part, event, amounts in benefit_amounts(book.blocks, factors):
        amount = np.pad(amounts[:, 0], (0, len(t) - len(amounts)))
        value = factors.discounted_value(event)[t]
        amount[np.abs(amount) < NOISE * (1 if event.is_expense else size)] = 0
        name = "expense" if event.is_expense else "pension"
        if event.on_death:
            name = "death_benefit" if event.is_claim else "survivor_instalment"
        if name == "survivor_instalment":
            columns["survivor_annuity"] = value
        columns[name] += amount * factors.unit_payment(event)[t]
        columns[f"pv_{part}"] += amount * (factors.probability(event)[t, 0] * value)
    paid = columns["pv_pensions"] + columns["pv_death"] + columns["pv_survivor"]
    columns["pv_expenses"] += basis.expenses.share_of_payments * paid

    life: dict[str, Any] = dict.fromkeys(("age", "months_of_age", "qx"))
    cohort = None
    if not certain:
        cohort = Sex(cells.sex[0]), int(cells.birth_year[0])
        age, of_age = np.divmod(cells.age[0] + t, 12)
        qx = basis.mortality.cohort_qx(cells.sex, cells.birth_year)[0]
        life = {"age": age, "months_of_age": of_age}
        life["qx"] = qx[np.minimum(age - basis.mortality.first_age, len(qx) - 1)]
    due = (d + t - terms.first_instalment) // terms.interval + 1
    frame = pl.DataFrame(
        {"month": t, "contract_month": d + t}
        | life
        | {
            "px": 1.0 if certain else factors.monthly_survival()[:, 0],
            "alive": factors.alive[t, 0],
            "discount_factor": basis.curve.discount(t / 12),
            "instalments_due": due.clip(0, terms.term_years and terms.term_years * terms.frequency),
        }
        | columns
    )
    last = len(t) - 1 if terms.last_instalment is None else terms.last_instalment - d
    kept = (pl.col("month") <= max(last, 0)) & (
        (pl.col("alive") > 0) | (pl.col("month") <= guaranteed)
    )
    first_day = grid.first_of_month(pl.col("month") + grid.month_zero(day)).alias("date")
    months = frame.filter(kept).select("month", first_day, pl.exclude("month"))
    return Working(row, day, terms, basis, cohort, months)
