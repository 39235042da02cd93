"""The legal factors, each with its article.

Dir is Directive 2009/138/EC and DR is Delegated Regulation (EU) 2015/35. The regime of 2027 is
theirs as amended by Directive (EU) 2025/2 and Delegated Regulation (EU) 2026/269.
"""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from annuitas.valuation.curves.smoothing_point import NEW_RULES
from annuitas.valuation.types import Floats

Regime = Literal[2026, 2027]
REGIMES: tuple[Regime, ...] = (2026, 2027)


def regime_at(day: date) -> Regime:
    return 2027 if day >= NEW_RULES else 2026


# Life underwriting risk, in both regimes.
MORTALITY_SCALE = 1.15  # DR 137
LONGEVITY_SCALE = 0.80  # DR 138
EXPENSE_SCALE, EXPENSE_INFLATION = 1.10, 0.01  # DR 140
REVISION_SCALE = 1.03  # DR 141
CATASTROPHE_RATE = 0.0015  # DR 143


@dataclass(frozen=True)
class Correlation:
    """A correlation matrix, given by the rows of its lower triangle."""

    risks: tuple[str, ...]
    below_diagonal: tuple[tuple[float, ...], ...]

    def aggregate(self, **charges: float | Floats) -> Floats:
        """√(Σ Corr(i, j)·SCR_i·SCR_j). A risk that is not given has no charge."""
        at = {self.risks.index(risk): np.asarray(charge) for risk, charge in charges.items()}
        square = sum(
            at[i] * at[j] * (1 if i == j else self.below_diagonal[max(i, j) - 1][min(i, j)])
            for i in at
            for j in at
        )
        return np.asarray(np.sqrt(square))


LIFE = Correlation(  # DR 136
    ("mortality", "longevity", "disability", "expense", "revision", "lapse", "catastrophe"),
    (
        (-0.25,),
        (0.25, 0),
        (0.25, 0.25, 0.5),
        (0, 0.25, 0, 0.5),
        (0, 0.25, 0, 0.5, 0),
        (0.25, 0, 0.25, 0.25, 0, 0.25),
    ),
)
BASIC = Correlation(  # Dir Annex IV
    ("market", "default", "life", "health", "non_life"),
    ((0.25,), (0.25, 0.25), (0.25, 0.25, 0.25), (0.25, 0.5, 0, 0)),
)


def market(regime: Regime, down_binds: bool) -> Correlation:
    """DR 164. Interest correlates with the others only if the down shock is the larger loss."""
    a = 0.5 * down_binds
    b = (0.25 if regime == 2027 else 0.5) * down_binds
    return Correlation(
        ("interest", "equity", "property", "spread", "concentration", "currency"),
        ((a,), (a, 0.75), (b, 0.75, 0.5), (0, 0, 0, 0), (0.25, 0.25, 0.25, 0.25, 0)),
    )


# Operational risk: DR 204.
OPERATIONAL_CAP, OPERATIONAL_PROVISIONS = 0.30, 0.0045
OPERATIONAL_PREMIUMS, PREMIUM_GROWTH = 0.04, 1.2
OPERATIONAL_NON_LIFE, OPERATIONAL_UNIT_LINKED = 0.03, 0.25

# The minimum capital requirement: DR 251, DR 248 and Dir 129(1)(d).
MCR_FACTORS = {
    "guaranteed_benefits": 0.037,
    "discretionary_benefits": -0.052,
    "unit_linked": 0.007,
    "other_benefits": 0.021,
    "capital_at_risk": 0.0007,
}
MCR_FLOOR, MCR_CAP = 0.25, 0.45
ABSOLUTE_MCR = 4_000_000.0


@dataclass(frozen=True)
class CostOfCapital:
    """RM = rate · Σ max(taper^t, floor) · SCR(t) · v(t + 1). DR 37 and 39."""

    rate: float
    taper: float
    floor: float

    def by_year(self, years: int) -> Floats:
        return np.asarray(self.rate * np.maximum(self.taper ** np.arange(years), self.floor))


COST_OF_CAPITAL = {2026: CostOfCapital(0.06, 1, 1), 2027: CostOfCapital(0.0475, 0.96, 0.5)}

# Interest rate shocks: DR 166 and 167. Each is linear between its maturities, and level outside.
Shock = dict[int, float]


def _percent(by_year: str, later: Shock) -> Shock:
    """Percentages for 1, 2, … years, and for the later maturities that the law names."""
    return {
        years: value / 100
        for years, value in [*enumerate(map(float, by_year.split()), start=1), *later.items()]
    }


UP_2026 = _percent(
    "70 70 64 59 55 52 49 47 44 42 39 37 35 34 33 31 30 29 27 26",
    {90: 20},
)
DOWN_2026 = _percent(
    "75 65 56 50 46 42 39 36 33 31 30 29 28 28 27 28 28 28 29 29",
    {90: 20},
)
LEAST_RISE_2026 = 0.01

UP_2027 = _percent(
    "61 53 49 46 45 41 37 34 32 30 30 30 30 29 28 28 27 26 26 25 25 24 24 23 22 22 21 21 "
    "20 20 20 20 20 20 20 20 21 21 21 21 21 21 21 21 21 21 21 21 21 21",
    {90: 20},
)
UP_POINTS_2027 = _percent(
    "2.14 1.86 1.72 1.61 1.58 1.44 1.3 1.19 1.12 1.05 1.05 1.05 1.05 1.02 0.98 0.98 0.95 "
    "0.91 0.91 0.88 0.87 0.85 0.82 0.8 0.78 0.76 0.74 0.72 0.7 0.69 0.7 0.71 0.71 0.71 "
    "0.71 0.72 0.72 0.72 0.73 0.73 0.74 0.74 0.75 0.75 0.75 0.75 0.75 0.74 0.74 0.73",
    {60: 0},
)
DOWN_2027 = _percent(
    "58 51 44 40 40 38 37 38 39 40 41 42 43 44 45 47 48 49 49 50 49 50 51 51 52 52 53 53 "
    "53 53 53 53 54 54 54 54 55 55 56 57 57 58 59 61 62 62 63 64 64 65",
    {90: 20},
)
DOWN_POINTS_2027 = _percent(
    "1.16 0.99 0.83 0.74 0.71 0.67 0.63 0.62 0.61 0.61 0.6 0.6 0.59 0.58 0.57 0.56 0.55 "
    "0.54 0.52 0.5 0.49 0.49 0.48 0.48 0.47 0.46 0.45 0.44 0.42 0.41 0.4 0.39 0.37 0.36 "
    "0.35 0.34 0.33 0.32 0.31 0.3 0.29 0.28 0.27 0.26 0.25 0.23 0.22 0.21 0.19 0.18",
    {60: 0},
)
FLOOR_2027: Shock = {7: -0.0125, 20: -0.00893}
UFR_SHOCK_2027 = 0.0015
