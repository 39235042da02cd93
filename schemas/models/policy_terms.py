"""The policy file of one configuration: with its terms by policy, and the rules at its date."""

from collections.abc import Collection, Iterator
from datetime import date
from functools import lru_cache
from typing import Any

import pandera.polars as pa
import polars as pl

from annuitas.schemas.models.base import AS_RATE, rule
from annuitas.schemas.models.policies import (
    BIRTH,
    EXIT,
    PREMIUM,
    START,
    PolicyModel,
    TwoLivesModel,
    known_product,
)
from annuitas.valuation import grid
from annuitas.valuation.basis import Basis, common_ages, last_ages
from annuitas.valuation.policy_state import (
    AFTER_DEATH,
    ENDED,
    IN_FORCE,
    SURVIVOR,
    needs_premium,
    of_segment,
    second_age,
    second_alive,
    spouse_is_assumed,
)
from annuitas.valuation.terms import DTYPES, KEYS, SEGMENT, Terms

Rule = tuple[str, pl.Expr, str]
Ages = tuple[int, ...]
"""A table's first and last age, and the last for men and for women."""
SECOND_BIRTH = pl.col("second_birth_date")


@lru_cache  # pandera keeps every model that it has seen
def policy_columns(terms: Terms) -> type[PolicyModel]:
    """The policy file's columns under these terms."""
    fields = {key: _field(key, terms) for key in terms.by_policy}
    types: dict[str, Any] = {key: DTYPES[KEYS[key]["type"]] for key in fields}
    if terms.segments:
        fields[SEGMENT], types[SEGMENT] = pa.Field(nullable=True), str | None
    if terms.has_two_lives:
        lives = dict.fromkeys(("second_birth_date", "second_sex"), second_alive(terms))
        where = lives | {"second_status": terms.two_lives & ~ENDED}
        fields["read_where"] = classmethod(lambda _: where)
    base = TwoLivesModel if terms.has_two_lives else PolicyModel
    return type("PolicyModelOfTerms", (base,), {"__annotations__": types, **fields})


def policy_model_at(day: date, terms: Terms, bases: Collection[Basis]) -> type[PolicyModel]:
    """With the rules of one valuation too. A life's age must fit every basis that will value it."""
    segments = ((name, [basis.of(name) for basis in bases]) for name in (None, *terms.segments))
    ages = tuple((name, (*common_ages(own), *last_ages(own))) for name, own in segments if own)
    return _model_at(day, terms, ages)


@lru_cache
def _model_at(
    day: date, terms: Terms, ages: tuple[tuple[str | None, Ages], ...]
) -> type[PolicyModel]:
    rules = [*_of_terms(terms), *_at_date(day, terms), *_of_second_life(day, terms)]
    spans = list(dict.fromkeys(own for _, own in ages))
    span = of_segment({name: spans.index(own) for name, own in ages}, terms) if ages else pl.lit(0)
    for number, own in enumerate(spans):
        rules += [(c, holds | (span != number), why) for c, holds, why in _of_ages(day, terms, own)]
    checks = {f"rule_{number:03}": rule(*each) for number, each in enumerate(rules)}
    checks["product_is_known"] = known_product(terms.products)
    return type("PolicyModelAtDate", (policy_columns(terms),), checks)


def _field(key: str, terms: Terms) -> Any:
    if key == "index":
        return pa.Field(nullable=True, metadata={"names": tuple(terms.indices)})
    if KEYS[key]["type"] == "string":
        return pa.Field(nullable=True, isin=KEYS[key]["enum"])
    return pa.Field(nullable=True, metadata=AS_RATE if KEYS[key]["type"] == "number" else None)


def _of_terms(terms: Terms) -> Iterator[Rule]:
    """A policy's own term has the bounds of the product's key, and must fit its other terms."""
    for key in terms.by_policy:
        bounds, own = KEYS[key], pl.col(key)
        if bounds["type"] == "integer" and "enum" in bounds:
            yield (
                key,
                own.is_in(bounds["enum"]),
                f"must be one of {', '.join(map(str, bounds['enum']))}",
            )
        elif "maximum" in bounds:
            low, high = bounds.get("minimum", bounds.get("exclusiveMinimum")), bounds["maximum"]
            within = own.is_between(low, high, "both" if "minimum" in bounds else "right")
            span = f"from {low:g} to" if "minimum" in bounds else f"above {low:g} and up to"
            cure = "; leave it empty for the product's value"
            if bounds["type"] == "number":
                cure = "; write fractions, as 0.02 for 2% and 1.5 for 150%"
            yield key, within, f"must lie {span} {high:g}{cure}"
    if terms.shares_profit:
        has_column = "guaranteed_rate" in terms.by_policy
        yield (
            "guaranteed_rate" if has_column else "product",
            ENDED | ~terms.with_profits | terms["guaranteed_rate"].is_not_null(),
            f"{'is empty' if has_column else 'has no guaranteed_rate'}, yet [profit_sharing] "
            "covers the policy; give guaranteed_rate in its [products.CODE] table, or "
            + ("here" if has_column else "in a column that policy_terms names"),
        )
    for keys, applies, reason in terms.conflicts():
        own_keys = [key for key in keys if key in terms.by_policy]
        # The fault is that of the first of these cells that is filled, or else of the first.
        for place, key in enumerate(own_keys):
            earlier, later = own_keys[:place], own_keys[place:]
            chosen = pl.all_horizontal(True, *(pl.col(each).is_null() for each in earlier))
            if place:
                chosen &= pl.col(key).is_not_null()
            else:
                chosen &= pl.col(key).is_not_null() | pl.all_horizontal(pl.col(later).is_null())
            yield key, ENDED | ~(applies & chosen), reason


def _at_date(day: date, terms: Terms) -> Iterator[Rule]:
    valued, reason = f"the valuation date, {day}", pl.col("exit_reason")
    yield (
        "status",
        ~SURVIVOR | (terms["survivor_years"] > 0),
        "does not fit the product, which has no survivor's pension"
        + "; for a reversion or a guarantee that goes on, write after_death"
        * (terms.has_two_lives or terms.uses("guarantee_paid")),
    )
    yield "birth_date", BIRTH <= day, f"lies after {valued}"
    yield (
        "start_date",
        (START.dt.year() - day.year).abs() <= 100,
        f"is more than 100 years from {valued}",
    )
    yield (
        "exit_date",
        ~ENDED | (EXIT <= day),
        f"lies after {valued}, when the policy had not ended; give it its status on that day",
    )
    yield (
        "exit_date",
        ~IN_FORCE | (EXIT > day) | (EXIT < BIRTH),
        "has passed, yet the policy is in force; set its status to ended, or clear the date",
    )
    yield (
        "exit_reason",
        ~(SURVIVOR | AFTER_DEATH) | (reason != "expiry") | (EXIT > day).fill_null(False),
        "says that the survivor's pension is over; set its status to ended, or clear the reason",
    )
    needs = "a premium refund or a lump sum" + " or value protection" * terms.uses(
        "protection_share"
    )
    yield (
        "premium",
        ~needs_premium(day, terms) | (PREMIUM > 0).fill_null(False),
        f"is needed, since {needs} is still outstanding",
    )


def _of_second_life(day: date, terms: Terms) -> Iterator[Rule]:
    if not terms.has_two_lives:
        return
    column, assumed, table = "second_birth_date", spouse_is_assumed(terms), terms.second_life
    cure = "give the date, or set second_status to none if there is no such life"
    yield (
        column,
        ~second_alive(terms) | (SECOND_BIRTH <= day),
        f"lies after the valuation date, {day}",
    )
    yield column, ~(assumed & AFTER_DEATH), f"is empty, yet the annuitant has died; {cure}"
    yield (
        column,
        ~(assumed & (terms["own_share"] < 1)),
        f"is empty, yet own_share is below 1; {cure}",
    )
    stated = (table.of("proportion") + table.of("age_difference")).is_not_null() if table else False
    lacking = (
        "[second_life] has no values for the annuitant's sex"
        if table
        else "there is no [second_life] table"
    )
    yield column, ~assumed | stated, f"is empty, and {lacking} to assume a spouse by; {cure}"


def _of_ages(day: date, terms: Terms, ages: Ages) -> Iterator[Rule]:
    first, last, last_of_men, last_of_women = ages
    table, age = f"the mortality table's ages, {first} to {last}", grid.age_in_months(BIRTH, day)
    lives = [("", IN_FORCE, age // 12, "an age")]
    if terms.has_two_lives:
        second, assumed = second_age(day, terms) // 12, spouse_is_assumed(terms)
        lives += [
            ("second_", ~assumed, second, "an age"),
            ("second_", assumed, second, "the assumed spouse an age"),
        ]
    for prefix, alive, years, what in lives:
        sex, column = pl.col(f"{prefix}sex"), f"{prefix}birth_date"
        cure = "correct the date or extend the table"
        yield (
            column,
            ~alive | years.is_between(first, last),
            f"gives {what} outside {table}; {cure}",
        )
        yield (
            column,
            ~alive
            | (years <= pl.when(sex == "M").then(last_of_men).when(sex == "F").then(last_of_women)),
            f"gives an age beyond the last for that sex: {last_of_men} for men, {last_of_women} "
            "for women",
        )
    at_start = (age - grid.duration(START, day)) // 12
    yield (
        "start_date",
        ~IN_FORCE | (at_start <= last) | (age // 12 > last),
        f"gives an age at the start beyond {table}",
    )
