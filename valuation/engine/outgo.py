"""Expected benefits and maintenance by month, and the expenses and reserves that follow."""

from dataclasses import dataclass

import numpy as np

from annuitas.valuation.basis import Expenses
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.types import Floats


@dataclass(frozen=True, eq=False)
class Outgo:
    """`maintenance` is the amount per policy of these `expenses`."""

    expenses: Expenses
    benefits: Floats
    maintenance: Floats

    def values(self, curve: Curve, changed: Expenses) -> Floats:
        """At each month t, the value of all from t on, if the expenses are `changed` from t on."""
        old, t = self.expenses, np.arange(len(self.benefits))
        v = curve.discount(t / 12) * changed.with_investment_expenses(t)
        drift = ((1 + changed.inflation) / (1 + old.inflation)) ** (t / 12)
        level = changed.per_policy / old.per_policy if old.per_policy else 0.0
        benefits = (1 + changed.share_of_payments) * still_to_come(self.benefits, v)
        return benefits + level * still_to_come(self.maintenance, v * drift)

    def all_expenses(self, curve: Curve) -> Floats:
        """Per policy, on benefits, and on the reserve that is held after the month's payments."""
        stated = self.maintenance + self.expenses.share_of_payments * self.benefits
        if not self.expenses.share_of_reserve:
            return stated
        v = curve.discount(np.arange(len(stated) + 1) / 12)
        held = np.append(self.values(curve, self.expenses)[1:], 0) * v[1:] / v[:-1]
        return np.asarray(stated + self.expenses.share_of_reserve / 12 * held)


def still_to_come(monthly: Floats, discount: Floats) -> Floats:
    """At each month, the value of the flows from that day on. Months are the last axis."""
    return np.asarray((monthly * discount)[..., ::-1].cumsum(axis=-1)[..., ::-1] / discount)
