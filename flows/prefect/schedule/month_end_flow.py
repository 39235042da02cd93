"""The scheduled flow: wait for each open month's files, and value it."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import FlowRun, State
from prefect.logging.loggers import flow_run_logger

from annuitas.flows.prefect.schedule import arrival
from annuitas.flows.prefect.schedule.months import Calendar
from annuitas.flows.prefect.schedule.notify import senders
from annuitas.flows.prefect.valuation_flow import run_as_flow
from annuitas.flows.progress import notice
from annuitas.flows.run.summary import as_text
from annuitas.schemas.config.load import stated_schedule
from annuitas.schemas.store.folder import SCHEDULE_LOCK
from annuitas.schemas.store.staging import locked
from annuitas.valuation.errors import InputError


def _notify(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    cause = (state.message or "").removeprefix("Flow run encountered an exception: InputError: ")
    settings = stated_schedule(Path(flow_run.parameters["config"]))
    for key, send in senders(settings).items() if settings else ():
        try:
            send(cause)
        except Exception as error:  # its text could hold the address, which is a secret
            flow_run_logger(flow_run, flow).error(f"The {key} failed: {type(error).__name__}.")


@flow(name="annuitas-month-end", persist_result=False, on_failure=[_notify], on_crashed=[_notify])
def month_end_flow(config: Path, reports: bool = True) -> None:
    """Value, in order, every month-end that the store lacks."""
    calendar = Calendar.of(config, datetime.now(UTC))
    calendar.store.create()
    # Of two schedules on one store, the second then finds the first one's months valued.
    with locked(calendar.store.root / SCHEDULE_LOCK, calendar.store.access):
        due = calendar.due()
        get_run_logger().info(f"Month-ends to value: {', '.join(map(str, due)) or 'none'}.")
        for day in due:
            try:
                _value_on_arrival(calendar, day, reports)
            except InputError as error:
                raise InputError(f"{day} is not valued. {error}") from None


def _value_on_arrival(calendar: Calendar, day: date, reports: bool) -> None:
    @task(name="wait", task_run_name=f"wait-{day}", cache_policy=NO_CACHE, persist_result=False)
    def wait() -> list[arrival.State]:
        tell = get_run_logger().info
        return arrival.wait_for(files, calendar.deadline(day), calendar.settings, tell)

    while True:
        files = calendar.job(day).config.files()
        arrived = wait()
        if not calendar.is_open(day):  # someone has run it by hand meanwhile
            return
        try:
            outcome = run_as_flow(calendar.job(day), reports, discreet=True)
        except InputError:
            if arrival.states(files) == arrived:
                raise
        else:
            notice(*outcome.notices)
            print(as_text(outcome), flush=True)
            return
