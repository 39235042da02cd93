"""The yardstick: each policy projected month by month in one compiled loop.

It is written to be fast. Discount factors, expenses, survivors' annuities and monthly survival
are tabulated once, the inner loop has no power, division or allocation, and it stops at the end
of the term or of the table.
"""

from collections import namedtuple

import numba
import numpy as np
import polars as pl

from annuitas.valuation import grid
from annuitas.valuation.mortality.monthly import cohorts_px

FOR_LIFE = 10_000
Given = namedtuple(
    "Given",
    "product survivor duration payment premium cohort age whole shares survivors_annuity px v "
    "maintenance share_of_payments",
)


def present_values(policies, valuation_date, basis, products):
    """The four parts of each policy's value, from the same frame as the engine takes."""
    return _project(*prepared(policies, valuation_date, basis, products))


def prepared(policies, valuation_date, basis, products):
    columns = policies.select(
        product=pl.col("product").cast(pl.Enum(list(products))).to_physical(),
        survivor=pl.col("status") == "survivor",
        sex=pl.col("sex").cast(pl.Enum(["M", "F"])).to_physical().fill_null(2),
        age=grid.age_in_months(pl.col("birth_date"), valuation_date),
        duration=grid.duration(pl.col("start_date"), valuation_date),
        payment="payment",
        premium="premium",
    )
    mortality, expenses = basis.mortality, basis.expenses
    birth_year = (grid.month_zero(valuation_date) - columns["age"].to_numpy()) // 12
    years = np.arange(birth_year.min(), birth_year.max() + 1)
    px = cohorts_px(mortality, years)
    cohort = columns["sex"].to_numpy().astype(np.int64) * len(years) + birth_year - years[0]

    t = np.arange(px.shape[1] + 1)
    v = basis.curve.discount(np.arange(2 * len(t)) / 12)
    maintenance = expenses.per_policy / 12 * (1 + expenses.inflation) ** (t / 12) * v[t]
    terms = list(products.values())
    certain = [v[np.add.outer(t, np.arange(0, 12 * p.survivor_years, p.interval))] for p in terms]
    return Given(
        *(columns[name].to_numpy() for name in ("product", "survivor", "duration")),
        *(columns[name].to_numpy() for name in ("payment", "premium")),
        cohort,
        columns["age"].to_numpy() - 12 * mortality.first_age,
        np.array([_whole_numbers(p) for p in terms]),
        np.array([(p.escalation, p.lump_sum_share, p.refund_premium) for p in terms]),
        np.array([p.survivor_share * c.sum(axis=1) for p, c in zip(terms, certain, strict=True)]),
        px,
        v,
        maintenance,
        expenses.share_of_payments,
    )


def _whole_numbers(p):
    instalments = (p.term_years or FOR_LIFE) * p.frequency
    guaranteed = min(instalments, p.guarantee_years * p.frequency)
    return p.frequency, p.first_instalment, instalments, guaranteed, p.survivor_years


@numba.njit(fastmath=True)
def _project(
    product, survivor, duration, payment, premium, cohort, age,
    whole, shares, survivors_annuity, px, v, maintenance, share_of_payments,
):  # fmt: skip
    values = np.zeros((len(product), 4))
    for i in range(len(product)):
        m, first, instalments, guaranteed, survivor_years = whole[product[i]]
        escalation, lump_sum, refund = shares[product[i]]
        d, step = duration[i], 12 // m
        pensions = death = cover = costs = 0.0
        if survivor[i]:
            for t in range(12 * survivor_years - step - d + 1):
                costs += maintenance[t]
                if d + t >= 0 and (d + t) % step == 0:
                    cover += payment[i] * v[t]
        else:
            n = max(0, -((first - d) // step))  # instalments that fell due before t = 0
            due, left_in_year = first + n * step - d, m - n % m
            level = payment[i] * (1 + escalation) ** (n // m - max(0, (d - 1) // 12))
            guarantee, later = 0.0, level
            for k in range(n, guaranteed):
                guarantee += later
                if (k + 1) % m == 0:
                    later *= 1 + escalation
            alive, returned = 1.0, refund * premium[i] * (1 - lump_sum * (d > 0))
            months, annuity = px[cohort[i], age[i] :], survivors_annuity[product[i]]
            for t in range(len(months) if n < instalments else 0):
                costs += alive * maintenance[t]
                if t == -d:
                    pensions += alive * v[t] * lump_sum * premium[i]
                    returned *= 1 - lump_sum
                if t == due:
                    pensions += alive * v[t] * level
                    n, due, left_in_year = n + 1, due + step, left_in_year - 1
                    if n == instalments:
                        break
                    guarantee -= level
                    if left_in_year == 0:
                        level, left_in_year = level * (1 + escalation), m
                dying = alive * (1 - months[t])
                alive *= months[t]
                if n == 0:
                    death += dying * v[t + 1] * returned
                else:
                    if n < guaranteed:
                        death += dying * v[t + 1] * guarantee
                    cover += dying * annuity[t + 1] * level
        costs += share_of_payments * (pensions + death + cover)
        values[i] = pensions, death, cover, costs
    return values
