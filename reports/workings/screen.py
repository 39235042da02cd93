"""A policy's working, cut to the width of a terminal."""

import polars as pl

from annuitas.reports.layout.formats import FLOW_TITLES, amount, printable
from annuitas.reports.workings.workbook import Explained

PLACES = dict.fromkeys(("qx", "alive", "alive_2", "discount"), 6) | {"value": 4}
COLUMNS = {
    "age": "age",
    "qx": "qx",
    "alive": "alive",
    "age_2": "second_age",
    "alive_2": "second_alive",
    "discount": "discount_factor",
    "pension": "pension",
    "if_both": "joint_pension",
    "reversion": "reversion",
    "guaranteed": "guaranteed",
    "on_death": "death_benefit",
    "on_last_death": "last_death_benefit",
    "survivor": "survivor_instalment",
    "expense": "expense",
    "expense_certain": "expense_certain",
}


def months(explained: Explained) -> pl.DataFrame:
    """`value` is the month's present value. A column that the policy has no use for is left out."""
    working = explained.working.months
    shown = {title: pl.col(name) for title, name in COLUMNS.items() if name in working.columns}
    for title, prefix in (("age", ""), ("age_2", "second_")):
        if title in shown:
            rest = pl.col(f"{prefix}months_of_age").cast(pl.String).str.pad_start(2)
            shown[title] = pl.format("{}y {}m", shown[title], rest)
    value = pl.sum_horizontal(f"pv_{part}" for part in FLOW_TITLES)
    table = working.select("month", "date", **shown, value=value)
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
