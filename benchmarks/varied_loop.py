"""The yardstick for the varied book: its terms, month by month, in one compiled loop.

It is written to be fast. Monthly survival is tabulated for each segment, rating and cohort, and so
are discount factors, expenses and index rises. The inner loop has no power, division or
allocation, and stops when no life and no guarantee is left.
"""

import numba
import numpy as np
import polars as pl

from annuitas.valuation import grid, policy_state
from annuitas.valuation.engine.resolve import resolve_policies
from annuitas.valuation.indices import RULE, yearly_rises
from annuitas.valuation.mortality.cohorts import lives_of
from annuitas.valuation.mortality.monthly import monthly_px
from annuitas.valuation.terms import SEGMENT

WHOLE = ("duration", "step", "first", "guaranteed", "continues", "rise", "rule", "segment")
SHARES = ("payment", "protected", "escalation", "part", "reversion_share", "own_share")


def present_values(policies, day, basis, terms):
    """The four parts of each policy's value, from the same frame as the engine takes."""
    d, now = pl.col("duration").cast(pl.Int32), grid.month_zero(day)
    rise = policy_state.next_rise(d, day, terms)
    rows = resolve_policies(policies, day, terms).with_columns(
        *(terms[key] for key in (*RULE, "escalation", "reversion_share", "own_share")),
        *(terms[key] for key in ("rating", "second_rating")),
        step=terms.interval,
        first=terms.first_instalment,
        guaranteed=terms.months_guaranteed,
        continues=terms.guarantee_continues,
        protected=terms["protection_share"] * pl.col("premium"),
        rise=rise,
        first_rise=policy_state.first_rise(d, day, terms),
        pro_rata=terms["first_rise"] == "pro_rata",
        part=policy_state.share_of_next_rise(d, day, terms),
        month=now + rise - d,
        segment=(pl.col(SEGMENT).to_physical().cast(pl.Int32) + 1).fill_null(0),
        alive=pl.col("status") == 0,
    )
    rules = rows.drop_nulls("index").select(*RULE, "month").unique().with_row_index("rule")
    rows = rows.join(rules, [*RULE, "month"], "left", nulls_equal=True, maintain_order="left")
    bases = [basis.of(name) for name in (None, *terms.segments)]
    ratings = np.unique(rows.select("rating", "second_rating").to_numpy())
    px, first_year = _survival(rows, bases, ratings, now)

    def life(prefix):
        age, sex = (rows[prefix + name].to_numpy().astype(np.int64) for name in ("age", "sex"))
        year = ((now - age) // 12 - first_year).clip(0, px.shape[3] - 1)
        rating = np.searchsorted(ratings, rows[prefix + "rating"].to_numpy())
        return np.stack([rating, sex, year, (age - 12 * basis.mortality.first_age).clip(0)], 1)

    t = np.arange(px.shape[4] + 2)
    v = basis.curve.discount(t / 12)
    expenses = [own.expenses for own in bases]
    return _project(
        rows.select(pl.col(*WHOLE, "first_rise", "pro_rata").cast(pl.Int32).fill_null(-1)).to_numpy(
            order="c"
        ),
        rows.select(pl.col(*SHARES, "alive", "proportion").cast(pl.Float64)).to_numpy(order="c"),
        life(""),
        life("second_"),
        px,
        v,
        np.array([e.per_policy / 12 * (1 + e.inflation) ** (t / 12) * v for e in expenses]),
        np.array([e.share_of_payments for e in expenses]),
        yearly_rises(rules.drop("rule"), basis.indices, len(t) // 12 + 2),
    )


def _survival(rows, bases, ratings, now):
    """By [segment, rating, sex, year of birth, month of age], and the first of those years."""
    ages = rows.select("age", "second_age").to_numpy()
    years = np.arange((now - int(ages.max())) // 12, (now - int(ages[ages > 0].min())) // 12 + 1)
    rating, sex, year = (
        each.ravel() for each in np.meshgrid(ratings, range(3), years, indexing="ij")
    )
    table = bases[0].mortality
    lives = lives_of(sex, np.full(len(sex), 12 * table.first_age), 0, rating)
    lives["birth_year"] = year
    px = np.array([monthly_px(own.mortality, lives, 12 * len(table.ages)) for own in bases])
    return px.reshape(len(bases), len(ratings), 3, len(years), -1), years[0]


@numba.njit(fastmath=True)
def _project(whole, shares, annuitants, seconds, px, v, maintenance, share_of_payments, rises):
    values = np.zeros((len(whole), 4))
    for i in range(len(whole)):
        d, step, first, guaranteed, continues, rise, rule, segment, first_rise, pro_rata = whole[i]
        level, protected, escalation, part, reversion, own_share, x, y = shares[i]
        a, b = annuitants[i], seconds[i]
        of_x, of_y = px[segment, a[0], a[1], a[2], a[3] :], px[segment, b[0], b[1], b[2], b[3] :]
        lives_x, lives_y = len(of_x) if x else 0, len(of_y) if y else 0
        due, end, lag = max(first, d + (first - d) % step), first + guaranteed, int(first > 0)

        if protected:  # less the instalments so far
            paid, then, month = 0.0, 1.0, first_rise
            for j in range(first, d + step, step):
                while month + lag <= j and month < d:
                    then *= 1 + escalation * (month / 12 if pro_rata and month < 12 else 1.0)
                    month += 12
                paid += then * (j < d)
            protected -= paid * level / then
        unpaid, later, month, year = 0.0, level, rise + lag, 0
        for j in range(due, 0 if continues else end, step):
            while month <= j:
                later *= 1 + (escalation if rule < 0 else rises[rule, year]) * (1 if year else part)
                month, year = month + 12, year + 1
            unpaid += later

        pensions = death = cover = costs = 0.0
        g, month, year, expense = 1.0, rise + lag, 0, maintenance[segment]
        for t in range(max(lives_x, lives_y, (end - d) * continues)):
            j, either = d + t, x + y - x * y
            if j == month:
                level *= 1 + (escalation if rule < 0 else rises[rule, year]) * (1 if year else part)
                month, year = month + 12, year + 1
            if j == 0:
                g = either
            costs += (g if continues and 0 <= j <= end - step else either) * expense[t]
            if j == due:
                due, now = due + step, level * v[t]
                if continues and j < end:
                    pensions += x * now
                    death += (g - x) * now
                else:
                    pensions += x * (y + own_share * (1 - y)) * now
                    cover += reversion * (1 - x) * y * now
                unpaid, protected = unpaid - level, protected - level
            before = x
            x = x * of_x[t] if t < lives_x else 0.0
            y = y * of_y[t] if t < lives_y else 0.0
            if protected > 0:
                death += (before - x) * v[t + 1] * protected
            elif first <= j < end and not continues:
                death += (before - x) * v[t + 1] * max(unpaid, 0.0)
        costs += share_of_payments[segment] * (pensions + death + cover)
        values[i] = pensions, death, cover, costs
    return values
