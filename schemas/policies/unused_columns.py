"""Columns that no valuation reads, and whose heading and cells say that one should."""

import re
from typing import NamedTuple

import polars as pl

from annuitas.schemas.tabular.numbers import CURRENCIES
from annuitas.schemas.tabular.reading import fold
from annuitas.schemas.wording import plain_words
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.policy_state import (
    IN_FORCE,
)
from annuitas.valuation.terms import KEYS

CURRENCY = re.compile(r"\b(currency|ccy|curr|mena|wahrung|devise|waluta|valuta|moneda|νομισμα)\b")
COUNT = re.compile(
    r"(policy |pol |lives )?count|(no|num|number|nb) (of )?(pol\w*|lives|contracts)"
    r"|pocet( zmluv)?|anzahl|weight|lives"
)
DEATH = re.compile(r"(date of )?death( date)?|died|dead|deceased|(datum )?umrti[ae]?|sterbedatum")
DAY_FORMS = ("%F", "%F %T", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y")
SECOND_LIFE = re.compile(
    r"\b(spouse|second(ary)?|joint|dependant|dependent|reversion(ary)?|partner|widow|manzel\w*)\b"
)
TERM = re.compile(
    r"\b(freq|frequency|timing|escalation|indexation|guarantee[d]?|term|certain"
    r"|refund|survivor|lump ?sum|frekvencia|valorizacia)\b"
)
NOTHING = ("", "0", "0%", "0,0", "n", "no", "none", "false", "nie", "-")


class RowWarning(NamedTuple):
    column: str
    applies: pl.Expr
    reason: str


def column_of(policies: pl.LazyFrame, name: str) -> pl.Expr:
    """By its place, since polars takes a name such as ^a$ for a pattern."""
    return pl.nth(policies.collect_schema().names().index(name))


def contradiction(policies: pl.LazyFrame, name: str, assumptions: Assumptions) -> list[RowWarning]:
    """The cells of an unused column that say something else than the valuation assumes."""
    words, text = plain_words(name), column_of(policies, name).str.strip_chars().str.to_lowercase()
    number = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    says_something = ~text.is_in(NOTHING) & (number != 0).fill_null(True)
    if CURRENCY.search(words):
        code = text.str.to_uppercase().replace(CURRENCIES | {"978": "EUR"})
        own = (
            pl.lit(assumptions.currency.upper())
            if assumptions.currency
            else code.drop_nulls().mode().min()
        )
        applies, effect = (
            (code != own) & (text != ""),
            "names another currency than the book's, and nothing is converted",
        )
    elif COUNT.fullmatch(words):
        applies, effect = (
            says_something & number.ne_missing(1),
            "looks like a count, yet each row is valued as one policy",
        )
    elif DEATH.fullmatch(words):
        applies = says_something & IN_FORCE & ~text.str.contains("9999")
        effect = "looks like a death, yet the policy is valued as in force"
    elif words == "source valuation date":
        day = pl.coalesce(text.str.to_date(form, strict=False) for form in DAY_FORMS)
        applies, effect = day != assumptions.day, f"is not the valuation date, {assumptions.day}"
    elif fold(name) in KEYS:
        applies, effect = text != "", "is not used, since policy_terms does not list it"
    elif SECOND_LIFE.search(words):
        applies, effect = says_something, "looks like a second life, which is not valued"
        if assumptions.terms.has_two_lives:
            effect = "looks like a second life's data, and is not used"
    elif TERM.search(words):
        applies, effect = says_something, "looks like a term, yet only the product's terms count"
    else:
        return []
    return [
        RowWarning(
            name,
            applies,
            f"{effect}; if that is right, list it under unused in [reading.portfolio]",
        )
    ]
