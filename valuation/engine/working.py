"""One policy's value month by month: the engine's amounts, probabilities and discounting."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.basis import Basis, Expenses
from annuitas.valuation.benefits import PARTS
from annuitas.valuation.engine.book import Book, arrange
from annuitas.valuation.engine.cash_flows import amounts_payable
from annuitas.valuation.engine.contracts import D
from annuitas.valuation.engine.tables import tables_of, unit_payment
from annuitas.valuation.mortality.monthly import monthly_px
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.policy_state import first_rise, next_rise, share_of_next_rise
from annuitas.valuation.products import Product
from annuitas.valuation.terms import SEGMENT, Terms
from annuitas.valuation.types import Floats, Records

ALWAYS = ("pension", "death_benefit", "survivor_instalment", "survivor_annuity", "expense")
OF_TWO_LIVES = ("joint_pension", "reversion", "last_death_benefit")
OF_GUARANTEE = ("guaranteed", "expense_certain")
SHOWN_AS = {"guaranteed_sum": "death_benefit", "pension_certain": "pension"}


@dataclass(frozen=True, eq=False)
class Working:
    """`months` has a row for each t, and `rises` one for each rise to come.

    `terms` are those in payment: for a `survivor` row, those of the survivor's pension. `lives` has
    those that are alive, by the prefix of their columns. `basis` is the segment's own. With value
    protection, `paid` is the sum of the instalments before t = 0.
    """

    policy: dict[str, Any]
    valuation_date: date
    terms: Product
    basis: Basis
    lives: dict[str, Any]
    months: pl.DataFrame
    rises: pl.DataFrame
    paid: float


def working(policy: pl.DataFrame, day: date, terms: Terms, basis: Basis) -> Working:
    """The working of a frame of one valued policy, to the last month in which anything counts."""
    row, book = policy.row(0, named=True), arrange(policy, day, terms)
    own, segment, certain = terms.of_policy(row), row.get(SEGMENT), row["status"] == "survivor"
    product, basis = own.survivors_pension() if certain else own, basis.of(segment)
    bare = basis.with_expenses(Expenses.without_investment_expenses)
    (amounts,), tables = amounts_payable(book, basis), tables_of(book, segment, bare)
    t, d = np.arange(amounts.shape[1]), book.rows["duration"].item()

    lives = {"": book.cells.annuitants, "second_": book.cells.second_lives}
    columns: dict[str, Any] = {"month": t, "contract_month": d + t}
    for prefix, life in lives.items():
        columns |= {prefix + name: v for name, v in _life(life, basis.mortality, len(t)).items()}
    x, y = columns["alive"], columns["second_alive"]
    due = (d + t - product.first_instalment) // product.interval + 1
    count = product.months_of_term and product.months_of_term // product.interval
    columns |= {
        "discount_factor": basis.curve.discount(t / 12),
        "instalments_due": due.clip(0, count),
    }

    names = (
        *ALWAYS,
        *OF_TWO_LIVES * product.two_lives,
        *OF_GUARANTEE * product.guarantee_continues,
    )
    columns |= {name: np.zeros(len(t)) for name in (*names, *(f"pv_{part}" for part in PARTS))}
    charges, investment = tables_of(book, segment, basis).values - tables.values, np.zeros(len(t))
    for payment, amount, value, charge in zip(
        book.contracts.payments, amounts, tables.values, charges, strict=True
    ):
        holds = payment.status @ np.stack([np.ones_like(x), x, y, x * y])
        chance = -np.diff(holds, append=0) if payment.on_death else holds
        columns[f"pv_{payment.part}"] += amount * chance * value
        with_expense = 1 + basis.expenses.share_of_payments * (not payment.is_expense)
        investment += amount * chance * charge * with_expense
        name = (
            "expense"
            if certain and payment.is_expense
            else SHOWN_AS.get(payment.name, payment.name)
        )
        if name == "last_death_benefit" and not product.two_lives:
            name = "death_benefit"
        if name in names:
            columns[name] += amount * unit_payment(payment, len(t), basis.expenses)
        if name == "survivor_instalment" and not certain:
            columns["survivor_annuity"] = value
    paid = columns["pv_pensions"] + columns["pv_death"] + columns["pv_survivor"]
    columns["pv_expenses"] += basis.expenses.share_of_payments * paid + investment
    if basis.expenses.share_of_reserve:
        columns["pv_investment"] = investment
    paid_before = float(book.contracts.paid[0] * row["payment"])
    if product.protection_share:
        in_full = columns["pension"] + columns.get("joint_pension", 0)
        columns["paid_so_far"] = paid_before + in_full.cumsum()
    if certain:
        columns |= {"px": 1.0, "alive": 1.0}

    alive = {prefix: life[0] for prefix, life in lives.items() if life["alive"][0]}
    frame = pl.DataFrame(columns).drop(
        [] if "second_" in alive else pl.selectors.starts_with("second_")
    )
    # A spreadsheet adds up the guaranteed instalments from their rows, even past the table's end.
    guaranteed = product.first_instalment + product.months_guaranteed - d
    last = (
        len(t)
        if certain
        else max(int(np.count_nonzero(x + y)) - 1, guaranteed * (product.months_guaranteed > 0))
    )
    if product.last_instalment is not None:
        last = min(last, product.last_instalment - d)
    first_day = grid.first_of_month(pl.col("month") + grid.month_zero(day)).alias("date")
    months = frame.head(max(last, 0) + 1).select("month", first_day, pl.exclude("month"))
    rises = _rises(book, product, tables.rises, len(months) // 12 + 3)
    return Working(row, day, product, basis, alive, months, rises, paid_before)


def _life(life: Records, mortality: Mortality, months: int) -> dict[str, Any]:
    px = monthly_px(mortality, life, months)[0]
    survival = {"px": px, "alive": life["alive"] * np.append(1, px[:-1]).cumprod()}
    if not life["alive"][0]:
        return dict.fromkeys(("age", "months_of_age", "qx")) | survival
    age, of_age = np.divmod(life["age"] + np.arange(months), 12)
    qx = mortality.cohort_qx(life["sex"], life["birth_year"], life["rating"][0])[0]
    rates = qx[np.minimum(age - mortality.first_age, len(qx) - 1)]
    return {"age": age, "months_of_age": of_age, "qx": rates} | survival


def _rises(book: Book, product: Product, by_index: Floats, years: int) -> pl.DataFrame:
    """Each one's `contract_month`, the `rise` after any pro rata, and the `level` that it gives."""
    day, terms = book.valuation_date, book.terms
    first, month, share = (
        book.rows.with_columns(
            a=first_rise(D, day, terms),
            b=next_rise(D, day, terms),
            c=share_of_next_rise(D, day, terms),
        )
        .select("a", "b", "c")
        .row(0)
    )
    full = by_index[0, :years] if product.index else np.full(years, product.escalation)
    rise = full * np.append(share, np.ones(len(full) - 1))
    return pl.DataFrame(
        {"contract_month": month + 12 * np.arange(len(rise)), "full_rise": full, "rise": rise}
        | {"level": (1 + rise).cumprod(), "first_rise": first}
    )
