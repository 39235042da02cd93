"""A mortality basis from each sex's death rates."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np

from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.closing import Closing, close
from annuitas.valuation.mortality.rates import MAX_AGE, SEXES, FractionalAges, Mortality
from annuitas.valuation.mortality.sources import Rates
from annuitas.valuation.mortality.unisex import UNISEX_ONLY, Blend, require_sexes
from annuitas.valuation.types import Facts

EARLY, SHORT = 110, 90
"""A table gets a warning if it closes before the first age, or is extended before the second."""
_FRACTIONAL_AGES = {
    "uniform": "Deaths are uniform over each year of age",
    "constant_force": "The force of mortality is constant over each year of age",
    "balducci": "Balducci's assumption",
}


@dataclass(frozen=True)
class Completion:
    """How rates become a whole basis: at fractional ages, at old ages and for unknown sex."""

    fractional_ages: FractionalAges = "uniform"
    closing: Closing | None = None
    blend: Blend = field(default_factory=Blend)
    max_age: int = MAX_AGE

    def __post_init__(self) -> None:
        for key, value, known in (
            ("fractional_ages", self.fractional_ages, tuple(_FRACTIONAL_AGES)),
            ("closing", self.closing, (*get_args(Closing), None)),
        ):
            if value not in known:
                raise InputError(f"{key} must be one of {known}, not {value!r}.")


def tabulated(
    source: Mapping[str, Rates],
    completion: Completion,
    *,
    improvement: tuple[Mapping[str, Rates], int] | None = None,
    facts: Facts = (),
    own_unisex: str = "The table's own unisex rates",
) -> Mortality:
    """Close each sex's rates, apply any improvement from its base year, and complete the sexes."""
    require_sexes(set(source))
    closings = {
        sex: close(rates, completion.closing, completion.max_age) for sex, rates in source.items()
    }
    closed = {sex: rates for sex, (rates, _, _) in closings.items()}
    if improvement:
        scales, base_year = improvement
        closed = {sex: rates.improved(scales[sex], base_year) for sex, rates in closed.items()}

    first_age = max(rates.first_age for rates in closed.values())
    ages = np.arange(first_age, max(rates.ages[-1] for rates in closed.values()) + 1)
    dated = [rates.years for rates in closed.values() if len(rates.years) > 1]
    blend = None if "unisex" in source else completion.blend.within(first_age, int(ages[-1]))
    # A blended cohort's mix keeps changing after the table's rates have stopped.
    margin = len(ages) if blend else 0
    years = np.zeros(1, dtype=np.int64)
    if dated:
        years = np.arange(min(y[0] for y in dated) - margin, max(y[-1] for y in dated) + margin + 1)
    qx = {sex: rates.at(years, ages) for sex, rates in closed.items()}
    if blend:
        qx["unisex"] = blend.by_year(qx["male"], qx["female"], first_age)

    stacked = np.stack([qx.get(sex, qx["unisex"]) for sex in SEXES])
    facts += (
        ("Closing", by_sex({sex: rule for sex, (_, rule, _) in closings.items()})),
        ("Unisex", str(blend) if blend else own_unisex if "male" in source else UNISEX_ONLY),
        ("Fractional ages", _FRACTIONAL_AGES[completion.fractional_ages]),
    )
    extended = {sex: age for sex, (_, _, age) in closings.items() if age is not None}
    if extended and (blend or "male" not in source):
        extended = dict.fromkeys(["unisex"] if blend else SEXES, min(extended.values())) | extended
    mortality = Mortality(
        first_age,
        int(years[0]),
        stacked,
        stacked == 1,
        completion.fractional_ages,
        blend,
        facts,
        last_ages={sex: int(rates.ages[-1]) for sex, rates in closed.items()},
        extrapolated_from=extended,
    )
    if completion.closing is None and ages[-1] < min(EARLY, completion.max_age):
        notice = (
            f"The mortality table ends with a rate of 1 at age {ages[-1]}, so nobody lives beyond "
            f'it. To extend it to {completion.max_age}, set closing = "kannisto"; to keep it, '
            'closing = "next_age".'
        )
        return replace(mortality, notices=(notice,))
    if completion.closing is None and (first := min(extended.values(), default=MAX_AGE)) < SHORT:
        notice = (
            f"The mortality table ends at age {first - 1}, so {ages[-1] - first + 1} years of age "
            "are extrapolated. Use a table for annuitants; to keep this one, set "
            'closing = "kannisto".'
        )
        return replace(mortality, notices=(notice,))
    return mortality


def by_sex(statements: Mapping[str, str]) -> str:
    """One statement if it holds for every sex, or each sex's own."""
    if len(set(statements.values())) == 1:
        return next(iter(statements.values()))
    return ". ".join(f"{sex.capitalize()}: {text}" for sex, text in statements.items())
