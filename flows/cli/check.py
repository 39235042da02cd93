"""annuitas check"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from annuitas.flows.cli import options
from annuitas.flows.cli.options import choose_format, emit
from annuitas.valuation.errors import InputError

if TYPE_CHECKING:
    import polars as pl

EXAMPLES = 3


def check(
    config: options.ConfigFile,
    date: options.ValuationDate = None,
    portfolio: options.PolicyFiles = None,
    store: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The store with the last run.")
    ] = None,
    format: options.OutputFormat = None,
    output: options.OutputFile = None,
) -> None:
    """Validate every input without valuing. --output or --format gives every finding."""
    chosen = choose_format(format, output)

    from annuitas.flows.library import running
    from annuitas.flows.progress import console, describe
    from annuitas.flows.run.checking import ERROR, WARNING
    from annuitas.schemas.files import file_name
    from annuitas.schemas.wording import counted

    findings = running.check(config, date, portfolio=portfolio, store=store)
    for source, facts in findings.detected.items():
        console.print(file_name(source))
        describe((f"  {label}", statement) for label, statement in facts.items())
    table = findings.table
    errors, warnings = (len(table.filter(severity=each)) for each in (ERROR, WARNING))
    to_screen = console.print if format and not output else typer.echo
    for line in _by_kind(table):
        to_screen(line)
    if format or output:
        emit(table, chosen, output, blank="")
    read = (
        ""
        if findings.rows is None
        else f"{counted(findings.rows, 'row')} read, {findings.rejected:,} invalid. "
    )
    verdict = f"{read}{counted(errors, 'error')} and {counted(warnings, 'warning')}."
    if errors:
        raise InputError(verdict + ("" if format or output else " --output FILE lists them all."))
    to_screen(f"{verdict} These inputs can be valued.")


def _by_kind(table: "pl.DataFrame") -> list[str]:
    from annuitas.reports.layout.formats import printable
    from annuitas.schemas.tabular.faults import fault_line

    lines = []
    kinds = table.group_by("severity", "file", "column", "reason", maintain_order=True)
    for (severity, file, column, reason), rows in kinds:
        if file is None:
            lines.append(f"{severity.capitalize()}: {reason}")
            continue
        lines.append(
            f"{severity.capitalize()}: {len(rows):,} × {column or 'row'} in {file}: {reason}"
        )
        examples = rows.head(EXAMPLES).select("row", "policy_id", "value").rows()
        lines += [
            f"  {fault_line(row, policy, None, value, None)}" for row, policy, value in examples
        ]
    return list(map(printable, lines))
