"""A funded scheme's contributors, by year and age."""

import polars as pl

from annuitas.schemas.models.pricing import contributor_model
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.validation import validate
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.saving.scheme import Scheme


def read_contributors(table: Table, scheme: Scheme, mortality: Mortality) -> pl.DataFrame:
    """Columns `year`, `age`, `contributors` and optionally `wage`. An absent row means nobody."""
    first, retires = mortality.first_age, scheme.retirement_age
    if not first <= retires <= mortality.last_age:
        raise InputError(
            f"retirement_age = {retires} lies outside the mortality table's ages, "
            f"{first} to {mortality.last_age}."
        )
    return validate(table, contributor_model(scheme, first))
