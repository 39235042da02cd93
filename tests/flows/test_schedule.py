"""The schedule: its calendar, its waiting, and the whole of it on a real local Prefect server."""

import json
import subprocess
import threading
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import httpx
import pytest

import annuitas as an
from annuitas.flows.prefect.schedule.arrival import wait_for
from annuitas.flows.prefect.schedule.months import Calendar
from annuitas.schemas.config.schedule import Schedule
from annuitas.valuation import grid
from tests.helpers import COMMAND, POLICIES, environment, eventually, free_port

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


@pytest.fixture
def inbox():
    """A webhook's receiver on the loopback address."""

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            server.received[self.path] = json.loads(
                self.rfile.read(int(self.headers["Content-Length"]))
            )
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.received = {}
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_a_served_schedule_catches_up_waits_for_a_late_file_and_notifies(project, inbox):
    last = grid.last_month_end(datetime.now(UTC).date())
    missed = grid.last_month_end(last)
    hooks = f"http://127.0.0.1:{inbox.server_port}"
    settings = '[schedule]\ntimezone = "UTC"\npoll = "0.2s"\nsettle = "0.2s"\nwebhook = "$HOOK"\n'
    project.configure(settings + 'deadline = "40d"\n', head=HEAD.format(missed))
    project.write(f"{missed:%Y-%m}.csv", POLICIES)
    port, log = free_port(), project.folder / "log"
    env = environment(
        project.folder / "home",
        HOOK=f"{hooks}/hook",
        PREFECT_RUNNER_POLL_FREQUENCY="1",
        PREFECT_SERVER_UI_ENABLED="false",
    )
    with log.open("wb") as output:
        command = [*COMMAND, "schedule", project.config, "--port", str(port), "--no-reports"]
        process = subprocess.Popen(command, env=env, stdout=output, stderr=output)

    def logged(words):
        assert process.poll() is None, log.read_text()
        return words in log.read_text()

    try:
        eventually(lambda: logged(f"{last:%Y-%m}.csv is missing"), 180)
        assert project.sql("SELECT valuation_date FROM runs") == [{"valuation_date": str(missed)}]
        api = f"http://127.0.0.1:{port}/api"
        assert httpx.post(f"{api}/flow_runs/filter", trust_env=False).status_code == 401
        login = tuple((project.store / "prefect/password").read_text().strip().split(":"))
        with httpx.Client(base_url=api, auth=login, trust_env=False, timeout=60) as server:
            (deployment,) = server.post("/deployments/filter").json()
            assert deployment["schedules"][0]["schedule"]["timezone"] == "UTC"

            def ended(state):
                chosen = {
                    "state": {"type": {"any_": [state]}},
                    "deployment_id": {"any_": [deployment["id"]]},
                }
                return server.post("/flow_runs/filter", json={"flow_runs": chosen}).json()

            assert len(ended("RUNNING")) == 1
            project.write(f"{last:%Y-%m}.csv", POLICIES)
            eventually(lambda: ended("COMPLETED"), 120)
            assert project.one("SELECT count(previous_run_id) FROM runs") == 1
            summary = server.get(f"/artifacts/valuation-{last}/latest").json()["data"]
            assert f"{project.one('SELECT sum(closing) FROM analysis_of_change'):,.2f}" in summary

            # An earlier month is asked for, and its file never comes.
            kind = server.get("/block_types/slug/webhook").json()["id"]
            (schema,) = server.post(
                "/block_schemas/filter", json={"block_schemas": {"block_type_id": {"any_": [kind]}}}
            ).json()
            block = {"name": "team", "block_type_id": kind, "block_schema_id": schema["id"]}
            block["data"] = {"url": f"{hooks}/block"}

            def create(path, content):
                """The server answers 503 while another request holds its SQLite file."""
                eventually(lambda: server.post(path, json=content).is_success, 60)

            create("/block_documents/", block)
            early = grid.last_month_end(missed)
            more = f'deadline = "1s"\nfirst_month = {early}\nnotify_block = "webhook/team"\n'
            project.configure(settings + more, head=HEAD.format(missed))
            create(f"/deployments/{deployment['id']}/create_flow_run", {})
            eventually(lambda: len(inbox.received) == 2, 120)
            assert inbox.received["/hook"] == inbox.received["/block"]
            assert f"{early:%Y-%m}.csv is missing" in inbox.received["/hook"]["text"]
            assert len(ended("FAILED")) == 1
        assert project.one("SELECT count(*) FROM history.runs") == 2
    finally:
        process.terminate()
        process.wait(60)
    with pytest.raises(httpx.ConnectError):
        httpx.get(f"{api}/health", trust_env=False)
