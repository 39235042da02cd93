"""Monthly survival rates of some lives, for code that is not compiled."""

import numpy as np

from annuitas.valuation.mortality.cohorts import birth_years_of, cohort_rates
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.types import Floats, Records


def monthly_px(mortality: Mortality, lives: Records, months: int) -> Floats:
    """The probability of surviving each month from t = 0, by [life, month]."""
    from annuitas.valuation.mortality.survival import first_months_px  # numba is slow to import

    rates, out = cohort_rates([mortality], birth_years_of(lives)), np.empty((len(lives), months))
    first_months_px(lives, rates, np.empty(13), np.empty(months + 12 * len(mortality.ages)), out)
    return out
