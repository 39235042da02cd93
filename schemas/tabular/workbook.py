"""The cells of an Excel workbook, as text."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import fastexcel
import polars as pl

from annuitas.schemas import limits
from annuitas.schemas.tabular.archives import ZIP, check_workbook
from annuitas.schemas.tabular.workbook_xml import UNCALCULATED, WorkbookXml, inspect
from annuitas.valuation.errors import InputError

ERROR_CELL, MERGED_CELL = "#ERROR", "#MERGED"
UNUSABLE = {
    ERROR_CELL: "is not a number, date or text, but an error such as #N/A; correct the cell",
    UNCALCULATED: "is a formula with no calculated result; open the workbook in a spreadsheet "
    "program, recalculate it and save it, or paste the values",
    MERGED_CELL: "is merged with another cell, so its value is unknown; unmerge and fill them",
}
"""What stands for a cell whose value cannot be used, and why."""


@dataclass(frozen=True, eq=False)
class RawSheet:
    """All of a sheet's or a file's `cells` as text, from row 1, before any header is found.

    `numeric` says which of them a workbook holds as numbers.
    """

    name: str
    cells: pl.DataFrame
    numeric: pl.DataFrame
    point_is_usual: bool = False


class Workbook:
    def __init__(self, content: Path | bytes, source: str) -> None:
        self.source = source
        size = len(content) if isinstance(content, bytes) else content.stat().st_size
        limits.require(size, limits.UNPACKED_BYTES, source, "bytes", "Save the table as CSV.")
        data = content if isinstance(content, bytes) else content.read_bytes()
        self.xml = WorkbookXml(data)
        if data.startswith(ZIP):
            check_workbook(data, source)
            self.xml = inspect(data, source)
        try:
            self._reader = fastexcel.read_excel(self.xml.content)
        except fastexcel.FastExcelError:
            raise InputError(
                f"{source} cannot be opened as an Excel workbook. It may be damaged, protected "
                "by a password, or another kind of file."
            ) from None

    @property
    def sheet_names(self) -> list[str]:
        return self._reader.sheet_names

    def cells(self, sheet: str) -> pl.DataFrame:
        """A sheet from its row 1. An error such as #N/A reads as `ERROR_CELL`, never as empty."""
        try:
            batch, errors = self._load(sheet, "string").to_arrow_with_errors()
            numbers = self._load(sheet, "float").to_polars()
        except fastexcel.FastExcelError as error:
            raise InputError(f"{self.source}: sheet '{sheet}' cannot be read. {error}") from None
        texts = pl.DataFrame(batch)
        columns = [_unrounded(text, number) for text, number in zip(texts, numbers, strict=True)]
        for cell in errors.errors if errors else ():
            row, column = cell.offset_position
            columns[column] = columns[column].scatter(row, ERROR_CELL)
        return pl.DataFrame(columns)

    def raw(self, sheet: str) -> RawSheet:
        cells = self.cells(sheet)
        numeric = self._load(sheet, "boolean").to_polars().select(pl.all().is_not_null())
        return RawSheet(sheet, cells, numeric)

    def unmerged(self, sheet: RawSheet, header_row: int) -> tuple[pl.DataFrame, int]:
        """The cells with the merges below the header undone, and how many cells got a value.

        Text that is merged down a column holds for each row. A number may be each row's or their
        sum, and a merge across columns says nothing of the others, so those are `MERGED_CELL`.
        """
        columns, filled = sheet.cells.get_columns(), 0
        merges = [each for each in self.xml.merged.get(sheet.name, ()) if each[0] > header_row]
        first = (
            self._load(sheet.name, "string").available_columns()[0].absolute_index if merges else 0
        )
        changes: dict[int, dict[int, str]] = defaultdict(dict)
        for top, left, bottom, right in merges:
            own = left - 1 - first
            if top > len(sheet.cells) or not 0 <= own < len(columns) or not columns[own][top - 1]:
                continue
            shared = left == right and not sheet.numeric[top - 1, own]
            rows = range(top - 1, min(bottom, len(sheet.cells)))
            for place in range(own, min(right - first, len(columns))):
                covered = rows[1:] if place == own else rows
                changes[place] |= dict.fromkeys(
                    covered, columns[own][top - 1] if shared else MERGED_CELL
                )
                filled += shared * len(covered)
        for place, texts in changes.items():
            if texts:
                columns[place] = columns[place].clone().scatter(list(texts), list(texts.values()))
        return pl.DataFrame(columns), filled

    def _load(self, sheet: str, dtype: fastexcel.DType) -> fastexcel.ExcelSheet:
        return self._reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype)


def _unrounded(text: pl.Series, number: pl.Series) -> pl.Series:
    """fastexcel writes numbers with nine decimals at most, too few for small death rates."""
    rounded = (text.cast(pl.Float64, strict=False) != number) & number.is_finite()
    return number.cast(pl.String).zip_with(rounded.fill_null(False), text).alias(text.name)
