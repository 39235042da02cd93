"""The type that an expression sees in a column that is not one of ours."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from annuitas.schemas.tabular import columns
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.dates import Date
from annuitas.schemas.tabular.kind import TEXT, Format, Kind, as_text, trimmed
from annuitas.schemas.tabular.numbers import Number
from annuitas.valuation.errors import InputError


def type_of(table: Table, name: str, beside: columns.Survey) -> tuple[Kind, Format]:
    """A number or a date if all its cells are, and else text. If most are, `reason` names one."""
    cells = columns.cells_of(table, name)
    if cells.dtype == pl.Boolean:
        return TEXT, Format(lambda cells: cells)
    text = as_text(cells).drop_nulls().unique().str.strip_chars()
    if (text == "").all():
        return TEXT, Format(lambda cells: pl.repeat(None, len(cells), dtype=pl.Null, eager=True))
    if text.str.contains(r"^0\d+$").any():  # a code, whose zeros count
        return TEXT, Format(
            trimmed, f"{name} has leading zeros; for its number, write {name}::int."
        )
    why_text, kinds_to_try = "", (Number(currency=True, percent=True), Date(open_ended=True))
    for kind in kinds_to_try if text.str.contains(r"\d").any() else ():
        kinds = {name: kind}
        (form,) = columns.decide(table, kinds, beside | columns.survey(table, kinds)).values()
        ((values, unread),) = columns.parse(table, kinds, {name: form}).values()
        if unread.is_empty() and values.dtype.is_float():
            whole = ((values % 1 == 0) & (values.abs() < 2**53)).all()
            return kind, replace(form, parse=_as_whole(form)) if whole else form
        if unread.is_empty():
            return kind, form
        if form.ambiguous:
            raise InputError(
                f"{table.source}, row {table.rows[unread[0]]}, column {name}: the value "
                f"{form.reason}."
            )
        if 2 * len(unread) <= values.len() and not why_text:
            row, cell = table.rows[unread[0]], as_text(cells)[unread[0]]
            why_text = (
                f"In {table.source}, row {row}, {name} is {cell[:60]!r}, which {form.reason}."
            )
    return TEXT, Format(trimmed, why_text)


def _as_whole(form: Format) -> Callable[[pl.Series], pl.Series]:
    return lambda cells: form.parse(cells).cast(pl.Int64)
