"""Options that commands share, and how a result leaves the program."""

import re
import sys
from collections.abc import Mapping
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from annuitas.valuation.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from annuitas.flows.library.store import Store

SCREEN_ROWS = 1000
RUN_HELP = "A run's id, or a valuation date."


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"
    XLSX = "xlsx"


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date of the form YYYY-MM-DD.") from None


def date_option(name: str, help: str) -> Any:
    return typer.Option(name, parser=_day, metavar="YYYY-MM-DD", help=help)


def whole_numbers(text: str, option: str) -> list[int]:
    """62, 62-72, or several of those with commas between."""
    numbers: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,4})(?:\s*(?:-|\.\.|:)\s*(\d{1,4}))?\s*", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else None
        if not span:
            raise typer.BadParameter(
                f"{text!r} is not a whole number, a range FIRST-LAST or a list.", param_hint=option
            )
        numbers += span
    return list(dict.fromkeys(numbers))


ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The configuration file.")]
StoreOption = Annotated[Path, typer.Option("--store", metavar="DIR", help="The store's folder.")]
ValuationDate = Annotated[date | None, date_option("--date", "The valuation date.")]
BasisName = Annotated[
    str, typer.Option("--basis", metavar="NAME", help="A loading's name, for the basis after it.")
]
PolicyFiles = Annotated[
    list[Path] | None,
    typer.Option("--portfolio", metavar="FILE", help="The policy file. Repeat it for several."),
]
Seed = Annotated[int | None, typer.Option(min=0, help="The same seed gives the same paths (1).")]
NoReports = Annotated[bool, typer.Option("--no-reports", help="Write no report.")]
OutputFormat = Annotated[
    Format | None, typer.Option("--format", help="By default that of --output's name, or table.")
]
OutputFile = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file.")
]


def given(**options: object) -> dict[str, object]:
    """Those that the user has given, to override the configuration's keys."""
    return {key: value for key, value in options.items() if value is not None}


def choose_format(format: Format | None, output: Path | None) -> Format:
    if format is None and output is not None:
        try:
            return Format(output.suffix.lower().removeprefix("."))
        except ValueError:
            raise typer.BadParameter(
                "End its name in .csv, .json, .parquet or .xlsx, or add --format.",
                param_hint="--output",
            ) from None
    if format in (Format.PARQUET, Format.XLSX) and output is None and sys.stdout.isatty():
        raise typer.BadParameter(f"{format} needs --output FILE.", param_hint="--format")
    return format or Format.TABLE


def open_store(folder: Path, output: Path | None = None) -> "Store":
    """The store that a command reads, which its `output` must not overwrite."""
    from annuitas.flows.library.store import Store

    store = Store(folder)
    if output and store.folder.owns(output):
        raise InputError(f"{output} is part of the store. Export to another place.")
    return store


def emit(
    frame: "pl.DataFrame",
    format: Format,
    output: Path | None,
    places: int | Mapping[str, int] | None = None,
    blank: str = "NULL",
) -> None:
    """Write a result to a file or to standard output.

    Only a table is rounded to `places`, and shows a null as `blank`.
    """
    from annuitas.flows.progress import console, notice
    from annuitas.reports.layout.export import export, rounded, write
    from annuitas.schemas.wording import counted

    if format == Format.TABLE and places is not None:
        frame = rounded(frame, places)
    if output:
        export(frame, format, output, blank)
        console.print(f"Wrote {counted(len(frame), 'row')} to {output}")
        return
    cut = format == Format.TABLE and len(frame) > SCREEN_ROWS and sys.stdout.isatty()
    write(frame.head(SCREEN_ROWS) if cut else frame, format, sys.stdout.buffer, blank)
    sys.stdout.buffer.flush()
    if cut:
        notice(f"These are the first {SCREEN_ROWS:,} of {len(frame):,} rows; --output saves all.")


def require_suffix(path: Path | None, option: str, *suffixes: str) -> None:
    if path and path.suffix.lower() not in suffixes:
        raise typer.BadParameter(f"End its name in {' or '.join(suffixes)}.", param_hint=option)
