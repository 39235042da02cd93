"""A valuation as a Prefect flow, with a task for each step."""

import flows.prefect_settings  # noqa: F401

# isort: split
from collections.abc import Callable
from datetime import date
from functools import wraps
from pathlib import Path
from typing import Any

from prefect import flow, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from flows.job import Job, plan
from flows.steps import Outcome, Result, run_steps
from flows.summary import as_markdown
from schemas.config.load import load_config
from schemas.faults import InvalidRows
from valuation.errors import InputError


class _Faults(InputError):
    """Tells the server how many rows are at fault, and keeps their personal data here."""

    def __init__(self, rows: InvalidRows) -> None:
        super().__init__(rows.headline)
        self.rows = rows


@flow(name="annuitas-valuation", flow_run_name="valuation-{valuation_date}", persist_result=False)
def valuation_flow(
    config: Path,
    valuation_date: date,
    portfolio: Path | list[Path] | None = None,
    store: Path | None = None,
    reports: bool = True,
) -> Outcome:
    """Value a portfolio at a month-end, store the results and write the report."""
    files = [portfolio] if isinstance(portfolio, Path) else portfolio or []
    job = plan(load_config(config, valuation_date, files, store))
    outcome = run_steps(job, reports, _as_task)
    create_markdown_artifact(
        as_markdown(outcome), f"valuation-{valuation_date}", "The run's summary"
    )
    return outcome


def run_as_flow(job: Job, with_reports: bool) -> Outcome:
    try:
        return valuation_flow(
            job.config.path, job.valuation_date, list(job.portfolio), job.store.root, with_reports
        )
    except _Faults as faults:
        raise faults.rows from None


def _as_task(step: Callable[..., Result], /, *arguments: Any) -> Result:
    @wraps(step)
    def discreet(*inputs: Any) -> Result:
        try:
            return step(*inputs)
        except InvalidRows as rows:
            raise _Faults(rows) from None

    # quote keeps Prefect from searching every frame for futures.
    run: Callable[..., Result] = task(cache_policy=NO_CACHE, persist_result=False)(discreet)
    return run(*map(quote, arguments))
