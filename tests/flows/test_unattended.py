"""One schedule with its own server, through every fault that it must tell somebody of."""

import os
import signal
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest

from annuitas.valuation import grid
from tests.configurations import STATED
from tests.helpers import POLICIES, environment, eventually, free_port
from tests.scheduling import Scheduler

pytestmark = pytest.mark.skipif(not Path("/proc").is_dir(), reason="it finds a process in /proc")

HEAD = """valuation_date = {}
portfolio = "{{date:%Y-%m}}.csv"
include = "{{date:%Y-%m}}.toml"
store = "store"
"""
SCHEDULE = """[schedule]
timezone = "UTC"
poll = "0.3s"
settle = "0.1s"
retry_delay = "1s"
retries = 30
webhook = "$HOOK"
notify_success = true
"""
BOOK = POLICIES.replace("P2-6", "P2-4").replace("004,P2-4,,,2025-04-20,60,,survivor\n", "")


def server_of(process):
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    commands = {int(pid): Path(f"/proc/{pid}/cmdline").read_text() for pid in children}
    (found,) = (pid for pid, command in commands.items() if "server_process" in command)
    return found


def test_every_outcome_is_told_and_a_mended_month_is_taken_up_at_once(project, inbox):
    last = grid.last_month_end(datetime.now(UTC).date())
    missed, port = grid.last_month_end(last), free_port()

    def configure(more):
        return project.configure(STATED + SCHEDULE + more, head=HEAD.format(missed))

    def extract(text):
        project.write("part", text).replace(project.folder / f"{last:%Y-%m}.csv")

    whole = configure('deadline = "40d"\nlate = "0s"\n').read_text()
    project.write(f"{missed:%Y-%m}.csv", BOOK)
    project.write(f"{missed:%Y-%m}.toml", "# nothing of its own")
    project.store.mkdir()
    (project.store / "staging").write_text("a passing fault")
    inbox.refusals = 1
    more = {
        "HOOK": inbox.url,
        "PREFECT_SERVER_UI_ENABLED": "false",
        "HTTP_PROXY": "http://127.0.0.1:9",
    }
    env = environment(project.folder / "home", **more, NO_PROXY="", no_proxy="")

    with Scheduler(project.config, env, "--port", port) as scheduler:
        scheduler.until("is tried again")
        (project.store / "staging").unlink()
        assert f"3 policies valued at {missed}" in inbox.next()
        late = inbox.next()
        assert "late" in late
        assert f"{last:%Y-%m}.toml is missing" in late

        api = f"http://127.0.0.1:{port}/api"
        assert httpx.post(f"{api}/flow_runs/filter", trust_env=False).status_code == 401
        login = tuple((project.store / "prefect/password").read_text().strip().split(":"))
        server = httpx.Client(base_url=api, auth=login, trust_env=False, timeout=60)
        (deployment,) = server.post("/deployments/filter").json()
        assert deployment["schedules"][0]["schedule"]["timezone"] == "UTC"

        def ends_as(*states):
            def ended():
                chosen = {"deployment_id": {"any_": [deployment["id"]]}}
                query = {"flow_runs": chosen, "sort": "START_TIME_ASC"}
                runs = server.post("/flow_runs/filter", json=query).json()
                return [run["state_name"] for run in runs if run["end_time"]] == list(states)

            eventually(ended, 60)

        extract("".join(BOOK.splitlines(keepends=True)[:2]))
        project.write(f"{last:%Y-%m}.toml", "undertaking.own_funds = 5")
        assert "2 of the 3 policies" in inbox.next()
        ends_as("Held")
        assert project.sql("SELECT valuation_date FROM runs") == [{"valuation_date": str(missed)}]
        summary = server.get(f"/artifacts/valuation-{last}/latest").json()["data"]
        assert "is stored but held" in summary
        assert "2 policies have vanished" in summary
        eventually(lambda: "2 policies have vanished" in server.post("/logs/filter").text, 60)

        extract(BOOK.split("\n", 1)[1])
        failure = inbox.next()
        assert f"{last} is not valued. The step ingest failed" in failure
        ends_as("Held", "Failed")
        assert "1958-03-01" in scheduler.log.read_text()
        records = (
            server.post(f"/{kind}/filter").text for kind in ("logs", "flow_runs", "task_runs")
        )
        assert "1958-03-01" not in failure + "".join(records)

        project.write("valuation.toml", "[broken")
        assert "is not valid TOML" in inbox.next()
        ends_as("Held", "Failed", "Failed")

        kind = server.get("/block_types/slug/webhook").json()["id"]
        schemas = {"block_schemas": {"block_type_id": {"any_": [kind]}}}
        (schema,) = server.post("/block_schemas/filter", json=schemas).json()
        block = {"name": "team", "block_type_id": kind, "block_schema_id": schema["id"]}
        block["data"] = {"url": inbox.url}
        # The server answers 503 while another request holds its SQLite file.
        eventually(lambda: server.post("/block_documents/", json=block).is_success, 60)
        early = grid.last_month_end(missed)
        extract(BOOK)
        configure(f'deadline = "1s"\nfirst_month = {early}\nnotify_block = "webhook/team"\n')
        by_webhook, by_block = inbox.next(), inbox.next()
        assert by_webhook == by_block
        assert f"{early:%Y-%m}.toml is missing" in by_block
        ends_as("Held", "Failed", "Failed", "Failed")
        scheduler.until("At the deadline")

        project.write("valuation.toml", whole)
        assert f"3 policies valued at {last}" in inbox.next()
        ends_as("Held", "Failed", "Failed", "Failed", "Completed")
        assert project.one("SELECT count(previous_run_id) FROM runs") == 1
        assert project.one("SELECT count(*) FROM history.runs") == 3
        assert scheduler.log.read_text().count("At the deadline") == 1
        assert "Traceback" not in scheduler.log.read_text()

        os.kill(server_of(scheduler.process), signal.SIGKILL)
        assert "server has died" in inbox.next()
        assert scheduler.process.wait(60) == 1
        assert inbox.messages.empty()
