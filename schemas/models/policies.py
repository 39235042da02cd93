"""The policy file: its columns and the rules that every row must pass."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandera.polars as pa
import polars as pl

from annuitas.schemas.models.base import AS_AMOUNT, AS_END_DATE, AS_PRODUCT, TableModel, rule
from annuitas.schemas.wording import listing
from annuitas.valuation.money import LARGEST_AMOUNT
from annuitas.valuation.policy_state import ENDED, IN_FORCE, STATUSES, SURVIVOR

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
    status: str | None = pa.Field(nullable=True, isin=list(STATUSES))
    exit_date: pl.Date | None = pa.Field(nullable=True, metadata=AS_END_DATE)
    exit_reason: str | None = pa.Field(nullable=True, isin=["death", "expiry"])
    previous_policy_id: str | None = pa.Field(nullable=True)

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


class TwoLivesModel(PolicyModel):
    """With the columns of a second life, which a book needs only if some policy has one."""

    second_birth_date: pl.Date | None = pa.Field(nullable=True, metadata=AS_END_DATE)
    second_sex: str | None = pa.Field(nullable=True, isin=["M", "F"])
    second_status: str | None = pa.Field(nullable=True, isin=["alive", "none"])


class ControlTotalsModel(TableModel):
    """The source system's totals: of the rows with a `status`, or without one of all rows."""

    status: str | None = pa.Field(nullable=True, isin=list(STATUSES))
    rows: pl.Int32 | None = pa.Field(nullable=True)
    payment: float | None = pa.Field(nullable=True, metadata=AS_AMOUNT)
    premium: float | None = pa.Field(nullable=True, metadata=AS_AMOUNT)

    one_each = rule("status", pl.col("status").is_unique(), "is a duplicate; give one row for each")


POLICY_COLUMNS = tuple(PolicyModel.names())


def known_product(products: Collection[str]) -> Any:
    return rule(
        "product",
        pl.col("product").is_in(list(products)),
        f"is an unknown product; use one of {listing(products, 20)}, "
        "or define it in a [products.CODE] table",
    )
