"""A policy's working, cut to the width of a terminal."""

import polars as pl

from annuitas.reports.layout.formats import FLOW_TITLES, amount, printable
from annuitas.reports.workings.workbook import Explained

PLACES = {"qx": 6, "alive": 6, "discount": 6, "value": 4}


def months(explained: Explained) -> pl.DataFrame:
    """`value` is the month's present value. A column that the policy has no use for is left out."""
    table = explained.working.months.select(
        "month",
        "date",
        pl.format("{}y {}m", "age", pl.col("months_of_age").cast(pl.String).str.pad_start(2)).alias(
            "age"
        ),
        "qx",
        "alive",
        discount="discount_factor",
        pension="pension",
        on_death="death_benefit",
        survivor="survivor_instalment",
        expense="expense",
        value=pl.sum_horizontal(f"pv_{part}" for part in FLOW_TITLES),
    )
    unused = [
        c.name
        for c in table[:, 2:-1]
        if c.is_null().all() or (c.dtype.is_float() and not c.abs().sum())
    ]
    return table.drop(unused)


def summary(explained: Explained) -> str:
    parts, policy = explained.parts(), explained.working.policy
    given = [
        (name, str(policy[name.lower().replace(" ", "_")] or "none"))
        for name in ("Birth date", "Start date", "Payment", "Premium")
    ]
    figures = [(title, parts[part]) for part, title in FLOW_TITLES.items()]
    figures += [("Reserve", explained.reserve), ("As stored", explained.stored)]
    return "\n".join(
        [
            *(f"{label:<12}{printable(text)}" for label, text in (*explained.facts(), *given)),
            "",
            *(f"{label:<20}{amount(value, minus='-'):>18}" for label, value in figures),
        ]
    )
