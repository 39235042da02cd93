"""The cells of an Excel workbook, as text."""

from pathlib import Path

import fastexcel
import polars as pl

from annuitas.schemas import limits
from annuitas.schemas.tabular.archives import ZIP, check_workbook
from annuitas.valuation.errors import InputError

ERROR_CELL = "#ERROR"


class Workbook:
    def __init__(self, content: Path | bytes, source: str) -> None:
        self.source = source
        size = len(content) if isinstance(content, bytes) else content.stat().st_size
        limits.require(size, limits.UNPACKED_BYTES, source, "bytes", "Save the table as CSV.")
        data = content if isinstance(content, bytes) else content.read_bytes()
        if data.startswith(ZIP):
            check_workbook(data, source)
        try:
            self._reader = fastexcel.read_excel(data)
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

    def typed_cells(self, sheet: str) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The cells, and which of them the workbook holds as numbers and not as text."""
        cells = self.cells(sheet)
        return cells, self._load(sheet, "boolean").to_polars().select(pl.all().is_not_null())

    def _load(self, sheet: str, dtype: fastexcel.DType) -> fastexcel.ExcelSheet:
        return self._reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype)


def _unrounded(text: pl.Series, number: pl.Series) -> pl.Series:
    """fastexcel writes numbers with nine decimals at most, too few for small death rates."""
    rounded = (text.cast(pl.Float64, strict=False) != number) & number.is_finite()
    return number.cast(pl.String).zip_with(rounded.fill_null(False), text).alias(text.name)
