"""A page of diagnostics for a fitted mortality model."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from annuitas.reports.layout.charts import chart
from annuitas.reports.layout.formats import amount
from annuitas.reports.layout.palette import GREY, NAVY, TEAL
from annuitas.reports.layout.rendering import render_html, write_page
from annuitas.schemas.config.mortality_models import LeeCarterMortality, MakehamMortality
from annuitas.schemas.sources.saved_fit import Fits
from annuitas.valuation.mortality.experience import Experience
from annuitas.valuation.mortality.lee_carter import LeeCarter
from annuitas.valuation.mortality.makeham_fit import MakehamFit
from annuitas.valuation.types import Floats

FORECAST_YEARS = 50
INTERVALS = (0.5, 0.8, 0.9, 0.99)
SHOWN_AGE = 70


def write_diagnostics(
    fits: Fits[LeeCarter] | Fits[MakehamFit],
    config: LeeCarterMortality | MakehamMortality,
    path: Path,
) -> None:
    sections = []
    for sex, model in fits.models.items():
        data = fits.experience.get(sex)
        if isinstance(model, LeeCarter) and isinstance(config, LeeCarterMortality):
            fitted, facts = model.central_rates(np.array(model.kt)), _random_walk(model)
            widths = ", ".join(f"{width:.0%}" for width in INTERVALS)
            with_ = "with" if config.drift_uncertainty else "without"
            fan = f"Forecast: median and intervals of {widths}, {with_} the drift's uncertainty"
            charts = {"Parameters": _parameters(model), fan: _fan(model, data, config)}
        elif isinstance(model, MakehamFit):
            fitted, facts = model.central_rates()[None, :], []
            charts = {"Central death rate": _law(model, data)}
        if data:
            residuals = data.residuals(fitted)
            facts += _goodness(data, fitted, residuals)
            caption = "Residuals, ln(observed / fitted); grey cells have no deaths"
            charts[caption] = _heat_map(data, residuals)
        named = [(text, replace(each, name=sex + each.name)) for text, each in charts.items()]
        sections.append({"sex": sex, "facts": [("Model", str(model)), *facts], "charts": named})
    write_page(render_html("fit_diagnostics.html", fits=fits, sections=sections), path)


def _random_walk(model: LeeCarter) -> list[tuple[str, str]]:
    error = model.sigma / np.sqrt(len(model.years) - 1)
    return [
        ("Drift of k", f"{amount(model.drift, 5)} a year, with a standard error of {error:.5f}"),
        ("Deviation σ of k's steps", f"{model.sigma:.5f}"),
        *(("Note", note) for note in model.notes),
    ]


def _goodness(data: Experience, fitted: Floats, residuals: Floats) -> list[tuple[str, str]]:
    facts = [("Root mean square residual", f"{np.sqrt(np.nanmean(residuals**2)):.4f}")]
    if data.counted:
        actual, expected = data.deaths.values.sum(), (data.exposures.values * fitted).sum()
        facts.append(("Deaths", f"{actual:,.0f} observed, {expected:,.0f} fitted"))
    return facts


@chart(height=1.75)
def _parameters(figure: Figure, model: LeeCarter) -> None:
    panels = [
        ("a(x)", model.ages, model.ax),
        ("b(x)", model.ages, model.bx),
        ("k(t)", model.years, model.kt),
    ]
    for axes, (name, across, values) in zip(figure.subplots(1, 3), panels, strict=True):
        axes.plot(across, values)
        axes.set(title=name, xlabel="Year" if name == "k(t)" else "Age")
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))


@chart(height=2.1)
def _fan(
    figure: Figure, model: LeeCarter, data: Experience | None, config: LeeCarterMortality
) -> None:
    index, rate = figure.subplots(1, 2)
    age = int(np.abs(np.array(model.ages) - SHOWN_AGE).argmin())
    future = model.years[-1] + np.arange(FORECAST_YEARS + 1)

    def paths(quantile: float) -> tuple[Floats, Floats]:
        kt = model.forecast(future, quantile, config.drift_uncertainty)
        return kt, 1000 * model.central_rates(kt, config.jump_off)[:, age]

    past = model.kt, 1000 * model.central_rates(np.array(model.kt))[:, age]
    for panel, axes in enumerate((index, rate)):
        for width in INTERVALS:
            low, high = paths((1 - width) / 2)[panel], paths((1 + width) / 2)[panel]
            axes.fill_between(future, low, high, color=TEAL, alpha=0.18, linewidth=0)
        axes.plot(model.years, past[panel], color=NAVY)
        axes.plot(future, paths(0.5)[panel], color=NAVY, linestyle="--")
    if data:
        rate.plot(model.years, 1000 * data.central_rates[:, age], ".", color=GREY, markersize=3)
    index.set_title("k(t)")
    rate.set(title=f"Deaths per 1,000 at age {model.ages[age]}", ylim=(0, None))


@chart(height=2.6)
def _law(figure: Figure, model: MakehamFit, data: Experience | None) -> None:
    axes = figure.subplots()
    axes.plot(model.ages, model.central_rates(), label="Fitted")
    if data:
        deaths, lived = data.deaths.values.sum(axis=0), data.exposures.values.sum(axis=0)
        seen = deaths > 0
        axes.plot(data.deaths.ages[seen], deaths[seen] / lived[seen], ".", label="Observed")
    axes.set(yscale="log", xlabel="Age")
    axes.yaxis.set(
        major_locator=LogLocator(subs=(1, 2, 5)),
        major_formatter=FuncFormatter(lambda value, _: f"{value:g}"),
        minor_formatter=NullFormatter(),
    )
    axes.legend()


@chart(height=2.4)
def _heat_map(figure: Figure, data: Experience, residuals: Floats) -> None:
    axes = figure.subplots()
    years, ages = data.deaths.years, data.deaths.ages
    limit = max(float(np.nanquantile(np.abs(residuals), 0.98)), 1e-6)
    image = axes.imshow(
        residuals.T,
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(years[0] - 0.5, years[-1] + 0.5, ages[0] - 0.5, ages[-1] + 0.5),
    )
    axes.set(xlabel="Year", ylabel="Age", facecolor=GREY)
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    figure.colorbar(image, pad=0.02).outline.set_visible(False)
