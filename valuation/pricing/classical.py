"""The textbook's yearly functions, and Woolhouse's approximations of m-thly annuities.

Sources: Špirková and Spišiaková, Gender and Extended Actuarial Functions in Pension Insurance;
Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks.
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import Curve, flat_curve
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.rates import Sex
from annuitas.valuation.products import Product
from annuitas.valuation.types import Floats

Method = Literal["exact", "woolhouse2", "woolhouse3", "woolhouse_simplified"]
METHODS: tuple[Method, ...] = get_args(Method)
Timing = Literal["advance", "arrears"]


def require_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"'{method}' is an unknown method. The methods are: {', '.join(METHODS)}.")


@dataclass(frozen=True, eq=False)
class YearlyColumns:
    """One life's q for each year from now until the table closes, and a curve."""

    qx: Floats
    curve: Curve

    @classmethod
    def of(cls, basis: Basis, sex: Sex, age: int, year: int) -> "YearlyColumns":
        """For a life that reaches the whole age `age` now, in the calendar year `year`."""
        rates = basis.mortality.cohort_qx(np.array([sex]), np.array([year - age]))
        return cls(rates[0, age - basis.mortality.first_age :], basis.curve)

    @property
    def lx(self) -> Floats:
        """ₜp at t = 0, 1, …, with the final 0."""
        return np.cumprod(np.append(1.0, 1 - self.qx))

    @property
    def dx(self) -> Floats:
        return -np.diff(self.lx)

    @property
    def discounted_lx(self) -> Floats:
        """D = l·v."""
        return self.lx * self.curve.discount(np.arange(len(self.lx)))

    def discounted_dx(self, delay: float = 1.0) -> Floats:
        """C = d·v, for payment `delay` years after the start of the year of death."""
        return self.dx * self.curve.discount(np.arange(len(self.qx)) + delay)

    def woolhouse(self, frequency: int, timing: Timing, method: Method) -> Floats:
        """The value now of each year's m instalments of 1/m. They add up to

            ä − (m − 1)/(2m) − (m² − 1)/(12m²)·(μ + δ)

        `woolhouse2` drops the last term, and `woolhouse_simplified` takes μ + δ as 2i. Here
        μ = −ln p and δ = ln(1 + i), on the year's forward rate i. In arrears it is 1/m less.
        """
        m, discounted = frequency, self.discounted_lx
        rate = self.curve.forward(np.arange(len(discounted)) + 1)
        if method == "woolhouse3":
            forces = np.append(self._force_of_mortality(), 0) + np.log1p(rate)
        else:
            forces = 2 * rate * (method == "woolhouse_simplified")
        lost = (m - 1) / (2 * m) + (timing == "arrears") / m + (m**2 - 1) / (12 * m**2) * forces
        return np.asarray(discounted[:-1] + np.diff(lost * discounted))

    def _force_of_mortality(self) -> Floats:
        """−ln p has no value at a rate of 1, where the age before stands in, if there is one."""
        force = -np.log1p(-np.where(self.qx < 1, self.qx, 0))
        return np.where(self.qx < 1, force, np.append(0, force[:-1]))

    def unit_values(self, product: Product, method: Method, year: int = 0) -> tuple[float, float]:
        """The instalments and the survivor's pension from the start of a contract year, per 1.

        As in the papers, the survivor's pension starts at the end of the year of death:
        share·m·ä(m) certain·A. The unit is the engine's: the level of the year before, if any.
        """
        m, now = product.frequency, np.arange(len(self.qx))
        running = year + now < (product.term_years or np.inf)
        level = running * (1 + product.escalation) ** (now + (year > 0))
        instalments = m * level @ self.woolhouse(m, product.timing, method)
        due_today = product.timing == "arrears" and 0 < year <= (product.term_years or np.inf)
        paid = np.add.outer(now + 1, np.arange(product.survivor_years * m) / m)
        survivor = (
            product.survivor_share * (level * self.dx) @ self.curve.discount(paid).sum(axis=1)
        )
        return float(instalments + due_today), float(survivor)


def annuity_certain(
    rate: float, years: int, frequency: int = 1, timing: Timing = "advance"
) -> float:
    """The value now of 1 a year for `years`, in m instalments: (1 − vⁿ) / d(m), or / i(m)."""
    if timing not in get_args(Timing) or frequency < 1 or years < 0:
        raise InputError(
            "Give years of 0 or more, a frequency of 1 or more, and advance or arrears."
        )
    times = (np.arange(years * frequency) + (timing == "arrears")) / frequency
    return float(flat_curve(rate).discount(times).sum() / frequency)


def accumulation(rate: float, years: int, frequency: int = 1, timing: Timing = "advance") -> float:
    """What those instalments have grown to after `years`: the annuity certain times (1 + i)ⁿ."""
    return annuity_certain(rate, years, frequency, timing) * (1 + rate) ** years
