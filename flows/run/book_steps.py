"""The figures of the whole book, from its batches' totals."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from annuitas.flows.run.assumptions import Assumptions
from annuitas.flows.run.predecessor import NOTHING, compare
from annuitas.schemas.config.bases import BEST_ESTIMATE
from annuitas.schemas.qrt.cells import taxonomy_at, template_cells
from annuitas.schemas.qrt.checks import check_templates
from annuitas.schemas.store.manifest import SolvencyFacts
from annuitas.schemas.store.solvency_tables import solvency_tables
from annuitas.schemas.store.tables import book_tables
from annuitas.valuation import simulation
from annuitas.valuation.analysis_of_change.batch import SeriesTally
from annuitas.valuation.analysis_of_change.matching import Position
from annuitas.valuation.batch import Portfolio, Tally
from annuitas.valuation.engine.book import Reach
from annuitas.valuation.engine.mortality_changes import WholeBook
from annuitas.valuation.money import to_cents
from annuitas.valuation.reserves import basis_notices, totals_of
from annuitas.valuation.sensitivities import sensitivities
from annuitas.valuation.solvency import assessment
from annuitas.valuation.solvency.standard_formula import regime_at

Tallies = tuple[Tally, SeriesTally | None]


@dataclass(frozen=True)
class Assessed:
    tables: Mapping[str, pl.DataFrame]
    solvency: SolvencyFacts
    notices: list[str]


def added_up(batches: Iterable[Tallies]) -> Tallies:
    """As they come, so that only one batch's totals are held beside the sum."""
    later = iter(batches)
    tally, series = next(later)
    for own, own_series in later:
        tally += own
        series = series + own_series if series and own_series else None
    return tally, series


def assess(tallies: Tallies, assumptions: Assumptions, reach: Reach) -> Assessed:
    """Cash flows, Solvency II, the templates and their checks, sensitivities and any simulation."""
    (tally, series), config, day = tallies, assumptions.config, assumptions.valuation_date
    basis, inputs = assumptions.bases[BEST_ESTIMATE], assumptions.solvency
    portfolio = Portfolio.of(tally, day, config.products, basis, reach)
    flows, assessed = portfolio.cash_flows, assessment.assess(portfolio, basis, inputs)
    totals = totals_of(tally.results.drop("product")) | assessed.figures.values
    cells, tables = template_cells(portfolio, assessed, inputs), dict(NOTHING)
    notices = list(basis_notices(flows, *assumptions.bases.values()))
    if assumptions.predecessor and series:
        closing = Position(day, basis, config.products, reach)
        comparison = compare(assumptions.predecessor, closing, series, totals)
        tables, cells = dict(comparison.tables), pl.concat([cells, comparison.cells])
        notices += comparison.notices
    if assessed.regime != regime_at(day):
        notices.append(
            f"The Solvency II rules of {assessed.regime} do not apply at {day}. "
            "These figures and templates show their effect, and are not for filing."
        )
    facts = SolvencyFacts(
        regime=assessed.regime,
        taxonomy=taxonomy_at(day),
        has_va=inputs.curves.has_va,
        shocks={regime: shocked.method for regime, shocked in assessed.shocks.items()},
        checks=check_templates(cells, flows),
    )
    whole = WholeBook(portfolio.book, basis)
    tables["sensitivities"] = sensitivities(whole, day, basis, flows, config.sensitivities)
    tables |= _simulated(whole, assumptions, totals)
    tables |= book_tables(portfolio, totals, assumptions.bases)
    return Assessed(tables | solvency_tables(assessed, inputs.curves.basic, cells), facts, notices)


def _simulated(
    whole: WholeBook, assumptions: Assumptions, totals: dict[str, Decimal]
) -> dict[str, pl.DataFrame]:
    """The simulation's views, which are empty without one. Its measures are added to `totals`."""
    settings, best_estimate = assumptions.config.simulation, totals["best_estimate"]
    paths, quantiles = (pl.DataFrame(schema=s) for s in (simulation.PATHS, simulation.QUANTILES))
    if settings and assumptions.paths:
        paths = simulation.simulate(whole, assumptions.paths, settings, best_estimate)
        quantiles = simulation.quantiles(paths["best_estimate"], settings, best_estimate)
        totals["simulated_mean"] = to_cents(sum(paths["best_estimate"], Decimal(0)) / len(paths))
        totals["run_off_loss"] = quantiles.filter(quantile=simulation.CAPITAL_LEVEL)["loss"].item()
    return {"simulated_paths": paths, "simulated_quantiles": quantiles}
