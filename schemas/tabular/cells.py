"""A table's unchecked cells, whatever file they came from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from annuitas.schemas import limits
from annuitas.schemas.tabular.reading import Reader, fold
from annuitas.valuation.errors import InputError

BROKEN = pl.Schema({"row": pl.Int64(), "value": pl.String(), "reason": pl.String()})


@dataclass(frozen=True, eq=False)
class Table:
    """Cells under their headings: a whole file's, or some of its rows.

    `rows` numbers them as the user sees them: as a spreadsheet does for CSV and Excel, and from 1
    for Parquet and frames. `broken` has the lines that do not split into these columns.
    `numeric` flags the cells that a workbook holds as numbers. `point_is_usual` says that 1.234
    can be taken for a decimal without other evidence. `titles` is the text above the header, and
    `total` is a last row that adds up the others. `failed` flags the cells of a derived column
    whose expression gave an error.
    """

    source: str
    reader: Reader
    columns: dict[str, pl.Series]
    rows: pl.Series
    broken: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=BROKEN))
    numeric: Mapping[str, pl.Series] = field(default_factory=dict)
    point_is_usual: bool = True
    dates_from_1904: bool = False
    titles: tuple[str, ...] = ()
    total: "Table | None" = None
    failed: Mapping[str, pl.Series] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows) + len(self.broken)

    def heading(self, name: str) -> str | None:
        """The heading that stands for `name`, in any case, and with spaces for underscores."""
        return next((heading for heading in self.columns if fold(heading) == name), None)

    def take(self, places: pl.Series) -> "Table":
        return replace(
            self,
            columns={name: values.gather(places) for name, values in self.columns.items()},
            rows=self.rows.gather(places),
            numeric={name: flags.gather(places) for name, flags in self.numeric.items()},
            failed={name: flags.gather(places) for name, flags in self.failed.items()},
        )


def build(
    source: str,
    reader: Reader,
    names: Sequence[str | None],
    cells: Iterable[pl.Series],
    rows: pl.Series,
    numeric: Iterable[pl.Series] = (),
) -> Table:
    """Leave out the rows, and the nameless columns, that hold nothing at all."""
    columns: dict[str, pl.Series] = {}
    held: dict[str, pl.Series] = {}
    flags = iter(numeric)
    for place, (name, values) in enumerate(zip(names, cells, strict=True), start=1):
        flag = next(flags, None)
        if name is None and not _is_filled(values).any():
            continue
        name = name or f"column_{place}"
        while name in columns:
            name += "_"
        columns[name] = values.alias(str(place))  # polars takes a name such as ^a$ for a pattern
        _require_short(columns[name], rows, f"{source}, column {name!r}")
        held |= {} if flag is None else {name: flag}
    if not columns:
        raise InputError(f"{source} is empty. It needs a header and a row for each entry.")
    table, empty = Table(source, reader, columns, rows, numeric=held), None
    for values in columns.values():
        empty = (
            (~_is_filled(values)).arg_true()
            if empty is None
            else empty.filter(~_is_filled(values.gather(empty)))
        )
        if empty.is_empty():
            return table
    assert empty is not None
    return table.take(pl.repeat(True, len(rows), eager=True).scatter(empty, False).arg_true())


def joined(parts: Sequence[Table]) -> Table:
    """Parts of one file as one table."""
    if len(parts) == 1:
        return parts[0]
    kinds = {name: values.dtype for part in parts for name, values in part.columns.items()}

    def column(part: Table, name: str) -> pl.Series:
        if name in part.columns:
            return part.columns[name]
        return pl.repeat(None, len(part.rows), dtype=kinds[name], eager=True)

    return replace(
        parts[0],
        columns={name: pl.concat([column(part, name) for part in parts]) for name in kinds},
        rows=pl.concat([part.rows for part in parts]),
        broken=pl.concat([part.broken for part in parts]),
        total=parts[-1].total,
        failed={name: pl.concat([part.failed[name] for part in parts]) for name in parts[0].failed},
    )


def _is_filled(values: pl.Series) -> pl.Series:
    if values.dtype != pl.String:
        return values.is_not_null()
    return values.str.contains(r"\S").fill_null(False)


def _require_short(values: pl.Series, rows: pl.Series, where: str) -> None:
    if values.dtype == pl.String and (values.str.len_bytes() > limits.FIELD).any():
        for row in rows.filter(values.str.len_chars() > limits.FIELD).head(1):
            cure = "Shorten it, or look for a missing quotation mark."
            raise limits.exceeded(limits.FIELD, f"{where}, row {row}", "characters", cure)
