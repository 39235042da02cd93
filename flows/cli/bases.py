"""annuitas curve and annuitas mortality"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from annuitas.flows.cli import options
from annuitas.flows.cli.options import Format, choose_format, emit
from annuitas.valuation.errors import InputError


class SexName(StrEnum):
    MALE = "male"
    FEMALE = "female"
    UNISEX = "unisex"


def curve(
    config: options.ConfigFile,
    date: options.ValuationDate = None,
    basis: options.BasisName = "best_estimate",
    format: options.OutputFormat = None,
    output: options.OutputFile = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the rates, as SVG, PNG or PDF.")
    ] = None,
) -> None:
    """Print, export or plot the curve. It gives spot and forward rates for 1 to 150 years."""
    chosen = choose_format(format, output)
    options.require_suffix(plot, "--plot", ".svg", ".png", ".pdf")

    import numpy as np
    import polars as pl

    from annuitas.flows.progress import console, describe, notice
    from annuitas.schemas.config.load import load_config
    from annuitas.valuation.curves.curve import LAST_MATURITY
    from annuitas.valuation.plausibility import as_warnings, judge_curve

    loaded = load_config(config, date)
    built = loaded.builder().curve(loaded.basis(basis))
    describe(built.facts)
    notice(*built.extrapolation(LAST_MATURITY))
    notice(*as_warnings(judge_curve(built, loaded.currency), loaded.reasons))
    years = np.arange(1, LAST_MATURITY + 1)
    spot, forward = built.spot(years), built.forward(years)
    columns = {"rate": spot, "discount_factor": built.discount(years), "forward_rate": forward}
    emit(pl.DataFrame({"maturity": years} | columns), chosen, output, places=6)
    if plot:
        from annuitas.reports.layout.charts import rate_lines

        rate_lines(years, [("Spot rate", spot), ("One-year forward rate", forward)]).save(plot)
        console.print(f"Wrote {plot}")


def mortality_fit(
    config: options.ConfigFile,
    sex: Annotated[SexName | None, typer.Option(help="By default, all that the data has.")] = None,
    date: options.ValuationDate = None,
    basis: options.BasisName = "best_estimate",
    format: options.OutputFormat = None,
    output: options.OutputFile = None,
    diagnostics: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="HTML or PDF. By default, HTML beside a saved fit."),
    ] = None,
) -> None:
    """Fit Lee-Carter or Makeham. --output FIT.json saves a fit that a run can use as its file."""
    chosen = choose_format(format, output)
    options.require_suffix(diagnostics, "--diagnostics", ".html", ".pdf")

    from annuitas.flows.progress import console, describe
    from annuitas.schemas.config.bases import needed
    from annuitas.schemas.config.load import load_config
    from annuitas.schemas.config.mortality_models import LeeCarterMortality, MakehamMortality
    from annuitas.schemas.files import write_whole

    loaded = load_config(config, date)
    source = needed(loaded.basis(basis).mortality, "mortality")
    if not isinstance(source, LeeCarterMortality | MakehamMortality):
        raise InputError(f'{config}: only kind = "lee_carter" or "makeham" can be fitted.')
    fits = source.fit(loaded.builder().reader("mortality"), sex and sex.value)
    describe([("Data", fits.data), *fits.facts()])
    if chosen != Format.JSON:
        emit(fits.parameters(), chosen, output)
    elif output is None:
        typer.echo(fits.to_json().encode(), nl=False)
    else:
        write_whole(output, fits.to_json())
        console.print(f"Wrote {output}")
        diagnostics = diagnostics or output.with_name(f"{output.stem}_diagnostics.html")
    if diagnostics:
        from annuitas.reports.fit_diagnostics import write_diagnostics

        write_diagnostics(fits, source, diagnostics)
        console.print(f"Wrote {diagnostics}")


def mortality_table(
    config: options.ConfigFile,
    year: Annotated[
        str | None,
        typer.Option(
            "--year", metavar="YEARS", help="2026, or 2026-2060. By default the first projected."
        ),
    ] = None,
    date: options.ValuationDate = None,
    basis: options.BasisName = "best_estimate",
    path: Annotated[
        int | None, typer.Option(min=1, help="The rates of this path of 'annuitas simulate'.")
    ] = None,
    seed: options.Seed = None,
    format: options.OutputFormat = None,
    output: options.OutputFile = None,
) -> None:
    """Export the basis's death rates and life expectancies, by age and sex."""
    chosen = choose_format(format, output)
    years = options.whole_numbers(year, "--year") if year else None

    from datetime import timedelta

    from annuitas.flows.progress import describe, notice
    from annuitas.schemas.config.load import load_config
    from annuitas.valuation.mortality import expectancy
    from annuitas.valuation.plausibility import as_warnings, judge_mortality

    notice(*["--seed has no effect without --path."] * (seed is not None and not path))
    loaded = load_config(
        config, date, overrides={"simulation": options.given(seed=seed)} if path else None
    )
    builder = loaded.builder()
    mortality = builder.mortality(loaded.basis(basis))
    if path and (settings := loaded.simulation):
        paths = builder.paths(loaded.basis(basis))
        mortality = paths.mortality(settings.seed, path, settings.volatility)
    if years is None and loaded.valuation_date:
        years = [(loaded.valuation_date + timedelta(days=1)).year]
    describe(mortality.facts)
    doubts = judge_mortality(mortality, years[0] if years else 0)
    notice(*mortality.notices, *as_warnings(doubts, loaded.reasons))
    emit(expectancy.mortality_table(mortality, years), chosen, output, places=6)
