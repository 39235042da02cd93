"""The steps of a run. Prefect runs each as a task, and --direct calls them as they are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, Protocol, TypeVar

import polars as pl

from flows.comparison import FIRST, NOTHING, Opening, compare, find_opening
from flows.job import Job
from flows.progress import shown
from schemas.config.bases import BEST_ESTIMATE
from schemas.config.load import Config
from schemas.config.solvency import solvency_inputs
from schemas.extract import Extract, Policies, read_extract
from schemas.files import InputFile
from schemas.plausibility import expired_notices, jump_notices, size_of, stored_size
from schemas.reading import Detected, Reader
from schemas.store.catalogue import refresh_catalogue
from schemas.store.differences import differences
from schemas.store.folder import new_run_id
from schemas.store.manifest import BasisFacts, Manifest, SolvencyFacts, versions
from schemas.store.run import StoredRun
from schemas.store.solvency_tables import solvency_tables
from schemas.store.tables import run_tables
from schemas.templates.cells import taxonomy_at, template_cells
from schemas.templates.checks import check_templates
from valuation.basis import Basis
from valuation.engine.whole_book import WholeBook
from valuation.reserves import Portfolio, Valuation, value_portfolio
from valuation.sensitivities import sensitivities
from valuation.series.fates import Position
from valuation.solvency.assessment import Assessment, Inputs, assess
from valuation.solvency.law import regime_at

Result = TypeVar("Result")


class Runner(Protocol):
    def __call__(self, step: Callable[..., Result], /, *arguments: Any) -> Result: ...


@dataclass(frozen=True)
class Assumptions:
    config: Config
    valuation_date: date
    bases: Mapping[str, Basis]
    solvency: Inputs
    opening: Opening | str
    detected: Detected

    @classmethod
    def of(cls, config: Config, day: date, opening: Opening | str) -> "Assumptions":
        builder = config.builder()
        bases = builder.bases(config.bases)
        solvency = solvency_inputs(config.solvency, config.undertaking, config.bases[0], builder)
        return cls(config, day, bases, solvency, opening, builder.detected)


@dataclass(frozen=True)
class Results:
    valuation: Valuation
    assessment: Assessment
    tables: Mapping[str, pl.DataFrame]
    checks: int


@dataclass(frozen=True)
class Outcome:
    run: StoredRun
    reports: tuple[Path, ...]
    notices: tuple[str, ...]


def directly(step: Callable[..., Result], /, *arguments: Any) -> Result:
    return step(*arguments)


def run_steps(job: Job, with_reports: bool, runner: Runner = directly) -> Outcome:
    with shown("Reading the inputs"):
        inputs, extract, assumptions = runner(ingest, job)
    with shown(f"Validating {extract.rows:,} rows"):
        policies, notices = runner(validate, extract, assumptions)
    del extract
    with shown("Valuing"):
        results = runner(value, policies, assumptions)
    with shown("Storing"):
        run, notices = runner(store, job, inputs, policies, notices, results, assumptions)
    reports: list[Path] = []
    if with_reports:
        with shown("Writing the reports"):
            reports, shortfalls = runner(report, run)
        notices += shortfalls
    return Outcome(run, tuple(reports), tuple(notices))


def ingest(job: Job) -> tuple[tuple[InputFile, ...], Extract, Assumptions]:
    """Read the assumptions, the predecessor's too, and the policy file through DuckDB."""
    inputs = job.fingerprints()
    opening = find_opening(job.store, job.valuation_date, job.config.currency)
    assumptions = Assumptions.of(job.config, job.valuation_date, opening)
    reader = Reader("portfolio", job.config.reading, assumptions.detected)
    extract = read_extract(job.portfolio, reader, job.config.products)
    for file in inputs:
        file.require_unchanged()
    return inputs, extract, assumptions


def validate(extract: Extract, assumptions: Assumptions) -> tuple[Policies, list[str]]:
    """Check every row with pandera. A fault stops the run, unless the tolerance covers it."""
    day, config = assumptions.valuation_date, assumptions.config
    policies = extract.checked(day, config.products, assumptions.bases.values())
    notices = [
        *config.tolerance.allow(extract, policies.rejects),
        *extract.notices(config.currency),
        *expired_notices(policies.frame, day, config.products),
    ]
    if isinstance(opening := assumptions.opening, Opening):
        sizes = stored_size(opening.run), size_of(policies.frame.lazy(), config.products)
        notices += jump_notices(*sizes, opening.position.day, config.tolerance.jump)
    return policies, notices


def value(policies: Policies, assumptions: Assumptions) -> Results:
    """Value every policy on every basis and stress, then fill and check the templates."""
    config, day = assumptions.config, assumptions.valuation_date
    portfolio = Portfolio.of(policies.frame, day, config.products)
    loadings = dict(assumptions.bases)
    basis = loadings.pop(BEST_ESTIMATE)
    valuation = value_portfolio(portfolio, basis, loadings)
    assessment = assess(portfolio, valuation, basis, assumptions.solvency)
    cells = template_cells(policies.frame, portfolio, valuation, assessment, assumptions.solvency)
    totals, notices = {**valuation.totals, **assessment.figures.values}, valuation.notices
    tables = dict(NOTHING)
    if isinstance(opening := assumptions.opening, Opening):
        closing = Position(day, basis, config.products)
        comparison = compare(opening, closing, policies, portfolio, valuation, totals)
        tables, cells = dict(comparison.tables), pl.concat([cells, comparison.cells])
        notices += tuple(comparison.notices)
    checks = check_templates(cells, valuation.cash_flows)
    tables |= solvency_tables(assessment, assumptions.solvency.curves.basic, cells)
    tables["sensitivities"] = sensitivities(
        WholeBook(portfolio.book, basis), day, basis, valuation.cash_flows, config.sensitivities
    )
    return Results(replace(valuation, totals=totals, notices=notices), assessment, tables, checks)


def store(
    job: Job,
    inputs: tuple[InputFile, ...],
    policies: Policies,
    notices: list[str],
    results: Results,
    assumptions: Assumptions,
) -> tuple[StoredRun, list[str]]:
    """Add the run to the store, whole or not at all."""
    now, assessment, curves = datetime.now(UTC), results.assessment, assumptions.solvency.curves
    notices, opening = [*notices, *results.valuation.notices], assumptions.opening
    if assessment.regime != regime_at(job.valuation_date):
        notices.append(
            f"The Solvency II rules of {assessment.regime} do not apply at {job.valuation_date}. "
            "These figures and templates show their effect, and are not for filing."
        )
    if isinstance(opening, str) and opening != FIRST:
        notices.append(f"There is no analysis of change. {opening}")
    manifest = Manifest(
        run_id=new_run_id(job.valuation_date, now),
        valuation_date=job.valuation_date,
        created_at=now,
        inputs=list(inputs),
        configuration=job.config.resolved(),
        bases=[
            BasisFacts(name=name, curve=basis.curve.facts, mortality=basis.mortality.facts)
            for name, basis in assumptions.bases.items()
        ],
        solvency=SolvencyFacts(
            regime=assessment.regime,
            taxonomy=taxonomy_at(job.valuation_date),
            has_va=curves.has_va,
            shocks={regime: shocked.method for regime, shocked in assessment.shocks.items()},
            checks=results.checks,
        ),
        notices=list(notices),
        detected=assumptions.detected,
        versions=versions(),
        predecessor=None if isinstance(opening, str) else opening.record,
        why_no_predecessor=opening if isinstance(opening, str) else "",
    )
    tables = run_tables(manifest, policies, results.valuation, assumptions.bases)
    if isinstance(opening, Opening):
        opening.record.differences = differences(
            opening.run.manifest(), manifest, (opening.run.read("curves"), tables["curves"])
        )
    notices += job.store.set_access()
    run = job.store.add(manifest, {**tables, **results.tables})
    return run, notices + refresh_catalogue(job.store)


def report(run: StoredRun) -> tuple[list[Path], list[str]]:
    """Write the stored run's report and templates."""
    from reports.publishing import write_reports  # matplotlib is slow to import

    return write_reports(run)
