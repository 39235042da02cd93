"""The conventions, followed literally: one policy and one month at a time, in plain Python.

It shares no code with the engine.
"""

import math
from collections import defaultdict
from itertools import accumulate
from operator import mul
from statistics import NormalDist


def month_number(day):
    return 12 * day.year + day.month - 1


def discount(spots, years):
    """`spots` maps maturities to annual rates."""
    points = [(0, 0.0)] + [(m, -m * math.log(1 + r)) for m, r in sorted(spots.items())]
    after = next((i for i, (m, _) in enumerate(points) if m > years), len(points) - 1)
    (m0, y0), (m1, y1) = points[after - 1], points[after]
    return math.exp(y0 + (y1 - y0) * (years - m0) / (m1 - m0))


def table_survival(qx, rule, birth_month, age):
    """The chance of surviving the month that starts at `age` months. `qx(x, year)` is a rate."""
    x, month = divmod(age, 12)
    q = qx(x, birth_month // 12 + x)
    start, end = month / 12, (month + 1) / 12
    if rule == "uniform":
        return (1 - end * q) / (1 - start * q)
    if q == 1:
        return 0.0
    if rule == "constant_force":
        return (1 - q) ** (1 / 12)
    return (1 - (1 - start) * q) / (1 - (1 - end) * q)


def alive_by_month(birth_date, now, survive_month, chance=1.0):
    """The chances of being alive at t = 0, 1, …, up to the first that is 0."""
    birth, alive = month_number(birth_date) + (birth_date.day > 15), [chance]
    while alive[-1] > 0:
        alive.append(alive[-1] * survive_month(birth, now - birth + len(alive) - 1))
    return alive


def cash_flows(policy, product, valuation_date, survive_month, expenses):
    """Of a policy on one life. `survive_month(birth_month, age)` gives a probability."""
    x, now = [], month_number(valuation_date) + 1
    if policy["status"] == "in_force":
        x = alive_by_month(policy["birth_date"], now, survive_month)
    return flows_on_lives(policy, product, valuation_date, x, [], expenses)


def limited_rise(ratio, floor, cap, deviation):
    """The mean of a lognormal ratio less 1, held between the limits."""
    low, high = -1 if floor is None else floor, 9 if cap is None else cap
    if not deviation:
        return min(max(ratio - 1, low), high)
    below = NormalDist(math.log(ratio) - deviation**2 / 2, deviation).cdf
    weighted = NormalDist(math.log(ratio) + deviation**2 / 2, deviation).cdf
    a, b = math.log(max(1 + low, 1e-9)), math.log(1 + high)
    inside = ratio * (weighted(b) - weighted(a)) - (below(b) - below(a))
    return low * below(a) + inside + high * (1 - below(b))


def index_rise(spots, history, volatility):
    """The rise at month t, by a product's terms. `history` is by months after the valuation's."""
    last, first_year = max(history, default=0), 1 / discount(spots, 1)

    def level(n):
        if history and n <= last:
            return history[n]
        now = history.get(last, 100) * first_year ** ((min(n, 0) - last) / 12)
        return now / discount(spots, max(n, 0) / 12)

    def rise(t, product):
        n = t + 1 - product.index_lag_months
        deviation = volatility * math.sqrt(min(12, max(0, n)) / 12)
        return limited_rise(
            level(n) / level(n - 12), product.index_floor, product.index_cap, deviation
        )

    return rise


def flows_on_lives(policy, product, valuation_date, x, y, expenses, by_index=None):
    """{part: {t: expected payment}}, from each life's chances of being alive by month."""
    now = month_number(valuation_date) + 1
    start = month_number(policy["start_date"])
    d, m, step = now - start, product.frequency, 12 // product.frequency
    flows = {part: defaultdict(float) for part in ("pensions", "death", "survivor", "expenses")}

    def pay(part, t, amount):
        flows[part][t] += amount
        flows["expenses"][t] += expenses.share_of_payments * amount

    def maintain(t, chance):
        flows["expenses"][t] += (
            chance * expenses.per_policy / 12 * (1 + expenses.inflation) ** (t / 12)
        )

    if policy["status"] == "survivor":
        months = [k * step - d for k in range(product.survivor_years * m)]
        for t in range(months[-1] + 1):
            maintain(t, 1)
            if t in months:
                pay("survivor", t, policy["payment"])
        return flows

    arrears = product.timing == "arrears"

    def due(k):
        return (k - 1 + arrears) * step

    def growth(b):
        if (start + b) % 12 != (product.rise_month or start % 12 + 1) - 1:
            return 1
        if product.index and b < d:
            return 1  # no amount looks back on these
        rise = by_index(b - d, product) if product.index else product.escalation
        return 1 + rise * (b / 12 if b < 12 and product.first_rise == "pro_rata" else 1)

    term = product.term_months or 12 * (product.term_years or 0)
    last = term // step if term else math.inf
    months = (
        12 * product.guarantee_years
        if product.guarantee_months is None
        else product.guarantee_months
    )
    guaranteed = min(months // step, last)
    continues = guaranteed and product.guarantee_paid == "instalments"
    horizon = max(len(x), len(y), due(guaranteed) - d, due(1) - d, 0) + 1
    x, y = ([*alive, *[0] * (horizon + 1 - len(alive))] for alive in (x, y))
    either = [a + b - a * b for a, b in zip(x, y, strict=True)]
    risen = list(accumulate(map(growth, range(1, max(d + horizon, months) + 26)), mul, initial=1.0))

    def instalment(k):
        return policy["payment"] * risen[due(k) - arrears] / risen[max(d - 1, 0)]

    effect = due(1) if product.refund_premium else 0
    g = either[effect - d] if effect >= d else 1
    two_lives = product.reversion_share > 0 or product.own_share < 1
    n = paid = 0
    for t in range(horizon):
        j = d + t
        while n < last and due(n + 1) <= j:
            n += 1
            paid += instalment(n)
            if due(n) < j:
                continue
            reversion = product.reversion_share * (1 - x[t]) * y[t]
            if continues and n <= guaranteed:
                shares = x[t], g - x[t], reversion * product.overlap
            else:
                shares = x[t] * (y[t] + product.own_share * (1 - y[t])), 0, reversion
            for part, share in zip(flows, shares, strict=False):
                pay(part, t, share * instalment(n))
        if j == 0 and product.lump_sum_share:
            pay("pensions", t, x[t] * product.lump_sum_share * policy["premium"])
        if n < last or due(n) == j:
            maintain(t, g if continues and effect <= j <= due(guaranteed) else either[t])
        if n == last:
            break
        dying, last_dying = x[t] - x[t + 1], either[t] - either[t + 1]
        if product.protection_share:
            left = max(0, product.protection_share * policy["premium"] - paid)
            pay(
                "death",
                t + 1,
                left * (last_dying if product.protection_on == "last_death" else dying),
            )
        if n == 0 and product.refund_premium:
            kept = product.lump_sum_share if j >= 0 else 0
            pay(
                "death",
                t + 1,
                (last_dying if two_lives else dying) * policy["premium"] * (1 - kept),
            )
        if n and not continues:
            pay("death", t + 1, dying * sum(map(instalment, range(n + 1, guaranteed + 1))))
        for k in range(product.survivor_years * m if n else 0):
            pay("survivor", t + 1 + k * step, dying * product.survivor_share * instalment(n + 1))
    return flows


def present_values(flows, spots):
    return {
        part: sum(amount * discount(spots, t / 12) for t, amount in payments.items())
        for part, payments in flows.items()
    }
