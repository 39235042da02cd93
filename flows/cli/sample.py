"""annuitas init and annuitas generate"""

import shutil
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from annuitas.flows import SAMPLE
from annuitas.flows.cli import options
from annuitas.flows.cli.options import Format, choose_format, emit
from annuitas.valuation.errors import InputError

SAMPLE_DATE = date(2025, 12, 31)


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")]) -> None:
    """Write a working sample: DIR/valuation.toml and its inputs."""
    files = sorted(path for path in SAMPLE.iterdir() if path.is_file())
    taken = [file.name for file in files if (folder / file.name).exists()]
    if taken:
        raise InputError(f"{folder} already has {', '.join(taken)}. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(file, folder / file.name)
    typer.echo(
        f"Wrote a synthetic sample to {folder}. To value it:\n\n"
        f'  annuitas run "{folder / "valuation.toml"}"',
        err=True,
    )


def generate(
    policies: Annotated[int, typer.Option("--policies", "-n", min=1, help="How many.")] = 3000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same book.")] = 1,
    date: options.ValuationDate = None,
    roll: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Roll this policy file of the month before on to --date."
        ),
    ] = None,
    varied: Annotated[
        bool, typer.Option("--varied", help="With terms by policy, two lives and an index.")
    ] = False,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The configuration whose terms and indices a roll follows."
        ),
    ] = None,
    format: options.OutputFormat = None,
    output: options.OutputFile = None,
) -> None:
    """Write a synthetic policy file. By default it is CSV, as at 2025-12-31."""
    chosen = choose_format(format or (None if output else Format.CSV), output)

    if roll and not date:
        raise typer.BadParameter("It needs --date, the month-end to roll to.", param_hint="--roll")

    if config and not roll:
        raise typer.BadParameter("It is for --roll.", param_hint="--config")

    from annuitas.flows.library.generating import rolled
    from annuitas.valuation.synthetic.book import synthetic_book
    from annuitas.valuation.synthetic.varied import varied_book

    if roll and date:
        book = rolled(roll, date, seed, config)
    else:
        book = (varied_book if varied else synthetic_book)(policies, date or SAMPLE_DATE, seed)
    emit(book, chosen, output)
