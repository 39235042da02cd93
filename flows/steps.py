"""The steps of a run. Prefect runs each as a task, and --direct calls them as they are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, Protocol, TypeVar

import polars as pl

from flows.progress import shown
from schemas.config.bases import BEST_ESTIMATE, Builder
from schemas.config.load import Config
from schemas.config.solvency import solvency_inputs
from schemas.files import InputFile, fingerprint
from schemas.policies import Policies, validate_policies
from schemas.readers.table import Table, read_table
from schemas.store.catalogue import refresh_catalogue
from schemas.store.folder import Store, StoredRun, new_run_id
from schemas.store.manifest import BasisFacts, Manifest, SolvencyFacts, versions
from schemas.store.solvency_tables import solvency_tables
from schemas.store.tables import run_tables
from schemas.templates.cells import taxonomy_at, template_cells
from schemas.templates.checks import check_templates
from valuation import grid
from valuation.basis import Basis
from valuation.errors import InputError
from valuation.reserves import Portfolio, Valuation, value_portfolio
from valuation.solvency.assessment import Assessment, Inputs, assess
from valuation.solvency.law import regime_at

Result = TypeVar("Result")


class Runner(Protocol):
    def __call__(self, step: Callable[..., Result], /, *arguments: Any) -> Result: ...


@dataclass(frozen=True)
class Job:
    """A configuration that has all that a run needs, and its input files as they were found."""

    config: Config
    valuation_date: date
    portfolio: Path
    store: Store
    inputs: tuple[InputFile, ...]


@dataclass(frozen=True)
class Assumptions:
    bases: Mapping[str, Basis]
    solvency: Inputs


@dataclass(frozen=True)
class Results:
    valuation: Valuation
    assessment: Assessment
    cells: pl.DataFrame
    checks: int


@dataclass(frozen=True)
class Outcome:
    run: StoredRun
    policy_count: int
    totals: Mapping[str, Decimal]
    reports: tuple[Path, ...]
    notices: tuple[str, ...]


def plan(config: Config) -> Job:
    def needs(key: str, flag: str) -> InputError:
        return InputError(f"{config.path}: a run needs {key}. Add it at the top, or pass --{flag}.")

    valuation_date, portfolio, store = config.valuation_date, config.portfolio, config.store
    if not valuation_date:
        raise needs("valuation_date", "date")
    if not portfolio:
        raise needs("portfolio", "portfolio")
    if not store:
        raise needs("store", "store")
    grid.month_zero(valuation_date)
    return Job(config, valuation_date, portfolio, Store(store), _inputs(config, portfolio))


def _inputs(config: Config, portfolio: Path) -> tuple[InputFile, ...]:
    files = [("configuration", config.path), ("portfolio", portfolio)]
    files += [file for basis in config.bases for file in basis.files()]
    files += [("assets", config.solvency.assets)] if config.solvency.assets else []
    return tuple(fingerprint(role, path) for role, path in dict.fromkeys(files))


def run_steps(job: Job, with_reports: bool, runner: Runner) -> Outcome:
    with shown("Reading the inputs"):
        table, assumptions = runner(ingest, job)
    with shown(f"Validating {len(table.rows):,} rows"):
        policies = runner(validate, job, table, assumptions)
    del table
    with shown("Valuing"):
        results = runner(value, job, policies, assumptions)
    with shown("Storing"):
        run, notices = runner(store, job, policies, results, assumptions)
    reports: list[Path] = []
    if with_reports:
        with shown("Writing the reports"):
            reports, shortfalls = runner(report, run)
        notices += shortfalls
    valuation = results.valuation
    return Outcome(run, len(valuation.results), valuation.totals, tuple(reports), tuple(notices))


def directly(step: Callable[..., Result], /, *arguments: Any) -> Result:
    return step(*arguments)


def ingest(job: Job) -> tuple[Table, Assumptions]:
    """Read the assumptions, and the policy file through DuckDB."""
    config, builder = job.config, Builder(job.valuation_date)
    assumptions = Assumptions(
        builder.bases(config.bases),
        solvency_inputs(config.solvency, config.undertaking, config.bases[0], builder),
    )
    table = read_table(job.portfolio)
    for file in job.inputs:
        file.require_unchanged()
    return table, assumptions


def validate(job: Job, table: Table, assumptions: Assumptions) -> Policies:
    """Check every row with pandera. Any fault stops the run."""
    bases = assumptions.bases.values()
    return validate_policies(table, job.valuation_date, job.config.products, bases)


def value(job: Job, policies: Policies, assumptions: Assumptions) -> Results:
    """Value every policy on every basis and stress, then fill and check the templates."""
    portfolio = Portfolio.of(policies.frame, job.valuation_date, job.config.products)
    loadings = dict(assumptions.bases)
    basis = loadings.pop(BEST_ESTIMATE)
    valuation = value_portfolio(portfolio, basis, loadings)
    assessment = assess(portfolio, valuation, basis, assumptions.solvency)
    cells = template_cells(policies.frame, portfolio, valuation, assessment, assumptions.solvency)
    checks = check_templates(cells, valuation.cash_flows)
    totals = {**valuation.totals, **assessment.figures.values}
    return Results(replace(valuation, totals=totals), assessment, cells, checks)


def store(
    job: Job, policies: Policies, results: Results, assumptions: Assumptions
) -> tuple[StoredRun, list[str]]:
    """Add the run to the store, whole or not at all."""
    now, assessment, curves = datetime.now(UTC), results.assessment, assumptions.solvency.curves
    notices = [*policies.notices, *results.valuation.notices]
    if assessment.regime != regime_at(job.valuation_date):
        notices.append(
            f"The Solvency II rules of {assessment.regime} do not apply at {job.valuation_date}. "
            "These figures and templates show their effect, and are not for filing."
        )
    manifest = Manifest(
        run_id=new_run_id(job.valuation_date, now),
        valuation_date=job.valuation_date,
        created_at=now,
        inputs=list(job.inputs),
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
        notices=notices,
        versions=versions(),
    )
    tables = run_tables(manifest, policies.frame, results.valuation, assumptions.bases)
    tables |= solvency_tables(assessment, curves.basic, results.cells)
    return job.store.add(manifest, tables), notices + refresh_catalogue(job.store)


def report(run: StoredRun) -> tuple[list[Path], list[str]]:
    """Write the stored run's report and templates."""
    from reports.valuation_report import write_reports  # matplotlib is slow to import

    return write_reports(run)
