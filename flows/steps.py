"""The steps of a run. Prefect runs each as a task, and --direct calls them as they are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, Protocol, TypeVar

from flows.progress import shown
from schemas.config.bases import BEST_ESTIMATE, build_bases
from schemas.config.load import Config
from schemas.files import InputFile, fingerprint
from schemas.policies import Policies, validate_policies
from schemas.readers.table import Table, read_table
from schemas.store.catalogue import refresh_catalogue
from schemas.store.folder import Store, StoredRun, new_run_id
from schemas.store.manifest import BasisFacts, Manifest, versions
from schemas.store.tables import run_tables
from valuation import grid
from valuation.basis import Basis
from valuation.errors import InputError
from valuation.reserves import Valuation, value_policies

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
class Outcome:
    run: StoredRun
    policy_count: int
    totals: Mapping[str, Decimal]
    reports: tuple[Path, ...]
    notices: tuple[str, ...]


def plan(config: Config) -> Job:
    valuation_date, portfolio, store = config.valuation_date, config.portfolio, config.store
    if not (valuation_date and portfolio and store):
        key, flag = (
            ("valuation_date", "date")
            if not valuation_date
            else ("store", "store")
            if portfolio
            else ("portfolio", "portfolio")
        )
        raise InputError(f"{config.path}: a run needs {key}. Add it at the top, or pass --{flag}.")
    grid.month_zero(valuation_date)
    return Job(config, valuation_date, portfolio, Store(store), _inputs(config, portfolio))


def _inputs(config: Config, portfolio: Path) -> tuple[InputFile, ...]:
    files = [("configuration", config.path), ("portfolio", portfolio)]
    files += [file for basis in config.bases for file in basis.files()]
    return tuple(fingerprint(role, path) for role, path in dict.fromkeys(files))


def run_steps(job: Job, with_reports: bool, runner: Runner) -> Outcome:
    with shown("Reading the inputs"):
        table, bases = runner(ingest, job)
    with shown(f"Validating {len(table.rows):,} rows"):
        policies = runner(validate, job, table, bases)
    del table
    with shown("Valuing"):
        valuation = runner(value, job, policies, bases)
    with shown("Storing"):
        run, notices = runner(store, job, policies, valuation, bases)
    reports: list[Path] = []
    if with_reports:
        with shown("Writing the report"):
            reports, shortfalls = runner(report, run)
        notices += shortfalls
    return Outcome(run, len(valuation.results), valuation.totals, tuple(reports), tuple(notices))


def directly(step: Callable[..., Result], /, *arguments: Any) -> Result:
    return step(*arguments)


def ingest(job: Job) -> tuple[Table, dict[str, Basis]]:
    """Read the bases, and the policy file through DuckDB."""
    bases = build_bases(job.config.bases, job.valuation_date)
    table = read_table(job.portfolio)
    for before, after in zip(job.inputs, _inputs(job.config, job.portfolio), strict=True):
        if before != after:
            raise InputError(
                f"{before.path} changed during the run. Run again once it is complete."
            )
    return table, bases


def validate(job: Job, table: Table, bases: Mapping[str, Basis]) -> Policies:
    """Check every row with pandera. Any fault stops the run."""
    return validate_policies(table, job.valuation_date, job.config.products, bases.values())


def value(job: Job, policies: Policies, bases: Mapping[str, Basis]) -> Valuation:
    """Value every policy on every basis."""
    loadings = {name: basis for name, basis in bases.items() if name != BEST_ESTIMATE}
    return value_policies(
        policies.frame, job.valuation_date, bases[BEST_ESTIMATE], loadings, job.config.products
    )


def store(
    job: Job, policies: Policies, valuation: Valuation, bases: Mapping[str, Basis]
) -> tuple[StoredRun, list[str]]:
    """Add the run to the store, whole or not at all."""
    now = datetime.now(UTC)
    manifest = Manifest(
        run_id=new_run_id(job.valuation_date, now),
        valuation_date=job.valuation_date,
        created_at=now,
        inputs=list(job.inputs),
        configuration=job.config.resolved(),
        bases=[
            BasisFacts(name=name, curve=basis.curve.facts, mortality=basis.mortality.facts)
            for name, basis in bases.items()
        ],
        notices=[*policies.notices, *valuation.notices],
        versions=versions(),
    )
    run = job.store.add(manifest, run_tables(manifest, policies.frame, valuation, bases))
    return run, manifest.notices + refresh_catalogue(job.store)


def report(run: StoredRun) -> tuple[list[Path], list[str]]:
    """Render the stored run as HTML and PDF."""
    from reports.valuation_report import write_valuation_report  # matplotlib is slow to import

    return write_valuation_report(run)
