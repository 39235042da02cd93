"""Columns of codes, in any letter case and in the words that people use for them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import polars as pl

from annuitas.schemas.tabular.kind import (
    Context,
    Evidence,
    Format,
    Kind,
    as_text,
    by_distinct,
    trimmed,
)
from annuitas.schemas.tabular.reading import fold

MEN = "m male man men muž muz muži männlich mann άνδρας άντρας άρρεν α"
WOMEN = "f female woman women žena zena ženy ž z weiblich frau w γυναίκα θήλυ γ θ"
SYNONYMS = {"M": MEN, "male": MEN, "F": WOMEN, "female": WOMEN}
YES, NO = (
    "true t yes y 1 áno ano a pravda ja wahr",
    "false f no n 0 nie nepravda nein falsch",
)
MOST_SPELLINGS = 10_000


def spelt(cells: pl.Series, spellings: Mapping[str, str], keep_others: bool) -> pl.Series:
    """Each cell as `spellings` has it: by its own text or, failing that, by its folded text."""

    def read(distinct: pl.Series) -> pl.Series:
        words = trimmed(distinct)
        # A column of this many different words holds no codes, and folding is slow.
        folded = (word and fold(word) for word in words.head(MOST_SPELLINGS))
        keys = pl.concat(
            [pl.Series(folded, dtype=pl.String), words[MOST_SPELLINGS:].str.to_lowercase()]
        )
        exact, loose = (
            each.replace_strict(spellings, default=None, return_dtype=pl.String)
            for each in (words, keys)
        )
        return (
            pl.select(pl.coalesce(exact, loose, *[words] * keep_others))
            .to_series()
            .replace("", None)
        )

    return by_distinct(cells, read)


def folded_and_exact(words: Mapping[str, str]) -> dict[str, str]:
    """Words that differ only in letter case are known by their exact spelling alone."""
    alike = Counter(map(fold, words))
    return {fold(word): code for word, code in words.items() if alike[fold(word)] == 1} | dict(
        words
    )


@dataclass(frozen=True)
class Code(Kind):
    """One of a few `codes`, or a synonym."""

    codes: tuple[str, ...]

    def survey(self, cells: pl.Series) -> Evidence:
        words = as_text(cells).value_counts(name="count")
        digits = words.filter(pl.first().str.contains(r"^\s*\d+\s*$"))["count"].sum()
        return Counter(digits=int(digits), filled=cells.count())

    def decide(self, evidence: Evidence, context: Context) -> Format:
        words = {word: code for code in self.codes for word in SYNONYMS.get(code, "").split()}
        parse = partial(
            spelt,
            spellings=folded_and_exact(words | {c: c for c in self.codes if fold(c) not in words}),
            keep_others=False,
        )
        first, second = self.codes[:2]
        if 2 * evidence["digits"] > evidence["filled"]:
            example = f'codes.{context.name} = {{ "1" = "{first}", "2" = "{second}" }}'
            reason = (
                f"is a number, whose meaning is ambiguous; {context.reader.setting(example)}, or "
                "the other way round"
            )
            return Format(parse, reason, ambiguous=True)
        cure = context.reader.setting(f'codes.{context.name} = {{ "YOURS" = "{first}" }}')
        return Format(
            parse, f"must be {', '.join(self.codes)} or empty; for a code of your own, {cure}"
        )


class Name(Kind):
    """Text, with known names in their proper spelling. A rule speaks of the others."""

    def __init__(self, names: Iterable[str]) -> None:
        self.spellings = folded_and_exact({name: name for name in names})

    def decide(self, evidence: Evidence, context: Context) -> Format:
        return Format(partial(spelt, spellings=self.spellings, keep_others=True))


class Flag(Kind):
    """Yes or no."""

    def decide(self, evidence: Evidence, context: Context) -> Format:
        words = dict.fromkeys(YES.split(), "yes") | dict.fromkeys(NO.split(), "no")
        cure = context.reader.setting(f'codes.{context.name} = {{ "YOURS" = "true" }}')
        return Format(
            lambda cells: spelt(cells, words, keep_others=False) == "yes",
            f"must be true, false or empty; for a code of your own, {cure}",
        )
