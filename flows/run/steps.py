"""The steps of a run. Prefect runs each as a task, and --direct calls them as they are."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import polars as pl

from annuitas.flows.progress import notice, shown
from annuitas.flows.run import controls
from annuitas.flows.run.batch_steps import ValidatedBatch, validate
from annuitas.flows.run.book_steps import BookFigures
from annuitas.flows.run.ifrs17_steps import Ifrs17Job
from annuitas.flows.run.job import Job
from annuitas.flows.run.outcome import Run
from annuitas.flows.run.predecessor import Opening, find_opening
from annuitas.flows.run.privacy import ShareableError, shareable, without_policies
from annuitas.flows.run.runner import Runner
from annuitas.flows.run.valuing import value_book
from annuitas.flows.run.warnings import all_policies, extract_notices, size_notices
from annuitas.reports.overview.page import write_overview
from annuitas.schemas.config.controls import Controls
from annuitas.schemas.config.model import Config
from annuitas.schemas.files import Detected, InputFile, changed, stamp
from annuitas.schemas.policies.batches import SplitExtract, split_extract
from annuitas.schemas.policies.derived import Derivation
from annuitas.schemas.policies.row_warnings import row_notices, row_warnings
from annuitas.schemas.sources.control_totals import read_control_totals
from annuitas.schemas.store.catalogue import refresh_catalogue
from annuitas.schemas.store.differences import differences
from annuitas.schemas.store.draft import Draft
from annuitas.schemas.store.folder import new_run_id
from annuitas.schemas.store.manifest import FIRST, BasisFacts, Control, Manifest, versions
from annuitas.schemas.store.run import StoredRun
from annuitas.schemas.store.series import broken_links
from annuitas.schemas.store.stored_batches import StoredBatch, split_run
from annuitas.schemas.store.tables import run_row
from annuitas.schemas.tabular.faults import InvalidRows, rejected_rows
from annuitas.schemas.wording import counted
from annuitas.valuation import grid
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.engine import ENGINE_VERSION
from annuitas.valuation.engine.tables import load_kernel


@dataclass(frozen=True)
class RunInputs:
    """All that a run has read but the policies. With no `opening` run, there is a reason."""

    files: tuple[InputFile, ...]
    detected: Detected
    assumptions: Assumptions
    control_totals: pl.DataFrame | None
    opening: Opening | None
    why_no_opening: str
    ifrs17: Ifrs17Job | None


@dataclass(frozen=True)
class ValidationSummary:
    """What the validation of all the batches has found."""

    valid_rows: int
    valued: int
    rejects: pl.DataFrame
    notices: list[str]


def run_steps(job: Job, with_reports: bool, runner: Runner | None = None) -> Run:
    runner, now = runner or Runner(), datetime.now(UTC)
    run, notices = _value_and_store(job, runner, now)
    reports, shortfalls = list[Path](), list[str]()
    with ThreadPoolExecutor(1) as beside:
        catalogue = beside.submit(refresh_catalogue, job.store)
        try:
            if with_reports:
                with shown("Writing the reports"):
                    reports, shortfalls = runner(report, run)
        finally:
            overview = write_overview(job.store)
    notices += shareable([*catalogue.result(), *shortfalls, *overview])
    if failures := run.manifest().solvency.failed_checks:
        notice(*notices)
        heading = (
            f"The valuation is stored as {run.id}, but without templates, since they fail their "
            "checks. Please report this."
        )
        raise ShareableError("\n  ".join([heading, *failures]))
    return Run(run, tuple(reports), tuple(notices))


def _value_and_store(job: Job, runner: Runner, now: datetime) -> tuple[StoredRun, list[str]]:
    run_id = new_run_id(job.valuation_date, now)
    with ExitStack() as stack:

        @cache
        def draft() -> Draft:
            """Opened when first needed, so that a small run with bad input touches no store."""
            return Draft(stack.enter_context(job.store.workspace()), run_id, job.valuation_date)

        beside = stack.enter_context(ThreadPoolExecutor(1))
        beside.submit(load_kernel)
        with shown("Reading the inputs"):
            # As a task it would send its own arguments along with the spans that it hands to Dask.
            reading = Runner() if job.config.batches.on_dask else runner
            inputs, split, earlier = reading(ingest, job, lambda: draft().scratch, runner)
        config, assumptions = job.config, inputs.assumptions

        in_batches = f" in {len(split.batches)} batches" if len(split.batches) > 1 else ""
        with shown(f"Validating {counted(split.rows, 'row')}{in_batches}"):
            on_disk = draft() if split.batches[0].pieces else None
            tolerant = config.tolerance.most(split.rows) > 0
            checked = runner.each(validate, split.batches, assumptions, on_disk, tolerant)
            valid, accepted = accept(checked, split, config, inputs)
        policies, several = all_policies(valid, on_disk), split.outline.several
        del split, checked  # their cells take more memory than the valuation does

        activity = "Valuing and simulating" if config.simulation else "Valuing"
        with shown(activity):
            odd_rows = beside.submit(row_warnings, policies, assumptions, several)
            pairs = zip(valid, earlier, strict=True)
            figures = value_book(
                runner, pairs, policies, config, assumptions, inputs.opening, inputs.ifrs17, draft()
            )
            accepted.notices.extend(row_notices(odd_rows.result()))
            del valid, pairs, policies
        with shown("Storing"):
            return runner(store, job, draft(), now, inputs, accepted, figures)


def ingest(
    job: Job, scratch: Callable[[], Path], runner: Runner
) -> tuple[RunInputs, SplitExtract, Sequence[StoredBatch | None]]:
    """Read the assumptions, the predecessor's too, and the policy files."""
    config, builder = job.config, job.config.builder()
    found = find_opening(job.store, job.valuation_date, config.currency)
    opening, why_not = (None, found) if isinstance(found, str) else (found, "")
    with without_policies():
        job.require_files()
    paths = [path for _, path in config.files()]
    before = list(map(stamp, paths))
    with ThreadPoolExecutor(1) as beside:
        files = beside.submit(job.fingerprints)
        with without_policies():
            assumptions, path = config.assumptions(builder), config.controls.totals
            totals = read_control_totals(path, builder.reader("controls")) if path else None
        ifrs17, reader = Ifrs17Job.of(config, builder, opening), builder.reader("portfolio")
        derivation, batching = Derivation.of(assumptions), config.batches
        split = split_extract(config.portfolio, reader, derivation, batching, scratch, runner.each)
    builder.require_mappings_used()
    for path in (path for path, then in zip(paths, before, strict=True) if stamp(path) != then):
        raise changed(path)
    inputs = RunInputs(
        files.result(), builder.detected, assumptions, totals, opening, why_not, ifrs17
    )
    count = len(split.batches)
    return inputs, split, split_run(opening.run, count, scratch) if opening else [None] * count


def accept(
    checked: Iterable[ValidatedBatch], split: SplitExtract, config: Config, inputs: RunInputs
) -> tuple[list[ValidatedBatch], ValidationSummary]:
    """Stop at the first batch that takes the faults beyond the tolerance."""
    valid = []
    for batch in checked:
        valid.append(batch)
        rejects = pl.concat(each.rejects for each in valid).sort("file", "row", maintain_order=True)
        try:
            notices = shareable(config.tolerance.allow(split.outline, split.rows, rejects))
        except InvalidRows as error:
            if len(valid) < len(split.batches):
                error.add_note(
                    "Later batches were not checked. 'annuitas check' lists every fault."
                )
            raise
    notices += extract_notices(split.outline, valid, config, inputs.detected)
    if inputs.opening:
        notices += shareable(size_notices(valid, inputs.opening.run, config))
    elif inputs.why_no_opening != FIRST:
        notices += shareable([f"There is no analysis of change. {inputs.why_no_opening}"])
    return valid, ValidationSummary(
        sum(batch.rows for batch in valid),
        sum(batch.size.policies for batch in valid),
        rejects,
        notices,
    )


def store(
    job: Job,
    draft: Draft,
    now: datetime,
    inputs: RunInputs,
    accepted: ValidationSummary,
    figures: BookFigures,
) -> tuple[StoredRun, list[str]]:
    """Add the run to the store, whole or not at all."""
    opening, notices = inputs.opening, accepted.notices + shareable(figures.notices)
    if opening:  # the year's figures, and IFRS 17's balances, come through those runs
        year = opening.record.year_from, opening.record.valuation_date
        notices += shareable(broken_links(job.store, grid.years_later(year[0], -1), year[1]))
    draft.write({"rejects": accepted.rejects, **figures.tables})
    manifest = Manifest(
        run_id=draft.run_id,
        valuation_date=job.valuation_date,
        created_at=now,
        inputs=list(inputs.files),
        configuration=job.config.resolved(),
        bases=[BasisFacts.of(name, basis) for name, basis in inputs.assumptions.bases.items()],
        solvency=figures.solvency,
        notices=list(map(str, notices)),
        controls=_controls(StoredRun(draft.folder), job.config.controls, inputs),
        ifrs17=inputs.ifrs17.facts if inputs.ifrs17 else None,
        acknowledged=figures.acknowledged,
        detected=inputs.detected,
        engine_version=ENGINE_VERSION,
        versions=versions(),
        predecessor=opening.record if opening else None,
        why_no_predecessor=inputs.why_no_opening,
    )
    if opening:
        curves = opening.run.read("curves"), figures.tables["curves"]
        opening.record.differences = differences(opening.run.manifest(), manifest, curves)
    row = run_row(
        manifest, accepted.valid_rows, accepted.valued, len(rejected_rows(accepted.rejects))
    )
    draft.write({"runs": row})
    notices += shareable(
        f"The run at {day} is held, so this one does not open from it."
        for day in job.store.dates()
        if opening and opening.record.valuation_date < day < job.valuation_date
    )
    notices += shareable(job.store.set_access())
    return job.store.publish(draft, manifest), notices


def _controls(run: StoredRun, stated: Controls, inputs: RunInputs) -> list[Control]:
    """A store's first run has nothing to be compared with, and only its source's totals hold it."""
    found = []
    if stated.limits and inputs.opening:
        since = str(inputs.opening.record.valuation_date)
        found += controls.against_predecessor(run, stated.limits, since)
    elif stated.limits and inputs.why_no_opening != FIRST:
        found.append(controls.without_comparison(inputs.why_no_opening))
    if inputs.control_totals is not None:
        found += controls.against_source(run, inputs.control_totals, stated)
    return found


def report(run: StoredRun) -> tuple[list[Path], list[str]]:
    """Write the stored run's report and templates."""
    from annuitas.reports.publishing import write_reports  # matplotlib is slow to import

    return write_reports(run)
