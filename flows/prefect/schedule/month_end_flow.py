"""The scheduled flow: wait for each open month's files, and value it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from filelock import Timeout
from prefect import flow, get_run_logger
from prefect.client.schemas import FlowRun, State
from prefect.states import Completed, Failed

from annuitas.flows.prefect.dask_cluster import ClusterFault
from annuitas.flows.prefect.schedule import arrival, supervision
from annuitas.flows.prefect.schedule.months import Calendar
from annuitas.flows.prefect.schedule.notify import FAILED, HELD, LATE, VALUED, notify
from annuitas.flows.prefect.valuation_flow import run_discreetly
from annuitas.flows.progress import error, message_of, notice
from annuitas.flows.run.outcome import Run
from annuitas.flows.run.privacy import ShareableNotice, Withheld, discreetly, without_policies
from annuitas.flows.run.summary import as_sentence, as_text, held_message
from annuitas.schemas.store.folder import SCHEDULE_LOCK
from annuitas.schemas.store.staging import locked
from annuitas.schemas.wording import listing
from annuitas.valuation import grid
from annuitas.valuation.errors import InputError

KILLED = "The scheduler was killed, and its run has ended with it. Start it again."


def _notify_crash(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    notify(Path(flow_run.parameters["config"]), FAILED, state.message or "The run has crashed.")


@flow(name="annuitas-month-end", persist_result=False, on_crashed=[_notify_crash])
def month_end_flow(config: Path, reports: bool = True) -> State[Any]:
    """Value, in order, every month-end that the store lacks."""
    supervision.end_with_scheduler(lambda: notify(config, FAILED, KILLED))
    supervision.watch([])
    months = _Months(config, reports)
    try:
        with discreetly("The scheduled run"), without_policies():
            held = months.value_all()
    except InputError as problem:
        if isinstance(problem, Withheld):
            error(message_of(problem.original))
        supervision.watch(months.unsettled)
        months.tell(FAILED, message := months.failure + message_of(problem))
        return Failed(message=message)
    if held:
        supervision.watch(months.unsettled)
        return Failed(name="Held", message=f"Held until corrected or signed off: {listing(held)}.")
    return Completed()


class _EarlierFirst(Exception):
    """An earlier month has been corrected while a later one waits for its files."""


class _Months:
    """`unsettled` are the files whose change could mend what is wrong.

    `failure` says what a failure at this moment would mean.
    """

    def __init__(self, config: Path, reports: bool) -> None:
        self.config, self.reports = config, reports
        self.unsettled: list[tuple[str, Path]] = [("configuration", config)]
        self.failure = ""
        self.told_late: set[date] = set()

    def tell(self, subject: str, text: str) -> None:
        for failure in notify(self.config, subject, text):
            get_run_logger().error("%s", failure)

    def value_all(self) -> list[date]:
        """Returns the dates that are held."""
        calendar = Calendar.of(self.config, datetime.now(UTC))
        with _alone(calendar):
            for day in (*calendar.held(), *calendar.store.dates()[-1:]):
                self.unsettled += calendar.included(day)
                self.unsettled += calendar.files(day) if day in calendar.held() else ()
            while True:
                with suppress(_EarlierFirst):
                    self._value_due(calendar)
                    return calendar.held()

    def _value_due(self, calendar: Calendar) -> None:
        due = calendar.due()
        get_run_logger().info(f"Month-ends to value: {', '.join(map(str, due)) or 'none'}.")
        last = grid.last_month_end(calendar.now.date())
        for day in grid.month_ends(due[0], last) if due else ():
            if calendar.is_open(day) and (outcome := self._value(calendar, day)):
                self._announce(calendar, outcome)

    def _value(self, calendar: Calendar, day: date) -> Run | None:
        """None if someone has run it by hand meanwhile."""
        retries, log = calendar.settings.retries, get_run_logger()
        while True:
            self.failure, waiting = f"{day} is not valued. ", _Waiting(self, calendar, day)
            waiting.for_files(calendar.included(day))
            arrived = waiting.for_files(files := calendar.files(day))
            if not calendar.is_open(day):
                return None
            job = calendar.job(day)
            try:
                return run_discreetly(job, self.reports)
            except Exception as fault:
                if not calendar.is_open(day):
                    self.failure = f"{day} is valued, but its run did not finish. "
                    raise
                if arrival.states(files) != arrived:
                    continue
                if not (retries and _may_pass(fault)):
                    raise
                retries -= 1
                log.warning(f"{day} failed in a way that may pass, and is tried again.")
                time.sleep(calendar.settings.retry_delay.total_seconds())

    def _announce(self, calendar: Calendar, outcome: Run) -> None:
        notice(*(text for text in outcome.notices if not isinstance(text, ShareableNotice)))
        print(as_text(outcome), flush=True)
        if outcome.held_for:
            self.tell(HELD, held_message(outcome))
        elif calendar.settings.notify_success:
            self.tell(VALUED, as_sentence(outcome))


class _Waiting:
    """Logs what a month lacks whenever that changes, and says once that it is late."""

    def __init__(self, months: _Months, calendar: Calendar, day: date) -> None:
        self.months, self.calendar, self.day = months, calendar, day
        self.lacking = ""

    def for_files(self, files: arrival.Files) -> list[arrival.State]:
        self.months.unsettled += files
        deadline = self.calendar.deadline(self.day)
        arrived = arrival.wait_for(files, deadline, self.calendar.settings, self._lacks)
        self._yield_to_earlier()
        return arrived

    def _yield_to_earlier(self) -> None:
        held = (day for day in self.calendar.held() if day < self.day)
        if any(map(self.calendar.is_open, held)):
            raise _EarlierFirst

    def _lacks(self, lacking: str) -> None:
        text = f"Waiting until {self.calendar.deadline(self.day):%Y-%m-%d %H:%M %Z}: {lacking}."
        if lacking != self.lacking:
            get_run_logger().info("%s", text)
        self.lacking, late = lacking, self.calendar.settings.late
        is_late = late is not None and datetime.now(UTC) >= self.calendar.ended(self.day) + late
        if is_late and self.day not in self.months.told_late:
            self.months.told_late.add(self.day)
            self.months.tell(LATE, f"{self.day} is not valued yet. {text}")
        self._yield_to_earlier()


def _may_pass(fault: Exception) -> bool:
    """Bad input stays bad. A full disk, a lost share, a cluster or a server may come back."""
    cause = fault.original if isinstance(fault, Withheld) else fault
    return isinstance(cause, ClusterFault) or not isinstance(cause, InputError)


@contextmanager
def _alone(calendar: Calendar) -> Iterator[None]:
    """Of two schedules on one store, the second then finds the first one's months valued."""
    calendar.store.create()
    path = calendar.store.root / SCHEDULE_LOCK
    lock = locked(path, calendar.store.access)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        get_run_logger().warning("%s", f"Waiting for another scheduled run, which holds {path}.")
        try:
            lock.acquire(calendar.settings.deadline.total_seconds(), poll_interval=1)
        except Timeout:
            raise InputError(f"Another scheduled run still holds {path}. End it.") from None
    try:
        yield
    finally:
        lock.release()
