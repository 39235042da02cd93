"""The `annuitas` command. Commands import what they need when they run, so that help is instant."""

import atexit
import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

from annuitas.flows.cli import (
    audit,
    bases,
    check,
    integrity,
    quote,
    run,
    sample,
    saving,
    schedule,
    series,
    sql,
)
from annuitas.valuation.errors import InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(sample.init, check.check, run.run, run.simulate, schedule.schedule),
    *(series.runs, series.sign_off, sql.sql, audit.report, audit.explain),
    *(integrity.verify, integrity.repair, integrity.prune),
    *(series.diff, series.experience, bases.curve),
    *(quote.quote, quote.unisex_effect, saving.saving, saving.scheme, sample.generate),
):
    app.command()(command)

mortality = typer.Typer(no_args_is_help=True, help="Fit a mortality model, or export a basis.")
mortality.command("fit")(bases.mortality_fit)
mortality.command("table")(bases.mortality_table)
app.add_typer(mortality, name="mortality")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"annuitas {version('annuitas')}")
        raise typer.Exit


@app.callback()
def annuitas(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Value portfolios of pension annuities and write their reports."""


def main() -> None:
    # Imports and page layout make millions of lasting objects, which each collection would visit.
    gc.set_threshold(200_000, 50, 100)
    atexit.register(gc.freeze)
    sys.setswitchinterval(0.0005)  # or a thread that imports would hold up each call to polars
    for name in ("SIGTERM", "SIGHUP"):  # unwinding clears the temporary files of policies
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a code page may lack a name's letters
    try:
        app(prog_name="annuitas")
    except (InputError, OSError) as problem:
        if isinstance(problem, OSError) and "Broken pipe" in str(problem):
            os._exit(1)  # the reader, such as head, has all that it wants

        from annuitas.flows.progress import error, message_of

        error(message_of(problem))
        sys.exit(1)
