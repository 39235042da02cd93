"""annuitas init and annuitas generate"""

import shutil
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated

import typer

from annuitas.flows import SAMPLE
from annuitas.flows.cli import options
from annuitas.flows.cli.options import Format, choose_format, emit
from annuitas.valuation.errors import InputError

PROJECT_FILE = "prefect.yaml"
SAMPLE_DATE = date(2025, 12, 31)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")],
    prefect: Annotated[
        bool,
        typer.Option("--prefect", help="Write a prefect.yaml; alone, if DIR has a valuation.toml."),
    ] = False,
    work_pool: Annotated[
        str | None, typer.Option(metavar="NAME", help="The pool in prefect.yaml (annuitas).")
    ] = None,
) -> None:
    """Write a working sample: DIR/valuation.toml and its inputs."""
    from annuitas.schemas.files import require_local

    require_local(folder)
    config, prefect = folder / "valuation.toml", prefect or work_pool is not None
    files = sorted(path for path in SAMPLE.iterdir() if path.is_file())
    files = [] if prefect and config.exists() else files
    names = [*(file.name for file in files), *[PROJECT_FILE] * prefect]
    if taken := [name for name in names if (folder / name).exists()]:
        raise InputError(f"{folder} already has {', '.join(taken)}. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(file, folder / file.name)
    if files:
        run = f'annuitas run "{config}"'
        typer.echo(f"Wrote a synthetic sample to {folder}. To value it:\n\n  {run}", err=True)
    if prefect:
        _write_project_file(config.resolve(), work_pool or "annuitas")


def _write_project_file(config: Path, pool: str) -> None:
    from annuitas.flows.prefect.project_file import project_file
    from annuitas.flows.prefect.schedule.months import Calendar
    from annuitas.schemas.files import write_whole

    timezone, path = (
        Calendar.of(config, datetime.now(UTC)).settings.timezone,
        config.with_name(PROJECT_FILE),
    )
    write_whole(path, project_file(config, pool, timezone))
    typer.echo(f"Wrote {path}. In its folder, deploy it with: prefect deploy --all", err=True)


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
    from annuitas.flows.progress import notice
    from annuitas.valuation.synthetic.book import synthetic_book
    from annuitas.valuation.synthetic.varied import varied_book

    if roll and date:
        notice(*["--varied has no effect: a roll keeps its file's terms."] * varied)
        book = rolled(roll, date, seed, config)
    else:
        book = (varied_book if varied else synthetic_book)(policies, date or SAMPLE_DATE, seed)
    emit(book, chosen, output)
