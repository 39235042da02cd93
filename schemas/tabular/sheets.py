"""A workbook's sheet as a table."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from annuitas.schemas import limits
from annuitas.schemas.tabular.cells import Table, build
from annuitas.schemas.tabular.header import check_titles, column_names, find_header
from annuitas.schemas.tabular.reading import Reader, fold
from annuitas.schemas.tabular.workbook import RawSheet, Workbook
from annuitas.schemas.wording import counted, did_you_mean, listing
from annuitas.valuation.errors import InputError


def filled_sheets(workbook: Workbook, reader: Reader) -> list[RawSheet]:
    """All that have cells, or the one that the configuration names."""
    wanted = reader.stated.sheet
    names = [name for name in workbook.sheet_names if not wanted or fold(name) == fold(wanted)]
    if wanted and not names:
        raise InputError(
            f"{workbook.source} has no sheet {wanted!r}."
            f"{did_you_mean(wanted, workbook.sheet_names)} It has: {listing(workbook.sheet_names)}."
        )
    return [sheet for sheet in map(workbook.raw, names) if len(sheet.cells)]


def read_sheet(path: Path, reader: Reader) -> Table:
    source, workbook = str(path), Workbook(path, str(path))
    sheets = filled_sheets(workbook, reader)
    if len(sheets) != 1:
        names = [sheet.name for sheet in sheets]
        cure = reader.setting(f'sheet = "{next(iter(names), "NAME")}"')
        raise InputError(
            f"{path} has data on these sheets: {listing(names)}. It needs one; to name it, {cure}."
        )
    (sheet,) = sheets
    system = ", with dates from 1904" if workbook.xml.dates_from_1904 else ""
    reader.note(source, "Format", f"Excel, sheet {sheet.name!r}{system}")
    top = sheet.cells.head(limits.HEADER_ROW).rows()
    header, _ = find_header(top, reader)
    titles = (sheet.name, *check_titles(top, header, source, reader))
    cells, merged = workbook.unmerged(sheet, header + 1)
    rows = pl.int_range(header + 2, len(cells) + 1, eager=True)
    headings = column_names(top[header], source, reader)
    table = build(source, reader, headings, cells[header + 1 :], rows, sheet.numeric[header + 1 :])
    if merged:
        reader.warn(
            source,
            "merged cells",
            f"Text that is merged down a column is taken for {counted(merged, 'further row')}.",
        )
    if len(
        hidden := table.rows.filter(table.rows.is_in(workbook.xml.hidden_rows.get(sheet.name, [])))
    ):
        reader.warn(
            source,
            "hidden rows",
            f"{counted(len(hidden), 'row is', 'rows are')} hidden or filtered out, and read "
            f"like the others: {listing(hidden, 5)}. Delete any that should not count.",
        )
    return replace(
        table, point_is_usual=False, dates_from_1904=workbook.xml.dates_from_1904, titles=titles
    )
