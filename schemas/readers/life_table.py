"""A table of yearly death rates by age, or by age and calendar year."""

import numpy as np
import polars as pl

from schemas.readers.table import Table
from schemas.validation import NUMBER, WHOLE, Rule, present, validate
from schemas.wording import listing
from valuation.errors import InputError
from valuation.mortality.rates import SEXES
from valuation.mortality.table import RateTable


def read_life_table(table: Table) -> RateTable:
    """Columns `age`, `male` and `female` or `unisex` or all three, and perhaps `year`."""
    sexes = [sex for sex in SEXES if table.heading(sex)]
    if "unisex" not in sexes or len(sexes) > 1:
        sexes = list(dict.fromkeys(["male", "female", *sexes]))
    keys = ["year", "age"] if table.heading("year") else ["age"]
    rules = [
        *map(present, keys),
        Rule("age", pl.col("age").is_between(0, 150), "must lie between 0 and 150"),
        Rule("age", pl.struct(keys).is_unique(), f"is a duplicate of this {' and '.join(keys)}"),
        *(rule for sex in sexes for rule in _rate_rules(sex, keys)),
    ]
    if "year" in keys:
        rules.append(Rule("year", pl.col("year").is_between(1700, 2300), "is not a calendar year"))
    kinds = dict.fromkeys(keys, WHOLE) | dict.fromkeys(sexes, NUMBER)
    frame = validate(table, kinds, rules).sort(keys)
    _require_every_cell(frame, keys, table.source)

    shape = (-1, frame["age"].n_unique())
    rates = {sex: np.array(frame[sex].fill_null(1.0)).reshape(shape) for sex in sexes}
    return RateTable(frame["age"][0], frame["year"][0] if "year" in keys else None, rates)


def _rate_rules(sex: str, keys: list[str]) -> list[Rule]:
    qx, age = pl.col(sex), pl.col("age")
    closing_age = age.filter(qx == 1).min()
    closed = age > (closing_age.over("year") if "year" in keys else closing_age)
    return [
        Rule(
            sex,
            qx.is_not_null() | closed.fill_null(False),
            "is empty; only ages after a closing rate of 1 may be",
        ),
        Rule(
            sex, qx.is_between(0, 1), "must be a probability from 0 to 1, not percent or per mille"
        ),
    ]


def _require_every_cell(frame: pl.DataFrame, keys: list[str], source: str) -> None:
    spans = [frame.select(pl.int_range(pl.min(key), pl.max(key) + 1).alias(key)) for key in keys]
    whole = spans[0].join(spans[1], how="cross") if len(spans) > 1 else spans[0]
    missing = whole.join(frame, on=keys, how="anti").sort(keys)
    if len(missing):
        cells = [" in ".join(map(str, reversed(cell))) for cell in missing.rows()]
        raise InputError(
            f"{source} has no row for age {listing(cells, 8)}. "
            f"It needs every single {' and '.join(reversed(keys))} from its first to its last."
        )
