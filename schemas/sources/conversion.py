"""From a life table's figures, in whatever function and unit, to death probabilities by year."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from annuitas.schemas.files import file_name
from annuitas.schemas.sources.choice import TableChoice
from annuitas.schemas.sources.evidence import are_survivors
from annuitas.schemas.sources.headings import BY_BIRTH, OTHER, UNCLEAR, unit_in
from annuitas.schemas.tabular.ages import open_age
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.columns import cells_of
from annuitas.schemas.tabular.kind import as_text
from annuitas.schemas.wording import listing, plain_words
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.sources import (
    Rates,
    death_probabilities,
    from_cohorts,
    from_survivors,
)

CONVERSIONS = {
    "mx": "read as central rates, with q = 1 − exp(−m)",
    "px": "read as survival probabilities",
    "lx": "read as survivors",
}


def quantity_of(named: set[str], figures: Rates, source: str) -> str:
    if len(named) > 1 or named & {OTHER, UNCLEAR}:
        raise InputError(
            f"{source} does not clearly hold death probabilities. Say what it holds with "
            'quantity in [mortality]: "qx", central rates "mx", survival probabilities "px" or '
            'survivors "lx". Or choose another column.'
        )
    return min(named, default="lx" if are_survivors(figures.values) else "qx")


def unit_of(
    labels: Sequence[str],
    titles: Sequence[str],
    figures: Rates,
    quantity: str,
    choice: TableChoice,
    table: Table,
) -> int:
    """A title's unit may be that of other columns, so it counts only for figures above 1."""
    if quantity == "lx":
        choice.require_unused("survivors", "per")
        return 1
    signed = any(as_text(cells).str.ends_with("%").any() for cells in table.columns.values())
    named = unit_in(labels) or (unit_in(titles) if np.nanmax(figures.values) > 1 else None)
    return choice.per or (named if named and not signed else 1)


def speaks_of_cohorts(figures: Rates, texts: Sequence[str]) -> bool:
    return len(figures.years) > 1 and bool(BY_BIRTH.search(plain_words(" ".join(texts))))


def is_by_birth(figures: Rates, texts: Sequence[str], choice: TableChoice, source: str) -> bool:
    if figures.first_year is None:
        choice.require_unused(f"{source}, which has no years", "years_are")
    elif not choice.years_are and speaks_of_cohorts(figures, texts):
        raise InputError(
            f"{source} speaks of cohorts, so its years may be years of birth. Set "
            'years_are = "birth" or "calendar" in [mortality].'
        )
    return choice.years_are == "birth"


def death_rates(
    figures: Rates, quantity: str, per: int, source: str, closes: bool = False
) -> tuple[Rates, str]:
    """q, and how it was worked out. The last age of survivors gives no q, unless it `closes`."""
    values = figures.values / per
    if quantity == "lx":
        left = (values[:, -1] > 0).any()
        values = from_survivors(values)[:, : -1 if left and not closes else None]
    elif quantity != "qx":
        values = death_probabilities(values) if quantity == "mx" else 1 - values
    too_high = quantity == "mx" and (figures.values / per > 10).any()
    if too_high or (wrong := (values < 0) | (values > 1)).any():
        ages = listing(
            figures.ages if too_high else figures.ages[: wrong.shape[1]][wrong.any(axis=0)], 5
        )
        raise InputError(
            f"{source}: read as {quantity}, ages {ages} give no probability from 0 to 1. Set the "
            "figures' unit in [mortality], as per = 100, 1000 or 100000; or what they are, as "
            "quantity."
        )
    notes = [CONVERSIONS.get(quantity), f"given per {per:,}" if per != 1 else None]
    return replace(figures, values=values), "".join(f", {note}" for note in notes if note)


def without_open_age(rates: Rates, table: Table) -> tuple[Rates, str]:
    """An age such as 85+ is many years of age, so its rate counts only if it is a closing 1."""
    last = int(rates.ages[-1])
    if (
        open_age(cells_of(table, "age")) != last
        or (rates.values[:, -1] == 1).all()
        or len(rates.ages) == 1
    ):
        return rates, ""
    return replace(rates, values=rates.values[:, :-1]), f", without the open age {last}+"


def contradicted(named: set[str], choice: TableChoice, source: str) -> list[str]:
    """A notice, if the key `quantity` says something else than the headings do."""
    if not (choice.quantity and named - {UNCLEAR, OTHER}) or choice.quantity in named:
        return []
    return [
        f"{file_name(source)} is headed {listing(sorted(named - {UNCLEAR, OTHER}))}, "
        f"yet is read as {choice.quantity}, as mortality.quantity says."
    ]


def by_calendar_year(rates: Rates, by_birth: bool) -> Rates:
    if by_birth and rates.first_year is not None:
        return from_cohorts(rates.first_age, rates.first_year, rates.values)
    return rates


def years_note(by_birth: bool) -> str:
    return ", by year of birth" if by_birth else ""
