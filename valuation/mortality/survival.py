"""One life's survival month by month, from its yearly death rates. This is compiled.

A life is a record of its `sex`, `birth_year`, `age` in months, `rating`, and the probability that
it is `alive` now. An index is made unsigned where that spares the test for a negative one.
"""

from numpy import uintp

from annuitas.valuation.compiled import compiled, entry_point
from annuitas.valuation.mortality.cohorts import BY_SHARES, CONSTANT_FORCE, CohortRates
from annuitas.valuation.types import Floats, Record, Records


@compiled
def months_to_live(life: Record, rates: CohortRates) -> int:
    """The months until the table's last age has ended."""
    return 12 * (rates.first_age + rates.uncapped.shape[3]) - life.age if life.alive else 0


@compiled
def _within_year(life: Record, rates: CohortRates, table: int, x: int, out: Floats) -> None:
    """Survival from the table's age number x to each of the 13 month-ends f = 0, 1/12, …, 1.

    It is 1 − f·q (uniform deaths), (1 − q)^f (constant force) or (1 − q) / (1 − (1 − f)·q)
    (Balducci). Source: Bowers et al., Actuarial Mathematics, chapter 3.
    """
    sex, f = uintp(life.sex), rates.shares[uintp(life.sex), uintp(x)]
    place = uintp(table), sex, uintp(life.birth_year - rates.first_birth_year), uintp(x)
    q = min(life.rating * rates.uncapped[place], rates.ceiling[place])
    out[0] = 1
    if rates.rule == BY_SHARES:
        for month in range(1, 13):
            out[month] = 1 - f[month] * q
    elif rates.rule == CONSTANT_FORCE:
        monthly = (1 - q) ** (1 / 12)
        for month in range(1, 13):
            out[month] = out[month - 1] * monthly
    else:
        for month in range(1, 13):
            out[month] = (1 - q) / (1 - (1 - f[month]) * q)


@compiled
def survival(life: Record, rates: CohortRates, table: int, year: Floats, out: Floats) -> None:
    """ₜp, the probability of being alive at month t. `year` is room for 13 numbers."""
    months, alive = months_to_live(life, rates), life.alive
    first, passed = divmod(life.age - 12 * rates.first_age, 12)
    out[0] = alive
    for x in range(first, first + (months + 11) // 12):
        _within_year(life, rates, table, x, year)
        if x == first:
            alive = alive / year[passed] if year[passed] else 0.0
            for month in range(12 - passed):
                out[month + 1] = alive * year[passed + month + 1]
        else:
            birthday = uintp(12 * (x - first) - passed)
            for month in range(1, 13):
                out[birthday + uintp(month)] = alive * year[month]
        alive *= year[12]
    after = out[months + 1 :]
    for t in range(len(after)):
        after[t] = 0


@compiled
def monthly_px(life: Record, rates: CohortRates, table: int, year: Floats, out: Floats) -> None:
    """p(t), the probability that a life alive at month t survives that month."""
    months, t = months_to_live(life, rates), 0
    x, passed = divmod(life.age - 12 * rates.first_age, 12)
    while t < months:
        _within_year(life, rates, table, x, year)
        later, rest = out[t:], year[passed:]
        for month in range(12 - passed):
            later[month] = rest[month + 1] / rest[month] if rest[month] else 0.0
        t, x, passed = t + 12 - passed, x + 1, 0
    after = out[months:]
    for t in range(len(after)):
        after[t] = 0


@compiled
def add_extra_deaths(alive: Floats, extra: float) -> None:
    """Changes ₜp as if `extra` were added to each of the first twelve monthly death rates."""
    before = alive[0]
    for t in range(12):
        px = alive[t + 1] / before if before else 0.0
        before, alive[t + 1] = alive[t + 1], alive[t] * max(px - extra, 0.0)
    later, factor = alive[13:], alive[12] / before if before else 0.0
    for t in range(len(later)):
        later[t] *= factor


@entry_point
def first_months_px(
    lives: Records, rates: CohortRates, year: Floats, px: Floats, out: Floats
) -> None:
    """p(t) by [life, month]. `px` is room for all of a life's months."""
    for place in range(len(lives)):
        monthly_px(lives[place], rates, 0, year, px)
        for t in range(out.shape[1]):
            out[place, t] = px[t]
