"""The fastest open peer: the same products as a heavylight model, with arrays over the policies.

It is written to be fast. Each policy's terms are looked up once, monthly survival, discount
factors and survivors' annuities come from tables, and the model runs in heavylight's
memory-optimised mode, after an untimed run on a few policies has traced it.
"""

import heavylight
import numpy as np
from numba_loop import prepared


class Annuities(heavylight.LightModel):
    def Load(self, given):
        self.g = g = given
        m, first, self.instalments, self.guaranteed, years = g.whole[g.product].T
        escalation, self.lump_sum, refund = g.shares[g.product].T
        certain, self.m, self.growth = g.survivor, m, np.where(g.survivor, 1, 1 + escalation)
        self.lives, self.step = ~certain, 12 // m
        self.first = np.where(certain, 0, first) - g.duration
        self.instalments = np.where(certain, years * m, self.instalments)
        self.last = self.first + (self.instalments - 1) * self.step
        self.lump = self.lump_sum * g.premium * self.lives
        self.returned = refund * g.premium
        self.place = np.where(certain, 0, (g.cohort + 1) * 2 * g.px.shape[1] + g.age)
        self.px = np.pad(
            np.vstack([np.ones_like(g.px[0]), g.px]), ((0, 0), (0, g.px.shape[1]))
        ).ravel()
        self.annuity = g.survivors_annuity.T.copy()

        self.before = np.clip(-(self.first // self.step), 0, self.instalments)
        year = np.maximum(0, (g.duration - 1) // 12)
        self.opening_level = g.payment * self.growth ** (self.before // m - year)
        k = np.arange(self.guaranteed.max())[:, None]
        due = (k >= self.before) & (k < self.guaranteed)
        self.opening_guarantee = (g.payment * self.growth ** (k // m - year) * due).sum(axis=0)

    def alive(self, t):
        return self.alive(t - 1) - self.dying(t - 1) if t else np.ones(len(self.m))

    def dying(self, t):
        return self.alive(t) * (1 - self.px[t:].take(self.place))

    def is_due(self, t):
        earlier = self.paid(t - 1) if t else self.before
        return (self.first + earlier * self.step == t) & (t <= self.last)

    def paid(self, t):
        return (self.paid(t - 1) if t else self.before) + self.is_due(t)

    def instalment(self, t):
        return self.is_due(t) * (self.next_level(t - 1) if t else self.opening_level)

    def next_level(self, t):
        level = self.next_level(t - 1) if t else self.opening_level
        return np.where(self.is_due(t) & (self.paid(t) % self.m == 0), level * self.growth, level)

    def guarantee(self, t):
        return (self.guarantee(t - 1) if t else self.opening_guarantee) - self.instalment(t)

    def values(self, t):
        g, alive, dying, paid = self.g, self.alive(t), self.dying(t), self.paid(t)
        month = g.duration + t
        refund = self.returned * (1 - self.lump_sum * (month >= 0))
        claim = np.where(paid == 0, refund, self.guarantee(t) * (paid < self.guaranteed))
        covered = (paid > 0) & (paid < self.instalments)
        now = (
            alive * g.v[t] * (self.instalment(t) + self.lump * (month == 0)),
            dying * g.v[t + 1] * claim,
            dying * covered * self.next_level(t) * self.annuity[t + 1].take(g.product),
            alive * g.maintenance[t] * (t <= self.last),
        )
        self.latest = tuple(map(np.add, now, self.values(t - 1))) if t else now
        return self.latest


def traced(policies, *assumptions):
    """A function that values policies, after a run on the few given ones to trace the model."""
    model, given = Annuities(agg_function=None), prepared(policies, *assumptions)
    months = 12 * 66  # a life of 55 has died by then
    model.Load(given)
    model.RunModel(months)

    def present_values(policies):
        model.Load(given := prepared(policies, *assumptions))
        model.RunOptimized()
        values = np.column_stack(model.latest)
        values[given.survivor, :3] = values[given.survivor][:, [2, 1, 0]]
        values[:, 3] += given.share_of_payments * values[:, :3].sum(axis=1)
        return values

    return present_values
