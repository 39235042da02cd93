"""A funded scheme's contributors, by year and age."""

import polars as pl

from annuitas.schemas.sources.grid import key_rules
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.numbers import AMOUNT, NUMBER, WHOLE
from annuitas.schemas.tabular.validation import Rule, present, validate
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
    age, wage = pl.col("age"), pl.col("wage")
    rules = [
        *key_rules(["year", "age"]),
        Rule("age", age >= first, f"is below the mortality table's first age, {first}"),
        Rule("age", age < retires, f"must be below the retirement age, {retires}"),
        present("contributors"),
        Rule("contributors", pl.col("contributors") >= 0, "must not be negative"),
        Rule("wage", wage >= 0, "must not be negative"),
        Rule("wage", wage.is_not_null() | bool(scheme.wage), "is needed here, or in [scheme]"),
    ]
    kinds = {"year": WHOLE, "age": WHOLE, "contributors": NUMBER, "wage": AMOUNT}
    return validate(table, kinds, rules, optional=["wage"])
