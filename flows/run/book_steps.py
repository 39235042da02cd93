"""The figures of the whole book, from its batches' totals."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from annuitas.flows.run.batch_steps import BatchTotals
from annuitas.flows.run.predecessor import NOTHING, Opening, compare
from annuitas.flows.run.privacy import without_policies
from annuitas.flows.run.warnings import basis_warnings
from annuitas.schemas.config.model import Config
from annuitas.schemas.qrt.cells import taxonomy_at
from annuitas.schemas.qrt.filing import templates
from annuitas.schemas.qrt.to_add import to_add
from annuitas.schemas.store.manifest import SolvencyFacts
from annuitas.schemas.store.solvency_tables import solvency_tables
from annuitas.schemas.store.tables import book_tables
from annuitas.valuation import simulation
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.basis import basis_notices
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.cash_flows import cash_flows, years_covered
from annuitas.valuation.engine.cell_totals import book_of_totals
from annuitas.valuation.money import to_cents
from annuitas.valuation.mortality.paths import Paths
from annuitas.valuation.notices import not_for_filing
from annuitas.valuation.reserves import reserve_totals
from annuitas.valuation.sensitivities import sensitivities
from annuitas.valuation.simulation import Simulation
from annuitas.valuation.solvency import assessment


@dataclass(frozen=True)
class BookFigures:
    tables: Mapping[str, pl.DataFrame]
    solvency: SolvencyFacts
    notices: list[str]
    acknowledged: list[tuple[str, str]]


@without_policies()
def assess(
    sums: BatchTotals, config: Config, assumptions: Assumptions, opening: Opening | None
) -> BookFigures:
    """Cash flows, Solvency II, the templates and their checks, sensitivities and any simulation."""
    day, basis = assumptions.day, assumptions.basis
    book = book_of_totals(sums.cells, day, assumptions.terms)
    with ThreadPoolExecutor(1) as beside:
        warnings = beside.submit(
            basis_warnings, assumptions, book, opening.run if opening else None
        )
        flows = cash_flows(book, basis)
        share = assumptions.profit_share(book)
        changes = beside.submit(sensitivities, book, basis, flows, config.sensitivities, share)
        assessed = assessment.assess(
            book, sums.results, sums.stresses, flows, basis, assumptions.solvency, share
        )
        totals = reserve_totals(sums.results) | assessed.figures.values
    change_cells, tables = None, dict(NOTHING)
    notices, acknowledged = warnings.result()
    notices += basis_notices(assumptions.bases.values(), years_covered(flows))
    notices += assessed.notices()
    if opening and sums.changes:
        comparison = compare(opening, assumptions, sums.changes, totals, share)
        tables, change_cells = dict(comparison.tables), comparison.cells
        notices += comparison.notices
    notices += [
        f"The segment '{name}' has no Lee-Carter mortality, so it is the same on every path."
        for name in book.segments
        if config.simulation and name and name not in assumptions.segment_paths
    ]
    filled = templates(assessed, change_cells)
    facts = SolvencyFacts(
        regime=assessed.regime,
        taxonomy=taxonomy_at(day),
        has_va=assessed.curves.has_va,
        shocks={regime: own.shocked.method for regime, own in assessed.by_regime.items()},
        checks=filled.checks,
        failed_checks=filled.failures,
        not_for_filing=not_for_filing(assumptions, book),
        to_add=to_add(assessed, taxonomy_at(day)),
    )
    tables["sensitivities"] = changes.result()
    tables |= _simulated(book, config.simulation, assumptions, totals)
    tables |= book_tables(book, flows, totals, assumptions.bases)
    return BookFigures(tables | solvency_tables(assessed, filled), facts, notices, acknowledged)


def _simulated(
    book: Book, settings: Simulation | None, assumptions: Assumptions, totals: dict[str, Decimal]
) -> dict[str, pl.DataFrame]:
    """The simulation's views, which are empty without one. Its measures are added to `totals`."""
    best_estimate = totals["best_estimate"]
    paths, quantiles = (pl.DataFrame(schema=s) for s in (simulation.PATHS, simulation.QUANTILES))
    if settings and assumptions.paths:
        by_segment: dict[str | None, Paths] = {None: assumptions.paths}
        by_segment.update(assumptions.segment_paths.items())
        paths = simulation.simulate(book, assumptions.basis, by_segment, settings, best_estimate)
        quantiles = simulation.quantiles(paths["best_estimate"], settings, best_estimate)
        totals["simulated_mean"] = to_cents(sum(paths["best_estimate"], Decimal(0)) / len(paths))
        totals["run_off_loss"] = quantiles.filter(quantile=simulation.CAPITAL_LEVEL)["loss"].item()
    return {"simulated_paths": paths, "simulated_quantiles": quantiles}
