"""Choosing one table for each sex from those that a file has. What is ambiguous is refused."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

from annuitas.schemas.sources.headings import Quantity
from annuitas.schemas.sources.layouts import FoundRates
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.wording import plain_words
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.rates import SEXES

Candidate = TypeVar("Candidate")


@dataclass(frozen=True)
class TableChoice:
    """The configuration's keys on what a file holds. `key` is what it calls `table`."""

    table: str | None = None
    quantity: Quantity | None = None
    per: int | None = None
    years_are: Literal["calendar", "birth"] | None = None
    key: str = "table"

    def named(self, tables: Sequence[tuple[str, Candidate]], source: str) -> list[Candidate]:
        """Those whose names hold each part of `table`, the parts being separated by commas.

        A name that has every part whole, between its own commas, goes before the others.
        """
        parts = [plain_words(part) for part in (self.table or "").split(",") if part.strip()]
        whole = [
            each for name, each in tables if set(parts) <= set(map(plain_words, name.split(",")))
        ]
        within = [
            each
            for name, each in tables
            if all(f" {part}" in f" {plain_words(name)}" for part in parts)
        ]
        if not (whole or within):
            raise InputError(
                f"{source} has no table with {self.table!r} in its name. It has: "
                f"{choices(name for name, _ in tables)}"
            )
        return whole or within

    def require_unused(self, source: str, *keys: str) -> None:
        for key in (key for key in keys if getattr(self, key)):
            name = self.key if key == "table" else key
            raise InputError(f"mortality.{name} has no effect on {source}. Remove it.")


def choices(names: Iterable[str]) -> str:
    listed, most = list(names), 16
    more = [f"and {len(listed) - most} more"] * (len(listed) > most)
    return "".join(f"\n  {name[:160]}" for name in listed[:most] + more)


def choose_rates(
    found: Sequence[FoundRates], choice: TableChoice, sex: str | None, source: str, reader: Reader
) -> dict[str | None, FoundRates]:
    """By the sex that the file names, if any. Asked for one `sex`, the others may be ambiguous."""
    stated = [name for name in SEXES if name in reader.stated.columns]
    mapped = [rates for rates in found if rates.mapped]
    for name in stated:
        if any(rates.mapped == name for rates in mapped):
            reader.note(source, f"Column {name}", f"The file's {reader.stated.columns[name]!r}")
        elif not (reader.lenient or reader.role in reader.shared):
            raise InputError(
                f"{source} has no column of figures {reader.stated.columns[name]!r}, which "
                f"reading.mortality.columns gives for {name}. It has: {_listed(found)}"
            )
    named = choice.named([(rates.name, rates) for rates in mapped or found], source)
    usable = named if choice.key != "table" else _of_best_quantity(named, choice.quantity)
    if sex and any(rates.sex == sex for rates in usable):
        usable = [rates for rates in usable if rates.sex == sex]
    by_sex = {rates.sex: rates for rates in usable}
    if len(by_sex) < len(usable) or (None in by_sex and len(usable) > 1):
        example = usable[0].name.split(", ")[0]
        raise InputError(
            f"{source} has several tables, and its headings do not say which to use for whom. "
            f'Choose by parts of a name, such as {choice.key} = "{example}" in [mortality], with '
            f"commas between parts; or {reader.setting('columns = { male = N, female = N }')}, by "
            f"the columns' positions. It has: {_listed(usable)}"
        )
    return by_sex


def _of_best_quantity(found: Sequence[FoundRates], stated: Quantity | None) -> list[FoundRates]:
    """Columns that the configuration maps; else q(x) before all that it is worked out from."""
    for wanted in (stated, None) if stated else ("qx", "px", "mx", "lx", None):
        own = [rates for rates in found if rates.quantities == ({wanted} if wanted else set())]
        if own and not found[0].mapped:
            return own
    return list(found)


def _listed(found: Iterable[FoundRates]) -> str:
    return choices(f"{rates.name} (column {rates.column})" for rates in found)
