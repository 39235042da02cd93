"""The policy file: its columns and the rules that every row must pass."""

from collections.abc import Collection, Mapping
from datetime import date

import numpy as np
import polars as pl

from annuitas.schemas.tabular.codes import SEX, Name, code
from annuitas.schemas.tabular.dates import DATE
from annuitas.schemas.tabular.kind import TEXT, Kind
from annuitas.schemas.tabular.numbers import AMOUNT
from annuitas.schemas.tabular.validation import Rule, present
from annuitas.schemas.wording import listing
from annuitas.valuation import grid
from annuitas.valuation.basis import Basis, common_ages
from annuitas.valuation.money import LARGEST_AMOUNT
from annuitas.valuation.policy_state import (
    ENDED,
    IN_FORCE,
    SURVIVOR,
    needs_premium,
    within_ages,
)
from annuitas.valuation.products import Product, term_of

OPTIONAL = ("premium", "status", "exit_date", "exit_reason")


def policy_kinds(products: Mapping[str, Product]) -> dict[str, Kind]:
    return {
        "policy_id": TEXT,
        "product": Name(products),
        "birth_date": DATE,
        "sex": SEX,
        "start_date": DATE,
        "payment": AMOUNT,
        "premium": AMOUNT,
        "status": code("in_force", "survivor", "ended"),
        "exit_date": DATE,
        "exit_reason": code("death", "expiry"),
    }


def policy_rules(
    valuation_date: date, products: Mapping[str, Product], bases: Collection[Basis]
) -> list[Rule]:
    """A life's age must fit every basis that will value it."""
    return [
        *_identity_rules(products),
        *_date_rules(valuation_date),
        *_age_rules(valuation_date, bases),
        *_amount_rules(valuation_date, products),
    ]


def known_product(products: Mapping[str, Product]) -> Rule:
    return Rule(
        "product",
        pl.col("product").is_in(list(products)),
        f"is an unknown product; use one of {listing(products, 20)}, "
        "or define it in a [products.CODE] table",
    )


def _identity_rules(products: Mapping[str, Product]) -> list[Rule]:
    return [
        present("policy_id"),
        Rule(
            "policy_id",
            pl.col("policy_id").map_batches(_is_unique, pl.Boolean),
            "is a duplicate; ids must be unique",
        ),
        present("product"),
        known_product(products),
        Rule(
            "status",
            ~SURVIVOR | (term_of(products, "survivor_years") > 0),
            "does not fit the product, which has no survivor's pension",
        ),
    ]


def _is_unique(ids: pl.Series) -> pl.Series:
    """Distinct hashes prove it, in a quarter of the time that comparing texts takes."""
    if np.diff(np.sort(ids.hash().to_numpy())).all():
        return pl.repeat(True, len(ids), eager=True)
    return ids.is_unique()


def _date_rules(valuation_date: date) -> list[Rule]:
    birth, start, exit_ = pl.col("birth_date"), pl.col("start_date"), pl.col("exit_date")
    valued = f"the valuation date, {valuation_date}"
    return [
        Rule("birth_date", ~IN_FORCE | birth.is_not_null(), "is empty; a policy in force needs it"),
        Rule("birth_date", birth <= valuation_date, f"lies after {valued}"),
        present("start_date"),
        Rule("start_date", SURVIVOR | (birth <= start), "lies before birth_date"),
        Rule(
            "start_date",
            (start.dt.year() - valuation_date.year).abs() <= 100,
            f"is more than 100 years from {valued}",
        ),
        Rule("exit_date", birth <= exit_, "lies before birth_date"),
        Rule(
            "exit_date",
            ~ENDED | (start <= exit_) | (pl.col("exit_reason") == "death").fill_null(False),
            "lies before start_date, which only an exit by death can",
        ),
        Rule(
            "exit_date",
            ~ENDED | (exit_ <= valuation_date),
            f"lies after {valued}, when the policy had not ended; give it its status on that day",
        ),
        Rule(
            "exit_date",
            ~IN_FORCE | (exit_ > valuation_date),
            "has passed, yet the policy is in force; set its status to ended, or clear the date",
        ),
    ]


def _age_rules(valuation_date: date, bases: Collection[Basis]) -> list[Rule]:
    if not bases:
        return []
    first, last = common_ages(bases)
    months = grid.age_in_months(pl.col("birth_date"), valuation_date)
    at_start = months - grid.duration(pl.col("start_date"), valuation_date)
    ages = f"the mortality table's ages, {first} to {last}"
    return [
        Rule(
            "birth_date",
            within_ages(valuation_date, first, last),
            f"gives an age outside {ages}; correct the date or extend the table",
        ),
        Rule(
            "start_date",
            ~IN_FORCE | (at_start // 12 <= last) | (months // 12 > last),
            f"gives an age at the start beyond {ages}",
        ),
    ]


def _amount_rules(valuation_date: date, products: Mapping[str, Product]) -> list[Rule]:
    payment, premium = pl.col("payment"), pl.col("premium")
    too_large = f"is above the limit of {LARGEST_AMOUNT:,.0f}"
    return [
        Rule("payment", ENDED | payment.is_not_null(), "is empty; give one instalment"),
        Rule("payment", (payment > 0) | (ENDED & (payment == 0)), "must be above 0"),
        Rule("payment", payment <= LARGEST_AMOUNT, too_large),
        Rule("premium", premium >= 0, "must not be negative"),
        Rule("premium", premium <= LARGEST_AMOUNT, too_large),
        Rule(
            "premium",
            ~needs_premium(valuation_date, products) | (premium > 0).fill_null(False),
            "is needed, since a premium refund or a lump sum is still outstanding",
        ),
    ]
