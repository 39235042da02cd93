"""Zip archives, which workbooks are too, measured before anything unpacks them in memory."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from annuitas.schemas import limits
from annuitas.valuation.errors import InputError

ZIP = b"PK\x03\x04"
FILLED_CELL = r'<(?:\w+:)?c\s[^>]*?\br="[A-Za-z]+\d+"(?:[^>]*[^/>])?>'
OVERLAP = 256


@contextmanager
def opened(content: Path | bytes, source: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(
            content if isinstance(content, Path) else io.BytesIO(content)
        ) as archive:
            members, cure = archive.infolist(), "Save the table alone, as CSV or Parquet."
            unpacked = sum(member.file_size for member in members)
            limits.require(len(members), limits.ARCHIVE_MEMBERS, source, "parts", cure)
            limits.require(unpacked, limits.UNPACKED_BYTES, source, "bytes when unpacked", cure)
            size = content.stat().st_size if isinstance(content, Path) else len(content)
            limits.require_unpacks(unpacked, size, source)
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise InputError(
            f"{source} cannot be opened as an Excel workbook or an archive ({error}). "
            "Copy or download it again."
        ) from None


def check_workbook(content: bytes, source: str) -> None:
    """The reader makes room for every cell up to the farthest one, however few are filled."""
    with opened(content, source) as archive:
        for name in (
            name for name in archive.namelist() if name.lower().endswith((".xml", ".rels"))
        ):
            rows, columns, tail = 0, 0, b""
            with archive.open(name) as part:
                while block := part.read(8 * limits.MIB):
                    text, tail = tail + block, block[-OVERLAP:]
                    if b"<!DOCTYPE" in text:
                        raise InputError(
                            f"{source} declares XML entities, which no workbook does. "
                            "Save it again."
                        )
                    last_row, last_column = _farthest(text.decode(errors="replace"))
                    rows, columns = max(rows, last_row), max(columns, last_column)
            cure = (
                f"Clear any stray cell far from the table, which reaches row {rows:,} and column "
                f"{columns:,}."
            )
            limits.require(rows * columns, limits.SHEET_CELLS, source, "cells in a sheet", cure)


def _farthest(xml: str) -> tuple[int, int]:
    tags = pl.Series([xml]).str.extract_all(FILLED_CELL)[0]
    if tags.is_empty():
        return 0, 0
    places = tags.str.extract_groups(r'\br="([A-Za-z]+)(\d+)"').struct.unnest()
    letters = max(places["1"].unique().str.to_uppercase(), key=lambda name: (len(name), name))
    row = places["2"].cast(pl.Int64, strict=False).fill_null(2**62).to_numpy().max()
    return int(row), column_number(letters[:8].encode())


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
