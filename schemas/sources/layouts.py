"""Finding the rates in a table as its publisher lays it out.

The column of ages shows where the figures are. Each column of figures is named by the headings
above it and, in long form, by the text to its left. Those that differ only in their year are one
`FoundRates`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from annuitas.schemas.sources.headings import (
    AGE_WORDS,
    SEX_WORDS,
    YEAR_WORDS,
    quantities_in,
    sex_in,
)
from annuitas.schemas.tabular.ages import bare_ages
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.codes import folded_and_exact, spelt
from annuitas.schemas.tabular.kind import trimmed
from annuitas.schemas.tabular.reading import Reader, fold
from annuitas.schemas.tabular.workbook import RawSheet, Workbook
from annuitas.schemas.wording import plain_words
from annuitas.valuation.mortality.rates import SEXES

FIGURE = r"^[-+−–]?[0-9.,][0-9\s.,'’]*(?:[eE][-+]?[0-9]+)?\s*%?$|^#[A-Z]+$"
NO_FIGURE = ["", ":", ".", "..", "...", "…", "-", "–", "x", "NA", "n/a"]
YEAR = re.compile(r"(1[7-9]\d\d|2[0-2]\d\d)(?:\.0)?\+?")


@dataclass(eq=False)
class FoundRates:
    """One population's figures. `mapped` is the sex that the configuration gives their column."""

    sheet: "_Sheet"
    labels: tuple[str, ...]
    mapped: str | None
    pieces: list[tuple[int, pl.Series, str | None]] = field(default_factory=list)
    """For each column: its place, its rows' places, and its year."""

    @property
    def name(self) -> str:
        return ", ".join(filter(None, (self.sheet.name, *self.labels))) or "no heading"

    @property
    def column(self) -> int:
        return self.pieces[0][0] + 1

    @property
    def titles(self) -> tuple[str, ...]:
        return self.sheet.titles

    @property
    def sex(self) -> str | None:
        own = next(
            filter(None, (sex_in([label], heading=True) for label in self.labels[::-1])), None
        )
        named = sex_in(self.labels) or own or sex_in([self.sheet.name], heading=True)
        return self.mapped or named or sex_in(self.titles)

    @property
    def quantities(self) -> set[str]:
        """What the nearest text that names any function names."""
        places = (self.labels, [self.sheet.name], self.titles)
        return next(filter(None, map(quantities_in, places)), set())

    def table(self, name: str) -> Table:
        """As `age`, perhaps `year`, and a column of this name, with the file's own row numbers."""
        sheet, parts = self.sheet, []
        for place, rows, year in self.pieces:
            cells = {"age": sheet.ages_of(place).gather(rows)}
            if year or sheet.year is not None:
                own = sheet.columns[sheet.year or 0].gather(rows)
                cells["year"] = pl.repeat(year, len(rows), eager=True) if year else own
            cells[name] = sheet.columns[place].gather(rows)
            is_number = (
                sheet.raw.numeric[:, place].gather(rows) if len(sheet.raw.numeric) else False
            )
            parts.append(pl.DataFrame(cells).with_columns(row=rows + 1, numeric=is_number))
        found = pl.concat(parts)
        return Table(
            f"{sheet.source} ({self.name})",
            replace(sheet.reader, detected={}),
            {column.name: column for column in found.drop("row", "numeric")},
            found["row"].cast(pl.Int64),
            numeric={name: found["numeric"]} if len(sheet.raw.numeric) else {},
            point_is_usual=sheet.raw.point_is_usual,
        )


def find_rates(
    sheets: Sequence[tuple[RawSheet, Workbook | None]], source: str, reader: Reader
) -> list[FoundRates]:
    found = []
    for raw, workbook in sheets:
        if raw.cells.width and (start := _ages(raw.cells, reader)):
            # Merged ages or sexes hold for each of their rows.
            cells = workbook.unmerged(raw, start[1])[0] if workbook else raw.cells
            found += _Sheet(replace(raw, cells=cells), *start, source, reader).rates()
    return found


def _ages(cells: pl.DataFrame, reader: Reader) -> tuple[int, int] | None:
    """The place of the column of ages, and of its first row of figures.

    Ages run without gaps through most of the column. Of several such columns, one that is called
    so is taken, and else the first.
    """
    stated, found = reader.stated.columns.get("age"), []
    figures = cells.select(
        pl.sum_horizontal(pl.all().str.strip_chars().str.contains(FIGURE))
    ).to_series()
    for place, column in enumerate(cells):
        ages = bare_ages(column).cast(pl.Int32, strict=False)
        rows = (
            ages.is_between(0, 150) & (figures > trimmed(column).str.contains(FIGURE))
        ).arg_true()
        if len(rows) and _numbers_the_columns(cells.row(rows[0])):
            rows = rows[1:]
        distinct = ages.gather(rows).unique().sort()
        rising = (distinct.diff() == 1).sum()
        if (
            not rising
            or 2 * rising < len(distinct) - 1
            or 2 * len(rows) < trimmed(column[rows[0] : rows[-1]]).count()
        ):
            continue
        above = [plain_words(cell) for cell in column[: rows[0]].drop_nulls()]
        is_stated = stated == place + 1 or plain_words(str(stated)) in above
        if is_stated or not isinstance(stated, int):
            found.append(
                (not is_stated, not any(map(AGE_WORDS.search, above[-3:])), place, rows[0])
            )
    return min(found)[2:] if found else None


def _numbers_the_columns(row: Sequence[str | None]) -> bool:
    """Some offices put 1, 2, 3 … under the headings."""
    cells = [cell.strip() for cell in row if cell and cell.strip()]
    return len(cells) > 2 and any(
        cells == [str(n + first) for n in range(len(cells))] for first in (0, 1)
    )


class _Sheet:
    def __init__(self, raw: RawSheet, age: int, first: int, source: str, reader: Reader) -> None:
        self.raw, self.name, self.age, self.source, self.reader = raw, raw.name, age, source, reader
        self.columns = [trimmed(column) for column in raw.cells]
        self._header = [row for row in pl.DataFrame(self.columns).head(first).rows() if any(row)]
        self._header = [row for row in self._header if not _numbers_the_columns(row)]
        self.columns = [column.replace(NO_FIGURE, None) for column in self.columns]
        is_figure = pl.DataFrame(
            [column.str.contains(FIGURE) for column in self.columns]
        ).fill_null(False)
        # Notes below the table have no figures. Any row that has some must be read, or be a fault.
        self.rows = is_figure.select(pl.any_horizontal(pl.all())).to_series().arg_true()
        self.rows = self.rows.filter(self.rows >= first)
        self.year = self._place("year", YEAR_WORDS)
        self._sex = self._place("sex", SEX_WORDS)
        self._further_ages = [p for p in range(len(self.columns)) if p != age and self._is_age(p)]
        self._figures = [
            place
            for place, column in enumerate(self.columns)
            if place not in (age, self.year, self._sex, *self._further_ages)
            and 2 * is_figure[:, place].gather(self.rows).sum() > column.gather(self.rows).count()
        ]
        self._left = min(self._figures, default=0)
        self.titles = tuple(cell for row in self._header for cell in row[: self._left] if cell)

    def rates(self) -> list[FoundRates]:
        found: dict[object, FoundRates] = {}
        groups = self._groups()
        for place in self._figures:
            above = self._headings(place)
            years = [match[1] for cell in above if (match := YEAR.fullmatch(cell))]
            year = years[-1] if years and self.year is None else None
            named = [cell for cell in above if not (year and YEAR.fullmatch(cell))]
            mapped = next((sex for sex in SEXES if self._is_mapped(sex, place)), None)
            used = self.ages_of(place).is_not_null() | self.columns[place].is_not_null()
            for group, all_rows in groups.items():
                rows = all_rows.filter(used.gather(all_rows)) if self._further_ages else all_rows
                labels = (*named, *group)
                rates = FoundRates(self, labels, mapped)
                found.setdefault(
                    (labels, mapped) if year else (labels, place), rates
                ).pieces.append((place, rows, year))
        return list(found.values())

    def ages_of(self, place: int) -> pl.Series:
        """Blocks that stand side by side may each have their own column of ages."""
        left = (p for p in (self.age, *self._further_ages) if p < place)
        return self.columns[max(left, default=self.age)]

    def _is_age(self, place: int) -> bool:
        """Whether it is headed as the column of ages is."""
        own, first = ([row[p] for row in self._header if row[p]][-1:] for p in (place, self.age))
        return (
            bool(own)
            and list(map(fold, own)) == list(map(fold, first))
            and bool(AGE_WORDS.search(plain_words(own[0])))
        )

    def _headings(self, place: int) -> list[str]:
        """A heading spans the empty cells to its right, except in the lowest row of headings.

        A row that names only sexes, one for each time that the lowest heading comes, gives them
        out in order, wherever they stand above their blocks.
        """
        rows = [row for row in self._header if any(row[self._left :])]
        if not rows:
            return []
        *upper, lowest = rows
        alike = [p for p, cell in enumerate(lowest) if cell and cell == lowest[place]]
        cells = []
        for row in upper:
            sexes = [cell for cell in row if cell and sex_in([cell], heading=True)]
            if len(sexes) == len(alike) > 1 and set(row[self._left :]) <= {None, *sexes}:
                cells.append(sexes[alike.index(place)])
            else:
                cells.append(next(filter(None, row[self._left : place + 1][::-1]), None))
        return [" ".join(cell.split()) for cell in (*cells, lowest[place]) if cell]

    def _groups(self) -> dict[tuple[str, ...], pl.Series]:
        """In long form, the rows of each sex, and of each other text left of the figures."""
        places = [
            p
            for p in range(len(self.columns))
            if p == self._sex or (p < self._left and p not in (self.age, self.year))
        ]
        codes = folded_and_exact(self.reader.stated.codes.get("sex", {}))
        texts = {
            str(p): spelt(self.columns[p].gather(self.rows), codes if p == self._sex else {}, True)
            for p in places
        }
        if not texts:
            return {(): self.rows}
        groups = (
            pl.DataFrame(texts).with_columns(row=self.rows).group_by(*texts, maintain_order=True)
        )
        return {tuple(str(text) for text in key if text): rows["row"] for key, rows in groups}

    def _place(self, name: str, words: re.Pattern[str]) -> int | None:
        for place in range(len(self.columns)):
            own = [plain_words(row[place]) for row in self._header[-1:] if row[place]]
            stated = name in self.reader.stated.columns
            if self._is_mapped(name, place) if stated else any(map(words.fullmatch, own)):
                return place
        return None

    def _is_mapped(self, name: str, place: int) -> bool:
        stated = self.reader.stated.columns.get(name)
        own = [fold(row[place]) for row in self._header if row[place]]
        return stated == place + 1 or (isinstance(stated, str) and fold(stated) in own)
