"""A policy file's last row that adds up the others. It is a control total, and not a policy."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import polars as pl

from annuitas.schemas.tabular import columns
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.workbook import UNUSABLE
from annuitas.schemas.wording import plain_words
from annuitas.valuation.errors import InputError
from annuitas.valuation.money import LARGEST_AMOUNT
from annuitas.valuation.policy_state import ENDED

LABELS = re.compile(
    r"\b(totals?|sum|summe|gesamt|insgesamt|spolu|celkom|celkem|suma|sucet|razem|totaal|totale|συνολο)\b"
)
AMOUNTS = ("payment", "premium")


def without_totals_row(parts: Iterable[Table]) -> Iterator[Table]:
    """A file's parts. The last has its totals row, if there is one, as its `total`."""
    earlier = None
    for part in parts:
        if earlier is not None and len(part):
            yield earlier
        earlier = part if earlier is None or len(part) else earlier
    if earlier is not None:
        places = pl.int_range(len(earlier.rows), eager=True)
        last = earlier.take(places.tail(1))
        yield replace(earlier.take(places.head(-1)), total=last) if _is_total(last) else earlier


def _is_total(row: Table) -> bool:
    """It has an amount and no dates, and its id is empty or a word such as Total."""
    names = ("policy_id", "product", "birth_date", "start_date", *AMOUNTS)
    cells = {name: next(iter(columns.text_of(row, name)), None) for name in names}
    labelled = all(
        not cells[name] or LABELS.search(plain_words(str(cells[name]))) for name in names[:2]
    )
    return (
        labelled
        and bool(row.heading("policy_id"))
        and not (cells["birth_date"] or cells["start_date"])
        and any(map(cells.get, AMOUNTS))
    )


def control_sums(typed: pl.DataFrame, source: str) -> pl.DataFrame:
    """The amounts of some of a file's rows, added up over all and over those not ended."""
    amounts = pl.col(AMOUNTS).clip(-LARGEST_AMOUNT, LARGEST_AMOUNT)
    return typed.select(
        amounts.sum(), amounts.filter(~ENDED).sum().name.prefix("valued_"), source=pl.lit(source)
    )


def check_total(total: Table, stated: pl.DataFrame, sums: pl.DataFrame, rejected: bool) -> str:
    """A notice that the row agrees with the `sums`. If it does not, rows may be missing."""
    where, agreed = f"{total.source}, row {total.rows[0]}, is a totals row and not a policy.", []
    for name in (name for name in AMOUNTS if columns.text_of(total, name)[0]):
        given, found = stated[name][0], (sums[name].sum(), sums[f"valued_{name}"].sum())
        if given is not None and any(
            math.isclose(given, each, rel_tol=1e-12, abs_tol=0.0051) for each in found
        ):
            agreed.append(f"Its {name}, {given:,.2f}, is the sum of the rows.")
            continue
        written = columns.text_of(total, name)[0]
        if written in UNUSABLE:
            raise InputError(f"{where} Its {name} {UNUSABLE[written]}.")
        unlike = f"Its {name} is {written}, but the rows add up to {found[0]:,.2f}."
        if not rejected:
            raise InputError(
                f"{where} {unlike} Rows may be missing: export the file again, or correct or "
                "remove the total."
            )
        agreed.append(f"{unlike} Rejected rows may explain that.")
    return " ".join([where, *agreed])
