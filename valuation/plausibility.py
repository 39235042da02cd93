"""Whether a basis is plausible for adults, whatever file it came from.

The limits are wide: they catch a misread file or a wrong unit, and not a debatable assumption.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import cache
from itertools import islice
from typing import Annotated, NamedTuple

import numpy as np
import polars as pl
from pydantic import AfterValidator, Field

from annuitas.valuation import grid
from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.mortality_changes import values_on
from annuitas.valuation.mortality.expectancy import mortality_table
from annuitas.valuation.mortality.rates import SEXES, Mortality
from annuitas.valuation.types import Ints, Parameters


def _given(reason: str) -> str:
    if not reason.strip():
        raise ValueError("is empty; give the reason")
    return reason


Reason = Annotated[str, Field(max_length=1000), AfterValidator(_given)] | None

LIFE_EXPECTANCY = {65: (10, 33), 75: (5.5, 24), 85: (2.5, 15), 95: (1, 9)}
"""Years, at 65 or else at the first of the other ages that a table has."""
OLD_AGE = 60
OLDEST_TABLE = 15
"""Years by which the last year of a table with several may precede the valuation."""
MOST_EXTRAPOLATED = 0.1
EURO_RATES, OTHER_RATES = (-0.025, 0.08), (-0.025, 0.25)
"""Any spot rate in euros, and one for 20 years or more in another currency."""
LARGEST_MOVE = 0.015
"""Of a spot rate in a month. It grows with the square root of the months."""
MATURITIES = np.array([1, 2, 5, 10, 20, 30, 50])


class Acknowledged(Parameters):
    """The [acknowledged] table: for each warning that the user accepts, the reason."""

    life_expectancy: Reason = None
    old_age_rates: Reason = None
    worsening_mortality: Reason = None
    men_outlive_women: Reason = None
    outdated_table: Reason = None
    extrapolated_ages: Reason = None
    zero_curve: Reason = None
    curve_level: Reason = None
    curve_move: Reason = None


class Implausible(NamedTuple):
    """`name` is its key in [acknowledged], and `text` gives the figure and the likely cause."""

    name: str
    text: str


def judge(
    bases: Mapping[str, Basis], day: date, currency: str | None, book: Book | None = None
) -> list[Implausible]:
    """The first basis with each kind of fault. The first of the `bases` is the best estimate's."""
    found: dict[str, Implausible] = {}
    faults = cache(lambda mortality: list(judge_mortality(mortality, grid.first_year(day))))
    for number, (name, basis) in enumerate(bases.items()):
        own = [
            Implausible(key, f"In the segment '{segment}': {text}" if segment else text)
            for segment, part in basis.by_segment().items()
            for key, text in faults(part.mortality)
        ]
        own += judge_curve(basis.curve, currency)
        own += _extrapolation(book, basis) if book and not number else ()
        # A loading's shift may well take a low curve to 0.
        for each in (each for each in own if not (number and each.name == "zero_curve")):
            text = f"After the loading '{name}': {each.text}" if number else each.text
            found.setdefault(each.name, Implausible(each.name, text))
    return list(found.values())


def as_warnings(found: Iterable[Implausible], acknowledged: Mapping[str, str]) -> list[str]:
    return [
        f'{text} If it is right, give the reason as {name} = "…" in [acknowledged].'
        for name, text in found
        if name not in acknowledged
    ]


def judge_mortality(mortality: Mortality, year: int) -> Iterator[Implausible]:
    table = mortality_table(mortality, [year])
    by_sex = not table["male"].equals(table["female"])
    whose = {"male": " for men", "female": " for women"} if by_sex else {}
    whose |= {"unisex": " on the unisex basis" if by_sex else ""}
    for check in (_life_expectancy, _old_age_rates):
        yield from islice((each for sex in whose for each in check(table, sex, whose[sex])), 1)

    ages = table.filter(pl.col("age").is_between(OLD_AGE, 85))
    if len(ages):
        age, men, women = (
            ages.sort((pl.col("age") - 65).abs())
            .select("age", "cohort_ex_male", "cohort_ex_female")
            .row(0)
        )
        if men > women + 0.05:
            yield Implausible(
                "men_outlive_women",
                f"Men outlive women: their life expectancies at {age} are {men:.1f} and "
                f"{women:.1f} years. The sexes' files or columns are probably swapped.",
            )
    yield from _trend(mortality, year, ages["age"].to_numpy())


def _trend(mortality: Mortality, year: int, ages: Ints) -> Iterator[Implausible]:
    own = mortality.rates[:2] if mortality.blend else mortality.rates  # a blend drifts by itself
    changes = np.flatnonzero(np.diff(own, axis=1).any(axis=(0, 2)))
    if len(changes) and (last_year := mortality.first_year + changes[-1] + 1) < year - OLDEST_TABLE:
        yield Implausible(
            "outdated_table",
            f"The table's years end in {last_year}, whose rates are used for every later year. "
            "They may be years of birth; see years_are.",
        )
    rows = np.clip(
        np.arange(year, year + 11) - mortality.first_year, 0, mortality.rates.shape[1] - 1
    )
    rates = own[:, rows][:, :, ages - mortality.first_age]
    levels = np.log(rates.clip(1e-12)).sum(axis=2) / max(len(ages), 1)
    if len(rising := levels[(np.diff(levels) > 0).all(axis=1)]):
        rise = np.expm1((rising[:, -1] - rising[:, 0]).max() / 10)
        yield Implausible(
            "worsening_mortality",
            f"Death rates at ages {OLD_AGE} to 85 rise in every year from {year} to {year + 10}, "
            f"by {rise:.2%} a year. An improvement probably has the wrong sign; see "
            "improvement_sign.",
        )


def _life_expectancy(table: pl.DataFrame, sex: str, whose: str) -> Iterator[Implausible]:
    age = next((age for age in LIFE_EXPECTANCY if age >= table["age"][0]), None)
    if age is not None:
        years, (low, high) = table.filter(age=age)[f"cohort_ex_{sex}"].sum(), LIFE_EXPECTANCY[age]
        years = round(float(years), 1)
        cause = (
            "The figures may be survivors, factors or percentages, and not death probabilities."
            if years < low
            else "The rates may be 0, in too small a unit, or no death rates at all."
        )
        if not low <= years <= high:
            yield Implausible(
                "life_expectancy",
                f"Life expectancy at {age}{whose} is {years:.1f} years, outside the plausible "
                f"{low:g} to {high:g}. {cause}",
            )


def _old_age_rates(table: pl.DataFrame, sex: str, whose: str) -> Iterator[Implausible]:
    """Raw rates are noisy, so a fall counts if it halves the rate or lasts for twenty years."""
    qx = pl.col(sex)
    adult = table.filter(pl.col("age") >= 18).select("age", qx, most=qx.cum_max())
    old = adult.filter(pl.col("age") >= OLD_AGE, (qx > 0) | (pl.col("most") < 1))
    lower = (qx < pl.col("most") / 2) | ((qx < qx.shift(20)) & (pl.col("age") <= 100))
    if len(zeros := old.filter(qx == 0)):
        first, last = zeros["age"][0], zeros["age"][-1]
        ages = f"age {first}" if first == last else f"{len(zeros)} ages from {first} to {last}"
        yield Implausible(
            "old_age_rates",
            f"The death rate{whose} is 0 at {ages}, so nobody dies then. The table is probably "
            "padded with zeros, or not graduated; end it earlier with the key ages.",
        )
    elif len(falls := old.filter(lower)):
        age, rate, most = falls.row(0)
        yield Implausible(
            "old_age_rates",
            f"The death rate{whose} falls with age, from {most:.3g} to {rate:.3g} at {age}. The "
            "column may hold another function, a slip or raw rates; see the keys quantity and "
            "ages.",
        )


def _extrapolation(book: Book, basis: Basis) -> list[Implausible]:
    """The share of the book's value that would go if nobody lived beyond the source's last age."""
    tables = {segment: basis.of(segment).mortality for segment in book.segments}
    first_ages = [age for table in tables.values() for age in table.extrapolated_from.values()]
    if not first_ages:
        return []
    values = [values_on(book, name, basis, _cut_short(tables[name])) for name in tables]
    whole, within = np.sum(values, axis=0)
    share = (whole - within) / max(whole, 1e-9)
    if share <= MOST_EXTRAPOLATED:
        return []
    text = (
        f"{share:.0%} of the best estimate rests on ages from {min(first_ages)}, whose "
        "death rates are extrapolated. The table probably ends too early for annuitants."
    )
    return [Implausible("extrapolated_ages", text)]


def _cut_short(mortality: Mortality) -> list[Mortality]:
    """The table, and the same with immediate death at its extrapolated ages."""
    limits = np.array([mortality.extrapolated_from.get(sex, 1000) for sex in SEXES])
    whole = replace(mortality, within_year="constant_force")
    return [whole, replace(whole, closed=whole.closed | (whole.ages >= limits[:, None, None]))]


def judge_curve(curve: Curve, currency: str | None) -> Iterator[Implausible]:
    rates = curve.spot(MATURITIES).round(10)
    if np.abs(rates).max() < 0.0005:
        yield Implausible(
            "zero_curve",
            "Every spot rate is 0, or within 0.05% of it. The file may hold zeros for missing "
            "rates, or fractions that were divided by 100 again.",
        )
    in_euros = (currency or "").strip().upper() in ("EUR", "EURO", "EUROS", "€")
    low, high = EURO_RATES if in_euros else OTHER_RATES
    outside = (rates < low) | ((rates > high) & (in_euros | (MATURITIES >= 20)))
    if outside.any():
        place = np.argmax(np.abs(rates) * outside)
        yield Implausible(
            "curve_level",
            f"The {MATURITIES[place]}-year spot rate is {rates[place]:.2%}, outside {low:.1%} to "
            f"{high:.1%} and far from EIOPA's curves{' for the euro' * in_euros}. The rates "
            "may be percentages: write fractions, 0.02 for 2%.",
        )


def judge_move(before: Curve, now: Curve, since: date, day: date) -> list[Implausible]:
    """The curve against that of an earlier run."""
    old, new = before.spot(MATURITIES), now.spot(MATURITIES)
    place, months = np.abs(new - old).argmax(), grid.month_zero(day) - grid.month_zero(since)
    limit = LARGEST_MOVE * np.sqrt(max(months, 1))
    text = (
        f"The {MATURITIES[place]}-year spot rate has moved from {old[place]:.2%} at {since} to "
        f"{new[place]:.2%}, by more than {100 * limit:.2g} points. The file may be another "
        "country's, or in another unit."
    )
    return [Implausible("curve_move", text)] if abs(new - old)[place] > limit else []
