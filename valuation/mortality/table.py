"""A mortality basis from tabulated death rates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from valuation.mortality.closing import Closing, close, pad
from valuation.mortality.rates import SEXES, FractionalAges, Mortality
from valuation.mortality.unisex import UNISEX_ONLY, Blend, require_sexes
from valuation.types import Floats

_FRACTIONAL_AGES = {
    "uniform": "Deaths are uniform over each year of age",
    "constant_force": "The force of mortality is constant over each year of age",
    "balducci": "Balducci's assumption",
}


@dataclass(frozen=True, eq=False)
class RateTable:
    """q by [year, age] for each sex that the source has. A table by age alone has no year."""

    first_age: int
    first_year: int | None
    rates: Mapping[str, Floats]


def tabulated(
    table: RateTable, *, fractional_ages: FractionalAges, closing: Closing, blend: Blend
) -> Mortality:
    """Close a table at old ages and complete its sexes."""
    require_sexes(set(table.rates))
    closings = {sex: close(qx, table.first_age, closing) for sex, qx in table.rates.items()}
    ages = max(qx.shape[1] for qx, _ in closings.values())
    rates = {sex: pad(qx, ages) for sex, (qx, _) in closings.items()}
    first_year = table.first_year or 0

    if "unisex" in rates:
        unisex = "The table's own unisex rates" if "male" in rates else UNISEX_ONLY
    else:
        if table.first_year is not None:
            # A cohort's mix keeps changing after the table's rates have stopped.
            rates = {sex: np.pad(qx, ((ages, ages), (0, 0)), "edge") for sex, qx in rates.items()}
            first_year -= ages
        blend = blend.within(table.first_age, table.first_age + ages - 1)
        rates["unisex"] = blend.by_year(rates["male"], rates["female"], table.first_age)
        unisex = str(blend)

    stacked = np.stack([rates.get(sex, rates["unisex"]) for sex in SEXES])
    facts = (
        ("Kind", _extent(table)),
        ("Closing", _by_sex({sex: rule for sex, (_, rule) in closings.items()})),
        ("Unisex", unisex),
        ("Fractional ages", _FRACTIONAL_AGES[fractional_ages]),
    )
    return Mortality(table.first_age, first_year, stacked, stacked == 1, fractional_ages, facts)


def _extent(table: RateTable) -> str:
    years, ages = max(qx.shape for qx in table.rates.values())
    extent = f"ages {table.first_age} to {table.first_age + ages - 1}"
    if table.first_year is None:
        return f"Table by age, {extent}"
    return (
        f"Table by age and calendar year, {extent}, years {table.first_year} to "
        f"{table.first_year + years - 1}; other years take the nearest one"
    )


def _by_sex(rules: Mapping[str, str]) -> str:
    if len(set(rules.values())) == 1:
        return next(iter(rules.values()))
    return ". ".join(f"{sex.capitalize()}: {rule}" for sex, rule in rules.items())
