"""The loss at each later anniversary on the lives then in force, if a stress starts there.

The work grows with cells times months, and not with policies times years.
"""

from collections.abc import Iterable

import numpy as np

from annuitas.valuation.basis import Basis
from annuitas.valuation.engine.benefit_amounts import discounted_benefits
from annuitas.valuation.engine.book import Block
from annuitas.valuation.engine.cells import Cells
from annuitas.valuation.engine.factors import Factors
from annuitas.valuation.types import Floats


def projected_losses(
    blocks: Iterable[Block], cells: Cells, basis: Basis, stressed: Basis
) -> Floats:
    """By year t: the rise in value at t if death rates are the stressed ones from t on.

    Lives reach t on `basis`. With A and B the discounted benefits on life and on death in month s,
    a life's value follows backwards as W(s) = A(s) + (1 − p(s))·B(s) + p(s)·W(s + 1).
    """
    factors = Factors(cells, basis)
    years = -(-factors.horizon // 12)
    on_life, on_death = discounted_benefits(blocks, factors, 12 * years)

    after_stress = Factors(cells, stressed)

    def survival(of: Factors) -> Floats:
        return np.pad(of.monthly_survival(), ((0, 12 * years - of.horizon), (0, 0)))

    def step(later: Floats, months: int | slice, px: Floats) -> Floats:
        return np.asarray(on_life[months] + on_death[months] + px * (later - on_death[months]))

    def at_anniversaries(px: Floats) -> Floats:
        values, value = np.zeros((years + 1, len(cells))), np.zeros(len(cells))
        for month in reversed(range(12 * years)):
            value = step(value, month, px[month])
            values[month // 12] = value
        return values

    before, px = at_anniversaries(survival(factors)), survival(after_stress)
    after = before if stressed.mortality is basis.mortality else at_anniversaries(px)
    # Extra deaths last for a year, so the first year from each t is taken again with them.
    value = after[1:]
    for month in reversed(range(12)):
        value = step(value, slice(month, None, 12), after_stress.after_extra_deaths(px[month::12]))
    loss = (factors.alive[: 12 * years : 12] * (value - before[:-1])).sum(axis=1)
    return np.asarray(loss / basis.curve.discount(np.arange(years)))
