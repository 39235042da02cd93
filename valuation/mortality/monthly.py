"""Monthly survival rates of some lives, for code that is not compiled."""

import numpy as np

from annuitas.valuation.mortality.cohorts import birth_years_of, cohort_rates, lives_of
from annuitas.valuation.mortality.rates import Mortality, Sex
from annuitas.valuation.types import Floats, Ints, Records


def monthly_px(mortality: Mortality, lives: Records, months: int) -> Floats:
    """The probability of surviving each month from t = 0, by [life, month]."""
    from annuitas.valuation.mortality.survival import first_months_px  # numba is slow to import

    rates, out = cohort_rates([mortality], birth_years_of(lives)), np.empty((len(lives), months))
    first_months_px(lives, rates, np.empty(13), np.empty(months + 12 * len(mortality.ages)), out)
    return out


def cohorts_px(mortality: Mortality, birth_years: Ints) -> Floats:
    """The same by [sex and year of birth, months since the table's first age]."""
    sex = np.repeat(list(Sex), len(birth_years))
    lives = lives_of(sex, np.full(len(sex), 12 * mortality.first_age), 0)
    lives["birth_year"] = np.tile(birth_years, len(Sex))
    return monthly_px(mortality, lives, 12 * len(mortality.ages))
