"""The text files of the Human Mortality Database."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from annuitas.schemas.models.mortality import HmdModel
from annuitas.schemas.sources.grid import to_rates
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.faults import InvalidRows, faults_in
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.text import decode, opening
from annuitas.schemas.tabular.validation import validate
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.sources import Rates

Content = Literal["deaths", "exposures", "rates", "life table"]

HEADER = re.compile(
    r"^[ \t]*Year[ \t]+Age[ \t]+(Female[ \t]+Male[ \t]+Total|mx[ \t]+qx\b.*?)\s*$", re.M
)
TITLES: dict[Content, str] = {"rates": "death rates", "exposures": "exposure", "deaths": "deaths"}
POPULATIONS = {"male": "male", "female": "female", "total": "unisex"}


@dataclass(frozen=True)
class HmdFile:
    """`cells` by sex, with NaN where the file has a dot. The last age is the open one, 110+."""

    title: str
    content: Content
    cells: dict[str, Rates]


def is_hmd(path: Path) -> bool:
    return HEADER.search(opening(path)) is not None


def read_hmd(path: Path, reader: Reader, *wanted: Content) -> HmdFile:
    text = "\n".join(decode(path, reader).splitlines())
    header = HEADER.search(text)
    if header is None:
        raise InputError(f"{path} is not a file of the Human Mortality Database, like the other.")
    above = text[: header.start()]
    title = re.sub(r"\s+", " ", re.split(r"Last modified", above)[0]).replace(" ,", ",").strip(" ,")
    content = _content(title, header[1], wanted)
    if content not in wanted or re.search(r"cohort|population size", title.lower()):
        raise InputError(
            f"{path} holds '{title or content}', and period {' or '.join(wanted)} are needed here."
        )

    names = header[0].lower().split()
    table = _table(path, names, text[header.end(1) :], above.count("\n") + 1)
    columns = ["qx"] if content == "life table" else list(POPULATIONS)
    frame = validate(table, HmdModel, needs=columns, skips=[*POPULATIONS, "qx"])
    cells = to_rates(frame, columns, str(path))
    if content == "life table":
        sex = re.search(r"\b(female|male)s?\b", title.lower())
        return HmdFile(title, content, {sex[1] if sex else "unisex": cells["qx"]})
    held = {
        POPULATIONS[name]: rates
        for name, rates in cells.items()
        if not np.isnan(rates.values).all()
    }
    return HmdFile(title or path.name, content, held)


def _content(title: str, columns: str, wanted: tuple[Content, ...]) -> Content:
    if columns.startswith("mx"):
        return "life table"
    named = [name for name, words in TITLES.items() if words in title.lower()]
    return next((name for name in named if name in wanted), (named or wanted)[0])


def _table(path: Path, names: list[str], body: str, header_row: int) -> Table:
    lines = pl.DataFrame({"line": body.split("\n")}).with_row_index("row", header_row)
    lines = lines.with_columns(cells=pl.col("line").str.extract_all(r"\S+"))
    lines = lines.filter(pl.col("cells").list.len() > 0)
    if len(ragged := lines.filter(pl.col("cells").list.len() != len(names))):
        reason = f"does not have the header's {len(names)} fields; download the file again"
        raise InvalidRows(str(path), faults_in(ragged, None, "line", reason))
    columns = {
        name: lines["cells"].list.get(place).replace(".", None) for place, name in enumerate(names)
    }
    for key in ("year", "age"):
        if len(groups := columns[key].filter(columns[key].str.contains(r"\d-\d"))):
            raise InputError(
                f"{path} has groups of {key}s, such as {groups[0]}. Single ages and years are "
                "needed: use the database's 1x1 files."
            )
    columns["age"] = columns["age"].str.strip_suffix("+")
    return Table(str(path), Reader("mortality"), columns, lines["row"].cast(pl.Int64))
