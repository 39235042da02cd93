"""Tables written as people and their programs write them."""

import csv
import gzip
import io
from dataclasses import dataclass
from datetime import date

import polars as pl
import xlsxwriter

import annuitas as an
from annuitas.schemas.policies.derived import Derivation
from annuitas.schemas.policies.extract import valid_policies
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.table import as_table
from annuitas.valuation.terms import Terms
from tests.helpers import POLICIES, YEAR_END

DATES = {
    "iso": lambda day: str(day),
    "dotted": lambda day: f"{day:%d.%m.%Y}",
    "spaced": lambda day: f"{day.day}. {day.month}. {day.year}",
    "american": lambda day: f"{day.month}/{day.day}/{day.year}",
    "greek": lambda day: f"{day:%d/%m/%Y}",
    "compact": lambda day: f"{day:%Y%m%d}",
    "midnight": lambda day: f"{day} 00:00:00",
    "dotted midnight": lambda day: f"{day:%d.%m.%Y} 0:00",
    "serial": lambda day: str((day - date(1899, 12, 30)).days),
    "oracle": lambda day: f"{day:%d-%b-%Y}".upper(),
}
SEXES = {
    "letters": ("M", "F"),
    "english": ("male", "FEMALE"),
    "slovak": ("muž", "žena"),
    "slovak letters": ("m", "Ž"),
}
AMOUNTS = ("payment", "premium", "amount")


@dataclass(frozen=True)
class Dialect:
    encoding: str = "utf-8"
    separator: str = ","
    newline: str = "\n"
    decimal: str = "."
    thousands: str = ""
    currency: str = "{}"
    dates: str = "iso"
    sexes: str = "letters"
    shouting: bool = False
    titles: bool = False
    gaps: bool = False
    quoted: bool = False
    gzipped: bool = False
    workbook: str | None = None
    """`typed` has Excel's own dates and numbers, and `text` has every cell as text."""

    def cell(self, name, value):
        if value is None or (self.workbook == "typed" and not isinstance(value, str)):
            return value
        if isinstance(value, date):
            return DATES[self.dates](value)
        if isinstance(value, float):
            text = f"{value:,.2f}" if name in AMOUNTS else f"{value:,}"
            text = text.translate({ord(","): self.thousands, ord("."): self.decimal})
            return self.currency.format(text) if name in AMOUNTS else text
        if name == "sex":
            return SEXES[self.sexes][value == "F"]
        if self.shouting and name in ("product", "status"):
            return f" {value.swapcase().replace('_', ' ')} "
        return str(value)

    def write(self, path, frame):
        header = [f" {n.upper().replace('_', ' ')}" if self.shouting else n for n in frame.columns]
        rows = [header, *([self.cell(*pair) for pair in row.items()] for row in frame.to_dicts())]
        if self.gaps:
            rows = [[None, *row, None] for row in rows]
            rows = [rows[0], rows[1], [], *rows[2:], [None] * len(rows[0])]
        if self.titles:
            rows = [
                ["Extract, as at the month's end; synthetic"],
                ["Date", "31.12.2025"],
                [],
                *rows,
            ]
        if self.workbook:
            with xlsxwriter.Workbook(path, {"default_date_format": "d.m.yyyy"}) as book:
                sheet = book.add_worksheet()
                sheet.add_write_handler(str, type(sheet).write_string)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)
            return path
        lines = []
        for row in rows:
            quoting = csv.QUOTE_ALL if self.quoted else csv.QUOTE_MINIMAL
            csv.writer(line := io.StringIO(), delimiter=self.separator, quoting=quoting).writerow(
                row
            )
            lines.append(line.getvalue()[:-2] + self.newline)
        data = "".join(lines).encode(self.encoding)
        path.write_bytes(gzip.compress(data) if self.gzipped else data)
        return path


SLOVAK = Dialect("cp1250", ";", "\r\n", ",", "\xa0", "{} €", "spaced", "slovak", titles=True)


TYPED = pl.read_csv(
    io.StringIO(POLICIES), schema_overrides={"policy_id": pl.String}, try_parse_dates=True
)


def read(source, **reading):
    table = as_table(source, "frame", Reader.of("portfolio", reading))
    plain = Derivation(YEAR_END, Terms(an.PRODUCTS), {}, {})
    return valid_policies(table, plain, [])[0].drop("source_row", "previous_policy_id")
