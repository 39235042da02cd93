"""Ages as statistical offices write them: 65, Y65, 65 Jahre, 100+, 100 a viac, Y_LT1."""

from typing import cast

import polars as pl

from annuitas.schemas.tabular.kind import trimmed
from annuitas.schemas.tabular.numbers import Number
from annuitas.schemas.tabular.reading import Reader

YEARS = "years?|yrs?|jahre?|ans?|jaar|años?|ann[oi]|rok(?:y|ov|ů)?|let|lata?|év|år"
AND_OVER = (
    r"\+|(?:and|or|&) (?:over|older|more|above|under|less)|(?:und|u\.) (?:älter|mehr)"
    "|(?:et|ou) plus|a (?:viac|více)|i więcej|(?:en|of) ouder|y más|e (?:più|oltre)"
)
AGE_TEXT = (
    r"(?i)^(?:Y_?GE|Y|<=|>=|≤|≥)?\s*([0-9]{1,3})(?:[.,]0{1,2})?\s*\+?"
    rf"\s*(?:{YEARS})?\s*(?:{AND_OVER})?$"
)
INFANT = r"(?i)^(?:Y_?LT1|<\s*1|under 1|less than 1)(?: year)?$"


def bare_ages(cells: pl.Series) -> pl.Series:
    """Each age without its words. Any other text stays."""
    return trimmed(cells).str.replace(INFANT, "0").str.replace(AGE_TEXT, "$1")


def open_age(cells: pl.Series) -> int | None:
    """The highest age that is written as a group, such as 100+."""
    text = trimmed(cells)
    groups = text.filter(text.str.contains(rf"(?i)^(?:Y_?GE|>=|≥)|{AND_OVER}"))
    return cast(int | None, bare_ages(groups).cast(pl.Int32, strict=False).max())


class AgeNumber(Number):
    def prepared(self, cells: pl.Series, reader: Reader) -> pl.Series:
        return cells if cells.dtype.is_numeric() else bare_ages(cells)
