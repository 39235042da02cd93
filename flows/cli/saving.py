"""annuitas saving and annuitas scheme"""

from datetime import date as Day
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from annuitas.flows.cli import options
from annuitas.flows.cli.options import choose_format, emit
from annuitas.valuation.errors import InputError

VARIABLE = (
    *("return_rate", "contribution_rate", "contribution", "annuity_factor", "age"),
    *("retirement_age", "wage", "wage_growth", "expenses", "lump_sum_share", "target"),
)
MOST_VALUES = 1000


def saving(
    config: options.ConfigFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="FIRST:LAST:STEP or a list. Repeat it for a grid."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw where the target is reached, as SVG, PNG or PDF."),
    ] = None,
    date: options.ValuationDate = None,
    format: options.OutputFormat = None,
    output: options.OutputFile = None,
) -> None:
    """Project a saver's pension and replacement rate. It reads the table [saving]."""
    chosen, varied = choose_format(format, output), dict(map(_variation, vary or ()))
    options.require_suffix(plot, "--plot", ".svg", ".png", ".pdf")
    if plot and "target" in varied:
        raise typer.BadParameter("It draws one target, so do not vary that.", param_hint="--plot")
    if plot and not (1 <= len(varied) <= 2 and all(len(set(v)) > 1 for v in varied.values())):
        raise typer.BadParameter(
            "It needs one or two --vary, of several values.", param_hint="--plot"
        )

    from annuitas.flows.library.pricing import tariff_of
    from annuitas.flows.progress import console, notice
    from annuitas.schemas.config.load import load_config
    from annuitas.valuation.money import LARGEST_AMOUNT
    from annuitas.valuation.pricing.requests import requests_for
    from annuitas.valuation.saving.saver import saving_outcomes

    loaded = load_config(config, date)
    saver = loaded.saving
    if saver is None:
        raise InputError(f"{config}: the table [saving] is missing. Add it.")
    if not saver.wage and "wage" not in varied:
        if plot:
            raise InputError(f"{config}: a chart of replacement rates needs a wage in [saving].")
        console.print("Without a wage there is no replacement rate, so its columns are empty.")
    tariff = None
    if not (saver.annuity_factor or "annuity_factor" in varied):
        tariff = tariff_of(loaded, today=Day.today()).pricing_basis
        requests = requests_for(tariff, [saver.product], [saver.retirement_age], LARGEST_AMOUNT)
        notice(*tariff.notices(requests, loaded.currency, loaded.reasons))
    outcomes = saving_outcomes(saver, tariff, varied)
    fine = (*varied, "annuity_factor", "replacement_rate", "needed_contribution_rate")
    emit(outcomes, chosen, output, dict.fromkeys(fine, 4))
    if plot:
        from annuitas.reports.pricing.target_region import target_region

        target_region(outcomes, list(varied), saver.target).save(plot)
        console.print(f"Wrote {plot}")


def _variation(text: str) -> tuple[str, list[float]]:
    key, _, values = text.partition("=")
    if key not in VARIABLE:
        raise typer.BadParameter(f"Its keys are: {', '.join(VARIABLE)}.", param_hint="--vary")
    try:
        if ":" not in values:
            return key, [float(value) for value in values.split(",")]
        first, last, step = map(Decimal, values.split(":"))
        count = int((last - first) // step) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= MOST_VALUES:
        raise typer.BadParameter(
            f"Write up to {MOST_VALUES} values, as {key}=0.02:0.06:0.005 or {key}=0.02,0.03.",
            param_hint="--vary",
        )
    return key, [float(first + place * step) for place in range(count)]


def scheme(
    config: options.ConfigFile,
    format: options.OutputFormat = None,
    output: options.OutputFile = None,
) -> None:
    """Project a funded scheme, year by year. It reads the table [scheme]."""
    chosen = choose_format(format, output)

    from annuitas.flows.progress import notice
    from annuitas.schemas.config.load import load_config
    from annuitas.schemas.sources.contributors import read_contributors
    from annuitas.schemas.tabular.table import read_table
    from annuitas.valuation.saving.scheme import project_scheme

    loaded = load_config(config)
    if loaded.scheme is None:
        raise InputError(f"{config}: the table [scheme] is missing. Add it.")
    builder = loaded.builder()
    mortality = builder.mortality(loaded.bases[0])
    notice(*mortality.notices)
    table = read_table(loaded.scheme.contributors, builder.reader("contributors"))
    rows = read_contributors(table, loaded.scheme, mortality)
    emit(project_scheme(rows, loaded.scheme, mortality), chosen, output, places=0)
