"""A valuation as a Prefect flow, with a task for each step and batch."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from prefect import Task, flow, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE

from annuitas.flows.prefect.dask_cluster import task_runner
from annuitas.flows.run.job import Job, plan
from annuitas.flows.run.outcome import Run
from annuitas.flows.run.steps import Result, Runner, run_steps
from annuitas.flows.run.summary import as_markdown
from annuitas.schemas.config.load import load_config
from annuitas.schemas.config.model import Overrides
from annuitas.schemas.tabular.faults import InvalidRows
from annuitas.valuation.errors import InputError


class _Faults(InputError):
    """Tells the server how many rows are at fault, and keeps their personal data here."""

    def __init__(self, rows: InvalidRows) -> None:
        super().__init__(rows.headline)
        self.rows = rows


class _Sealed:
    """A step's arguments, hidden from Prefect and Dask, which would search and rebuild them."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments


class _Tasks(Runner):
    def __call__(self, step: Callable[..., Result], /, *arguments: Any) -> Result:
        result: Result = _task(step)(_Sealed(*arguments))
        return result


class _SubmittedTasks(_Tasks):
    """Hands the batches to the flow's task runner, all at once."""

    def each(
        self, step: Callable[..., Result], batches: Iterable[Any], /, *shared: Any
    ) -> Iterator[Result]:
        futures = [_task(step).submit(_Sealed(batch, *shared)) for batch in batches]
        try:
            while futures:
                yield futures.pop(0).result()
        except Exception as error:
            if not type(error).__module__.startswith(("distributed", "concurrent")):
                raise
            raise InputError(
                f"The Dask cluster lost a batch ({type(error).__name__}), and nothing is stored. "
                "If its workers ran out of memory, give a smaller --batch-size."
            ) from None
        finally:
            for future in futures:  # none may go on writing into a workspace that is cleared
                future.wait()


def _task(step: Callable[..., Any]) -> Task[..., Any]:
    def call(sealed: _Sealed) -> Any:
        with _discreetly():
            return step(*sealed.arguments)

    name, description = step.__name__, step.__doc__
    return task(name=name, description=description, cache_policy=NO_CACHE, persist_result=False)(
        call
    )


@contextmanager
def _discreetly() -> Iterator[None]:
    try:
        yield
    except InvalidRows as rows:
        raise _Faults(rows) from None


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
    job = plan(load_config(config, valuation_date, files, store, overrides))
    with _discreetly():
        outcome = run_steps(
            job, reports, _SubmittedTasks() if job.config.batches.on_dask else _Tasks()
        )
    create_markdown_artifact(
        as_markdown(outcome), f"valuation-{valuation_date}", "The run's summary"
    )
    return outcome


def run_as_flow(job: Job, with_reports: bool, discreet: bool = False) -> Run:
    """Within another flow it is `discreet`: an error of invalid rows gives only their count."""
    config = job.config
    arguments = config.path, job.valuation_date, list(config.portfolio), job.store.root
    with task_runner(config.batches) as runner:
        try:
            chosen = valuation_flow.with_options(task_runner=runner) if runner else valuation_flow
            return chosen(*arguments, with_reports, config.overrides)
        except _Faults as faults:
            raise (faults if discreet else faults.rows) from None
