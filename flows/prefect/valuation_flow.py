"""A valuation as a Prefect flow, with a task for each step and batch."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from prefect import Task, flow, get_run_logger, runtime, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import FailedRun

from annuitas.flows.prefect.dask_cluster import ClusterFault, task_runner
from annuitas.flows.progress import error, message_of
from annuitas.flows.run.job import Job, plan
from annuitas.flows.run.outcome import Run
from annuitas.flows.run.privacy import (
    ShareableError,
    Withheld,
    discreetly,
    outside,
    without_policies,
)
from annuitas.flows.run.runner import Result, Runner
from annuitas.flows.run.steps import run_steps
from annuitas.flows.run.summary import as_markdown, held_message
from annuitas.schemas.config.load import load_config
from annuitas.schemas.config.model import Overrides


def _is_no_repeat(record: logging.LogRecord) -> bool:
    """A failure's state gives its message, which Prefect would repeat with a traceback."""
    error = record.exc_info[1] if record.exc_info else None
    return not (isinstance(error, FailedRun) or getattr(error, "is_shareable", False))


for _name in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_name).addFilter(_is_no_repeat)


class Held(ShareableError):
    """A run that is held must not look green."""

    outcome: Run


class _Sealed:
    """A step's arguments, hidden from Prefect and Dask, which would search and rebuild them."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments


@dataclass(frozen=True)
class _Tasks(Runner):
    """With a `cluster`, the batches are handed to it all at once."""

    cluster: Any

    def __call__(self, step: Callable[..., Result], /, *arguments: Any) -> Result:
        result: Result = _task(step)(_Sealed(*arguments))
        return result

    def each(
        self, step: Callable[..., Result], batches: Iterable[Any], /, *shared: Any
    ) -> Iterator[Result]:
        if self.cluster is None:
            yield from super().each(step, batches, *shared)
            return
        sealed = (_Sealed(batch, *shared) for batch in batches)
        futures = [self.cluster.submit(_task(step), {"sealed": each}) for each in sealed]
        try:
            while futures:
                yield futures.pop(0).result()
        except Exception as fault:
            if not type(fault).__module__.startswith(("distributed", "concurrent")):
                raise
            raise ClusterFault(
                f"The Dask cluster lost a batch ({type(fault).__name__}), and nothing is stored. "
                "If its workers ran out of memory, give a smaller --batch-size."
            ) from None
        finally:
            for future in futures:  # none may go on writing into a workspace that is cleared
                future.wait()


def _task(step: Callable[..., Any]) -> Task[..., Any]:
    def call(sealed: _Sealed) -> Any:
        with discreetly(f"The step {step.__name__}"):
            return step(*sealed.arguments)

    name, description = step.__name__, step.__doc__
    return task(name=name, description=description, cache_policy=NO_CACHE, persist_result=False)(
        call
    )


@flow(name="annuitas-valuation", flow_run_name="valuation-{valuation_date}", persist_result=False)
def valuation_flow(
    config: Path,
    valuation_date: date,
    portfolio: Path | list[Path] | None = None,
    store: Path | None = None,
    reports: bool = True,
    overrides: Overrides | None = None,
) -> Run:
    """Value a portfolio at a month-end, store the results and write the report."""
    files = [portfolio] if isinstance(portfolio, Path) else portfolio or []
    try:
        with discreetly("The run"):
            with without_policies():
                job = plan(load_config(config, valuation_date, files, store, overrides))
            with task_runner(job.config.batches) as cluster:
                outcome = run_steps(job, reports, _Tasks(cluster))
    except Withheld as withheld:
        if runtime.deployment.id:  # a worker runs it, and no caller will show the message
            error(message_of(withheld.original))
        raise
    for text in outside(outcome.notices):
        get_run_logger().warning("%s", text)
    create_markdown_artifact(
        as_markdown(outcome), f"valuation-{valuation_date}", "The run's summary"
    )
    if outcome.held_for:
        held = Held(held_message(outcome))
        held.outcome = outcome
        raise held
    return outcome


def run_discreetly(job: Job, with_reports: bool) -> Run:
    """Its errors may leave the machine. A run that is held is returned, as any other is."""
    config = job.config
    arguments = config.path, job.valuation_date, list(config.portfolio), job.store.root
    try:
        return valuation_flow(*arguments, with_reports, config.overrides)
    except Held as held:
        return held.outcome


def run_as_flow(job: Job, with_reports: bool) -> Run:
    """For a user at this machine, who gets every error in full."""
    try:
        return run_discreetly(job, with_reports)
    except Withheld as withheld:
        raise withheld.original from None
