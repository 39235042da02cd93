"""The schedule: its calendar and its waiting. test_unattended.py serves it."""

from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace

import pytest

import annuitas as an
from annuitas.flows.prefect.schedule.arrival import wait_for
from annuitas.flows.prefect.schedule.months import Calendar
from annuitas.flows.run.steps import run_steps
from annuitas.reports.overview.page import write_overview
from annuitas.schemas.config.schedule import Schedule
from annuitas.valuation import grid
from tests.helpers import POLICIES, YEAR_END

pytestmark = pytest.mark.usefixtures("no_catalogue")

HEAD = 'valuation_date = {}\nportfolio = "{{date:%Y-%m}}.csv"\nstore = "store"\n'
ZONE = '[schedule]\ntimezone = "Europe/Bratislava"\n'
QUICK = Schedule(timezone="UTC", poll="0.02s", settle="0.3s")


def calendar(project, now, more=""):
    project.configure(ZONE + more, head=HEAD.format("2025-12-31"))
    return Calendar.of(project.config, datetime.fromisoformat(now))


def test_a_month_ends_in_the_stated_zone(project):
    assert calendar(project, "2026-01-31T22:59Z").due() == [date(2025, 12, 31)]
    late = calendar(project, "2026-01-31T23:00Z")
    assert late.due() == [date(2025, 12, 31), date(2026, 1, 31)]
    assert late.deadline(date(2026, 1, 31)) == datetime.fromisoformat("2026-02-16T00:00+01:00")
    assert late.deadline(date(2025, 11, 30)) == late.now + timedelta(days=15)


def test_only_new_files_are_valued_again_and_never_after_a_sign_off(project):
    months, day = calendar(project, "2026-01-10T00:00Z"), date(2025, 12, 31)
    project.write("2025-12.csv", POLICIES)
    project.value(day)
    calendar(project, "2026-01-10T00:00Z", "[expenses]\nper_policy = 9.0\n")
    assert months.due() == []
    project.write("2025-12.csv", POLICIES.replace("100.50", "101"))
    assert months.due() == [day]
    project.command("sign-off", day).ok()
    assert months.due() == []
    assert calendar(project, "2026-01-10T00:00Z", "first_month = 2025-11-30\n").due() == [
        date(2025, 11, 30)
    ]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("", "no [schedule] table"),
        (ZONE, "an extract for each month"),
        (ZONE.replace("Brat", "Prat"), "a time zone"),
        (ZONE + "poll = 5", 'such as "15d"'),
    ],
)
def test_a_schedule_that_cannot_work_is_refused(project, more, message):
    project.configure(more)
    assert message in project.annuitas("schedule", project.config).refusal()


def test_a_file_that_is_growing_has_not_arrived(tmp_path, monkeypatch):
    path, told, lines = tmp_path / "policies.csv", [], iter(POLICIES.splitlines(keepends=True))

    def copy_a_line(seconds):
        with path.open("ab") as file:
            file.write(next(lines, "").encode())

    monkeypatch.setattr(
        "annuitas.flows.prefect.schedule.arrival.time", SimpleNamespace(sleep=copy_a_line)
    )
    deadline = datetime.now(UTC) + timedelta(minutes=1)
    ((size, _),) = wait_for([("portfolio", path)], deadline, QUICK, told.append)
    assert size == len(POLICIES)
    assert ["is missing" in told[0], "still being copied" in told[1]] == [True, True]


def test_the_deadline_names_what_is_missing(tmp_path):
    (tmp_path / "curve.zip").write_bytes(b"PK\x03\x04 and no more")
    files = [("portfolio", tmp_path / "p.csv"), ("curve", tmp_path / "curve.zip")]
    with pytest.raises(
        an.InputError,
        match="portfolio file .*p.csv is missing; the curve file .*curve.zip is still",
    ):
        wait_for(files, datetime.now(UTC) + timedelta(seconds=0.1), QUICK, print)


def test_a_schedule_that_cannot_start_tells_of_that(project, inbox):
    project.configure(f'[schedule]\nwebhook = "{inbox.url}"\n[broken')
    assert "not valid TOML" in project.annuitas("schedule", project.config).refusal()
    assert "The schedule has stopped" in inbox.next()


def test_a_held_month_waits_for_new_files_or_a_sign_off(project):
    months, days = (
        calendar(project, "2026-03-10T00:00Z"),
        grid.month_ends(YEAR_END, date(2026, 2, 28)),
    )
    half = "".join(POLICIES.splitlines(keepends=True)[:3])
    for day, book in zip(days, (POLICIES, half, half), strict=True):
        project.write(f"{day:%Y-%m}.csv", book)
        run_steps(months.job(day), False)
    assert (months.held(), months.due()) == (days[1:], [])
    project.command("sign-off", days[1], "--note", "A transfer").ok()
    assert (months.held(), months.due()) == (days[2:], days[2:])
    assert not run_steps(months.job(days[2]), False).held_for
    assert (months.held(), months.due()) == ([], [])


def test_a_corrected_month_is_valued_again_and_so_are_those_that_skipped_it(project):
    months = calendar(project, "2026-04-10T00:00Z")
    days = grid.month_ends(YEAR_END, date(2026, 3, 31))
    half = "".join(POLICIES.splitlines(keepends=True)[:3])
    for day, book in zip(days, (POLICIES, half, POLICIES, POLICIES), strict=True):
        project.write(f"{day:%Y-%m}.csv", book)
        run_steps(months.job(day), False)
    assert months.due() == []
    project.write("2026-01.csv", POLICIES)
    for day in days[1:]:
        assert months.due()[0] == day
        run_steps(months.job(day), False)
        write_overview(months.store)
        assert ("run it again" in (project.store / "overview.html").read_text("utf-8")) == (
            day < days[-1]
        )
    assert months.due() == []

    project.write("2026-03.csv", half)
    held = run_steps(months.job(days[-1]), False)
    assert held.id in project.command("sign-off", days[-1], "--note", "Which one?").refusal()
    assert months.due() == []
    project.write("2026-03.csv", POLICIES)
    assert months.due() == days[-1:]
    project.write("2026-03.csv", half)
    assert (
        calendar(project, "2026-04-10T00:00Z", "[controls]\nvanished = false\n").due() == days[-1:]
    )
