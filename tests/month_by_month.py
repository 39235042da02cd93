"""The conventions, followed literally: one policy and one month at a time, in plain Python.

It shares no code with the engine.
"""

import math
from collections import defaultdict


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


def cash_flows(policy, product, valuation_date, survive_month, expenses):
    """{part: {t: expected payment}}. `survive_month(birth_month, age)` gives a probability."""
    now = month_number(valuation_date) + 1
    d = now - month_number(policy["start_date"])
    m, step = product.frequency, 12 // product.frequency
    flows = {part: defaultdict(float) for part in ("pensions", "death", "survivor", "expenses")}

    def pay(part, t, amount):
        flows[part][t] += amount
        flows["expenses"][t] += expenses.share_of_payments * amount

    def upkeep(t, chance):
        flows["expenses"][t] += (
            chance * expenses.per_policy / 12 * (1 + expenses.inflation) ** (t / 12)
        )

    if policy["status"] == "survivor":
        months = [k * step - d for k in range(product.survivor_years * m)]
        for t in range(months[-1] + 1):
            upkeep(t, 1)
            if t in months:
                pay("survivor", t, policy["payment"])
        return flows

    def due(k):
        return (k - 1) * step if product.timing == "advance" else k * step

    def instalment(k):
        years = (k - 1) // m - max(0, (d - 1) // 12)
        return policy["payment"] * (1 + product.escalation) ** years

    last = product.term_years * m if product.term_years else math.inf
    birth = month_number(policy["birth_date"]) + (policy["birth_date"].day > 15)
    alive, t, n = 1.0, 0, 0
    while alive > 0:
        j = d + t
        while n < last and due(n + 1) <= j:
            n += 1
            if due(n) == j:
                pay("pensions", t, alive * instalment(n))
        if j == 0 and product.lump_sum_share:
            pay("pensions", t, alive * product.lump_sum_share * policy["premium"])
        if n < last or due(n) == j:
            upkeep(t, alive)
        if n == last:
            break
        dying = alive * (1 - survive_month(birth, now - birth + t))
        if n == 0:
            if product.refund_premium:
                paid = product.lump_sum_share if j >= 0 else 0
                pay("death", t + 1, dying * policy["premium"] * (1 - paid))
        else:
            guaranteed = range(n + 1, min(product.guarantee_years * m, last) + 1)
            pay("death", t + 1, dying * sum(map(instalment, guaranteed)))
            for k in range(product.survivor_years * m):
                pay(
                    "survivor", t + 1 + k * step, dying * product.survivor_share * instalment(n + 1)
                )
        alive, t = alive - dying, t + 1
    return flows


def present_values(flows, spots):
    return {
        part: sum(amount * discount(spots, t / 12) for t, amount in payments.items())
        for part, payments in flows.items()
    }
