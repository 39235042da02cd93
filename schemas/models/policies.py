"""The policy file: its columns and the rules that every row must pass."""

from collections.abc import Collection, Mapping
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pandera.polars as pa
import polars as pl

from annuitas.schemas.models.base import AS_AMOUNT, AS_END_DATE, AS_PRODUCT, TableModel, rule
from annuitas.schemas.wording import listing
from annuitas.valuation import grid
from annuitas.valuation.basis import Basis, common_ages, last_ages
from annuitas.valuation.money import LARGEST_AMOUNT
from annuitas.valuation.policy_state import ENDED, IN_FORCE, SURVIVOR, needs_premium, within_ages
from annuitas.valuation.products import Product, term_of

BIRTH, START, EXIT = pl.col("birth_date"), pl.col("start_date"), pl.col("exit_date")
PAYMENT, PREMIUM = pl.col("payment"), pl.col("premium")
TOO_LARGE = f"is above the limit of {LARGEST_AMOUNT:,.0f}"


def _is_unique(ids: pl.Series) -> pl.Series:
    """Distinct hashes prove it, in a quarter of the time that comparing texts takes."""
    if np.diff(np.sort(ids.hash().to_numpy())).all():
        return pl.repeat(True, len(ids), eager=True)
    return ids.is_unique()


class PolicyModel(TableModel):
    """The policy file, with the rules that hold at any date and on any assumptions."""

    policy_id: str
    product: str = pa.Field(metadata=AS_PRODUCT)
    birth_date: pl.Date = pa.Field(nullable=True)
    sex: str = pa.Field(nullable=True, isin=["M", "F"])
    start_date: pl.Date
    payment: float = pa.Field(nullable=True, metadata=AS_AMOUNT)
    premium: float | None = pa.Field(nullable=True, metadata=AS_AMOUNT)
    status: str | None = pa.Field(nullable=True, isin=["in_force", "survivor", "ended"])
    exit_date: pl.Date | None = pa.Field(nullable=True, metadata=AS_END_DATE)
    exit_reason: str | None = pa.Field(nullable=True, isin=["death", "expiry"])

    unique_id = rule(
        "policy_id",
        pl.col("policy_id").map_batches(_is_unique, pl.Boolean),
        "is a duplicate; ids must be unique",
    )
    has_birth = rule(
        "birth_date", ~IN_FORCE | BIRTH.is_not_null(), "is empty; a policy in force needs it"
    )
    born_by_start = rule("start_date", SURVIVOR | (BIRTH <= START), "lies before birth_date")
    born_by_exit = rule("exit_date", BIRTH <= EXIT, "lies before birth_date")
    started_by_exit = rule(
        "exit_date",
        ~ENDED | (START <= EXIT) | (pl.col("exit_reason") == "death").fill_null(False),
        "lies before start_date, which only an exit by death can",
    )
    exit_is_dated = rule(
        "exit_reason",
        pl.col("exit_reason").is_null() | ~IN_FORCE | EXIT.is_not_null(),
        "is given, yet the policy is in force; set its status to ended, or clear the reason",
    )
    has_payment = rule("payment", ENDED | PAYMENT.is_not_null(), "is empty; give one instalment")
    least_payment = rule("payment", (PAYMENT > 0) | (ENDED & (PAYMENT == 0)), "must be above 0")
    most_payment = rule("payment", PAYMENT <= LARGEST_AMOUNT, TOO_LARGE)
    least_premium = rule("premium", PREMIUM >= 0, "must not be negative")
    most_premium = rule("premium", PREMIUM <= LARGEST_AMOUNT, TOO_LARGE)

    @classmethod
    def validate(cls, check_obj: Any, *args: Any, **options: Any) -> Any:
        """A user's own frame, first given the types, trimmed ids and columns that a file gets."""
        held, dtypes = check_obj.collect_schema(), cls.to_schema().dtypes
        typed = {
            n: dtypes[n].type
            for n in dtypes
            if n in held and (held[n] == pl.Null or held[n].is_numeric())
        }
        absent = [pl.lit(None, dtypes[n].type).alias(n) for n in cls.optional() if n not in held]
        ids = pl.col("^policy_id$").str.strip_chars().replace("", None)
        frame = check_obj.cast(typed).with_columns(
            *absent, ids, pl.selectors.float().fill_nan(None)
        )
        return super().validate(frame, *args, **options)


POLICY_COLUMNS = tuple(PolicyModel.names())


def known_product(products: Collection[str]) -> Any:
    return rule(
        "product",
        pl.col("product").is_in(list(products)),
        f"is an unknown product; use one of {listing(products, 20)}, "
        "or define it in a [products.CODE] table",
    )


def policy_model_at(
    day: date, products: Mapping[str, Product], bases: Collection[Basis]
) -> type[PolicyModel]:
    """With the rules of one valuation too. A life's age must fit every basis that will value it."""
    return _model_at(
        day, tuple(products.items()), (*common_ages(bases), *last_ages(bases)) if bases else None
    )


@lru_cache  # pandera keeps every model that it has seen
def _model_at(
    day: date, terms: tuple[tuple[str, Product], ...], ages: tuple[int, ...] | None
) -> type[PolicyModel]:
    products, valued = dict(terms), f"the valuation date, {day}"
    table = ages and f"the mortality table's ages, {ages[0]} to {ages[1]}"
    age = grid.age_in_months(BIRTH, day)
    age_at_start = age - grid.duration(START, day)

    class PolicyModelAtDate(PolicyModel):
        product_is_known = known_product(products)
        survivor_is_covered = rule(
            "status",
            ~SURVIVOR | (term_of(products, "survivor_years") > 0),
            "does not fit the product, which has no survivor's pension",
        )
        born = rule("birth_date", BIRTH <= day, f"lies after {valued}")
        start_is_near = rule(
            "start_date",
            (START.dt.year() - day.year).abs() <= 100,
            f"is more than 100 years from {valued}",
        )
        ended_by_now = rule(
            "exit_date",
            ~ENDED | (EXIT <= day),
            f"lies after {valued}, when the policy had not ended; give it its status on that day",
        )
        not_ended_yet = rule(
            "exit_date",
            ~IN_FORCE | (EXIT > day) | (EXIT < BIRTH),
            "has passed, yet the policy is in force; set its status to ended, or clear the date",
        )
        not_expired_yet = rule(
            "exit_reason",
            ~SURVIVOR | (pl.col("exit_reason") != "expiry") | (EXIT > day).fill_null(False),
            "says that the survivor's pension is over; set its status to ended, or clear the "
            "reason",
        )
        has_premium = rule(
            "premium",
            ~needs_premium(day, products) | (PREMIUM > 0).fill_null(False),
            "is needed, since a premium refund or a lump sum is still outstanding",
        )
        if ages:
            age_in_table = rule(
                "birth_date",
                within_ages(day, *ages[:2]),
                f"gives an age outside {table}; correct the date or extend the table",
            )
            age_in_own_table = rule(
                "birth_date",
                ~IN_FORCE
                | (age // 12 <= pl.when(sex="M").then(ages[2]).when(sex="F").then(ages[3])),
                f"gives an age beyond the last for that sex: {ages[2]} for men, {ages[3]} for "
                "women",
            )
            start_in_table = rule(
                "start_date",
                ~IN_FORCE | (age_at_start // 12 <= ages[1]) | (age // 12 > ages[1]),
                f"gives an age at the start beyond {table}",
            )

    return PolicyModelAtDate
