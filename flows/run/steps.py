"""The steps of a run. Prefect runs each as a task, and --direct calls them as they are."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, reduce
from operator import add, or_
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from annuitas.flows.progress import shown
from annuitas.flows.run.assumptions import Assumptions
from annuitas.flows.run.batch_steps import Valid, validate, value
from annuitas.flows.run.book_steps import Assessed, added_up, assess
from annuitas.flows.run.job import Job
from annuitas.flows.run.predecessor import FIRST, find_opening
from annuitas.schemas.files import InputFile
from annuitas.schemas.policies.batches import Split, StoredBatch, split_extract, split_run
from annuitas.schemas.policies.plausibility import jump_notices, stored_size
from annuitas.schemas.store.catalogue import refresh_catalogue
from annuitas.schemas.store.differences import differences
from annuitas.schemas.store.draft import Draft
from annuitas.schemas.store.folder import new_run_id
from annuitas.schemas.store.manifest import BasisFacts, Manifest, versions
from annuitas.schemas.store.run import StoredRun
from annuitas.schemas.store.tables import run_row
from annuitas.schemas.tabular.faults import InvalidRows, rejected_rows
from annuitas.schemas.tabular.reading import Reader

Result = TypeVar("Result")


class Runner:
    """Calls each step as it is, and takes the batches one after the other."""

    def __call__(self, step: Callable[..., Result], /, *arguments: Any) -> Result:
        return step(*arguments)

    def each(
        self, step: Callable[..., Result], batches: Iterable[Any], /, *shared: Any
    ) -> Iterator[Result]:
        return (self(step, batch, *shared) for batch in batches)


@dataclass(frozen=True)
class Ingested:
    inputs: tuple[InputFile, ...]
    assumptions: Assumptions
    split: Split
    earlier: Sequence[StoredBatch | None]


@dataclass(frozen=True)
class Accepted:
    """What the validation of all the batches has found."""

    valid_rows: int
    valued: int
    rejects: pl.DataFrame
    notices: list[str]


@dataclass(frozen=True)
class Outcome:
    run: StoredRun
    reports: tuple[Path, ...]
    notices: tuple[str, ...]


def run_steps(job: Job, with_reports: bool, runner: Runner | None = None) -> Outcome:
    runner, now = runner or Runner(), datetime.now(UTC)
    run, notices = _value_and_store(job, runner, now)
    reports: list[Path] = []
    if with_reports:
        with shown("Writing the reports"):
            reports, shortfalls = runner(report, run)
        notices += shortfalls
    return Outcome(run, tuple(reports), tuple(notices))


def _value_and_store(job: Job, runner: Runner, now: datetime) -> tuple[StoredRun, list[str]]:
    run_id = new_run_id(job.valuation_date, now)
    with ExitStack() as stack:

        @cache
        def draft() -> Draft:
            """Opened when first needed, so that a small run with bad input touches no store."""
            return Draft(stack.enter_context(job.store.workspace()), run_id, job.valuation_date)

        with shown("Reading the inputs"):
            read = runner(ingest, job, lambda: draft().scratch)
        inputs, assumptions, earlier = read.inputs, read.assumptions, read.earlier
        work, batches = assumptions.work, read.split.batches
        in_batches = f" in {len(batches)} batches" if len(batches) > 1 else ""
        with shown(f"Validating {read.split.rows:,} rows{in_batches}"):
            on_disk, tolerant = (
                bool(batches[0].pieces),
                job.config.tolerance.most(read.split.rows) > 0,
            )
            checked = runner.each(validate, batches, work, draft() if on_disk else None, tolerant)
            valid, accepted = accept(checked, read.split, assumptions)
        del read, batches, checked
        with shown("Valuing and simulating" if job.config.simulation else "Valuing"):
            reach = reduce(or_, (batch.reach for batch in valid))
            tallies = added_up(
                runner.each(value, zip(valid, earlier, strict=True), work, draft(), reach)
            )
            del valid
            assessed = runner(assess, tallies, assumptions, reach)
        with shown("Storing"):
            run, notices = runner(store, job, draft(), now, inputs, assumptions, accepted, assessed)
    return run, notices + refresh_catalogue(job.store)


def ingest(job: Job, scratch: Callable[[], Path]) -> Ingested:
    """Read the assumptions, the predecessor's too, and the policy files through DuckDB."""
    config, inputs = job.config, job.fingerprints()
    opening = find_opening(job.store, job.valuation_date, config.currency)
    assumptions = Assumptions.of(config, job.valuation_date, opening)
    reader = Reader("portfolio", config.reading, assumptions.detected)
    split = split_extract(job.portfolio, reader, config.products, config.batches, scratch)
    for file in inputs:
        file.require_unchanged()
    count, predecessor = len(split.batches), assumptions.predecessor
    earlier = split_run(predecessor.run, count, scratch) if predecessor else [None] * count
    return Ingested(inputs, assumptions, split, earlier)


def accept(
    checked: Iterable[Valid], split: Split, assumptions: Assumptions
) -> tuple[list[Valid], Accepted]:
    """Stop at the first batch that takes the faults beyond the tolerance."""
    config, valid = assumptions.config, []
    for batch in checked:
        valid.append(batch)
        rejects = pl.concat(each.rejects for each in valid).sort("file", "row", maintain_order=True)
        try:
            notices = config.tolerance.allow(split.outline, split.rows, rejects)
        except InvalidRows as error:
            if len(valid) < len(split.batches):
                error.add_note(
                    "Later batches were not checked. 'annuitas check' lists every fault."
                )
            raise
    notices += split.outline.notices(config.currency)
    notices += reduce(add, (batch.expired for batch in valid)).notices()
    size = reduce(add, (batch.size for batch in valid))
    if opening := assumptions.predecessor:
        notices += jump_notices(
            stored_size(opening.run), size, opening.position.day, config.tolerance.jump
        )
    elif assumptions.opening != FIRST:
        notices.append(f"There is no analysis of change. {assumptions.opening}")
    return valid, Accepted(sum(batch.rows for batch in valid), size.policies, rejects, notices)


def store(
    job: Job,
    draft: Draft,
    now: datetime,
    inputs: tuple[InputFile, ...],
    assumptions: Assumptions,
    accepted: Accepted,
    assessed: Assessed,
) -> tuple[StoredRun, list[str]]:
    """Add the run to the store, whole or not at all."""
    opening = assumptions.predecessor
    manifest = Manifest(
        run_id=draft.run_id,
        valuation_date=job.valuation_date,
        created_at=now,
        inputs=list(inputs),
        configuration=job.config.resolved(),
        bases=[
            BasisFacts(name=name, curve=basis.curve.facts, mortality=basis.mortality.facts)
            for name, basis in assumptions.bases.items()
        ],
        solvency=assessed.solvency,
        notices=accepted.notices + assessed.notices,
        detected=assumptions.detected,
        versions=versions(),
        predecessor=opening.record if opening else None,
        why_no_predecessor="" if opening else str(assumptions.opening),
    )
    if opening:
        curves = opening.run.read("curves"), assessed.tables["curves"]
        opening.record.differences = differences(opening.run.manifest(), manifest, curves)
    row = run_row(
        manifest, accepted.valid_rows, accepted.valued, len(rejected_rows(accepted.rejects))
    )
    draft.write({"runs": row, "rejects": accepted.rejects, **assessed.tables})
    notices = manifest.notices + job.store.set_access()
    return job.store.publish(draft, manifest), notices


def report(run: StoredRun) -> tuple[list[Path], list[str]]:
    """Write the stored run's report and templates."""
    from annuitas.reports.publishing import write_reports  # matplotlib is slow to import

    return write_reports(run)
