"""The flow against real Prefect servers, and a real Dask cluster, on the loopback address."""

import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import httpx
import pytest
from filelock import FileLock, Timeout

import annuitas as an
from annuitas.flows.prefect import database_cache
from annuitas.schemas.store.folder import StoreFolder
from annuitas.valuation import grid
from tests.configurations import STATED
from tests.helpers import COMMAND, POLICIES, environment, eventually, free_port, spawn
from tests.scheduling import Scheduler
from tests.two_months import DAYS, assert_same, run, two_months

STEPS = ["ingest", "validate", "value", "assess", "store", "report"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    port = free_port()
    env = environment(
        tmp_path_factory.mktemp("prefect"),
        DO_NOT_TRACK="1",
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_SERVER_UI_ENABLED="false",
    )
    app = ["--factory", "prefect.server.api.server:create_app", "--log-level", "error"]
    process = subprocess.Popen(
        [sys.executable, "-m", "uvicorn", *app, "--port", str(port)], env=env
    )
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}/api", trust_env=False) as client:

            def answers():
                try:
                    return client.get("/health").is_success
                except httpx.TransportError:
                    return False

            eventually(answers, 180)
            client.home = Path(env["PREFECT_HOME"])
            yield client
    finally:
        process.kill()
        process.wait()


def run_on(server, project):
    env = environment(project.folder / "home", PREFECT_API_URL=str(server.base_url))
    answer = spawn("run", project.config, env=env)
    return answer, server.post("/flow_runs/filter", json={"sort": "START_TIME_DESC"}).json()[0]


def test_a_configured_server_records_a_task_for_each_step(server, project):
    answer, flow_run = run_on(server, project)
    assert "temporary" not in answer.ok().messages
    assert (flow_run["name"], flow_run["state_type"]) == ("valuation-2025-12-31", "COMPLETED")

    def completed():
        query = {"flow_runs": {"id": {"any_": [flow_run["id"]]}}, "sort": "EXPECTED_START_TIME_ASC"}
        tasks = server.post("/task_runs/filter", json=query).json()
        names = [task["name"].split("-")[0] for task in tasks if task["state_type"] == "COMPLETED"]
        return len(names) == len(STEPS) and names

    assert eventually(completed, 60) == STEPS


def test_no_cell_of_a_policy_file_reaches_the_server(server, project):
    """A file with no header has a policyholder where the error names the columns."""
    project.write("policies.csv", POLICIES.split("\n", 1)[1])
    answer, flow_run = run_on(server, project)
    assert "1958-03-01" in answer.refusal()
    assert flow_run["state_type"] == "FAILED"
    wanted = {"logs": {"flow_run_id": {"any_": [flow_run["id"]]}}}
    logs = eventually(
        lambda: "Finished" in (text := server.post("/logs/filter", json=wanted).text) and text, 60
    )
    records = logs + str(flow_run) + server.post("/task_runs/filter").text
    assert "The step ingest failed" in records
    assert "1958-03-01" not in records
    assert not project.store.exists()


def test_a_temporary_server_gives_the_results_of_a_direct_run_and_avoids_a_proxy(project):
    project.configure(STATED)
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        address = f"127.0.0.1:{proxy.getsockname()[1]}"
        proxies = {"HTTP_PROXY": f"http://{address}", "ALL_PROXY": f"socks5://{address}"}
        env = environment(project.folder / "home", **proxies, NO_PROXY="", no_proxy="")
        lines = spawn("run", project.config, "--no-reports", env=env).ok().messages.splitlines()
        proxy.setblocking(False)
        with pytest.raises(BlockingIOError):
            proxy.accept()
    assert "temporary Prefect server" in lines[0]
    assert len(lines) == 5
    project.run().ok()
    assert project.one("SELECT count(*) FROM history.results") == 8
    assert len(project.sql("SELECT DISTINCT * EXCLUDE run_id FROM history.results")) == 4


def test_the_cached_database_is_the_one_that_prefect_migrated(server, tmp_path, monkeypatch):
    def objects(path):
        with closing(sqlite3.connect(path)) as db:
            return db.execute("SELECT type, name FROM sqlite_master ORDER BY 1, 2").fetchall()

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert not database_cache.restore(tmp_path / "new.db")
    database_cache.keep(server.home / "prefect.db")
    assert database_cache.restore(tmp_path / "new.db")
    assert objects(tmp_path / "new.db") == objects(server.home / "prefect.db")
    (cached,) = tmp_path.glob("annuitas/*.db")
    for damaged in (b"", b"no database", cached.read_bytes()[:9000]):
        cached.write_bytes(damaged)
        assert not database_cache.restore(tmp_path / "new.db")
        assert not (tmp_path / "new.db").exists()


def test_a_server_that_is_down_gets_a_clear_error(project):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{held.getsockname()[1]}/api"
        env = environment(project.folder, PREFECT_API_URL=url, PREFECT_CLIENT_MAX_RETRIES="0")
        assert "--direct" in spawn("run", project.config, env=env).refusal()


def test_a_process_worker_runs_the_deployment_on_its_dask_cluster(project, server):
    book, last = two_months(project), grid.last_month_end(datetime.now(UTC).date())
    for ending in ("parquet", "csv"):
        shutil.copy(book.folder / f"12.{ending}", book.folder / f"{last:%Y-%m}.{ending}")
    text = (
        book.config.read_text()
        .replace("{date:%m}", "{date:%Y-%m}")
        .replace("2025-12-31", str(last))
    )
    book.config.write_text(
        text
        + '[batches]\nworkers = 2\n[schedule]\ntimezone = "UTC"\nsettle = "0.1s"\nretries = 0\n'
    )
    book.annuitas("init", book.folder, "--work-pool", "company").ok()
    env = environment(book.folder / "home", PREFECT_API_URL=str(server.base_url), DO_NOT_TRACK="1")
    prefect = partial(spawn, command=[sys.executable, "-m", "prefect"], env=env, cwd=book.folder)
    prefect("work-pool", "create", "company", "--type", "process").ok()
    prefect("--no-prompt", "deploy", "--all").ok()
    deployments = {each["entrypoint"]: each for each in server.post("/deployments/filter").json()}
    assert {"annuitas.deploy.month_end", "annuitas.deploy.valuation"} <= deployments.keys()

    start = f"/deployments/{deployments['annuitas.deploy.month_end']['id']}/create_flow_run"
    made = eventually(
        lambda: (
            (each := server.post(start, json={"parameters": {"reports": False}})).is_success
            and each.json()
        ),
        60,
    )
    worked = prefect("worker", "start", "--pool", "company", "--run-once").ok()
    assert server.get(f"/flow_runs/{made['id']}").json()["state_type"] == "COMPLETED", worked.text
    assert "Starting 2 Dask workers" in worked.text + worked.messages
    on_dask = StoreFolder(book.store).find(None)
    assert len(on_dask.parts("results")) == 2
    assert_same(on_dask, run(book, "whole", last))


def test_a_killed_scheduler_leaves_no_orphan_on_the_samples_store(
    server, annuitas, tmp_path, inbox
):
    annuitas("init", tmp_path).ok()
    config, store = tmp_path / "valuation.toml", tmp_path / "store"
    config.write_text(config.read_text() + f'webhook = "{inbox.url}"\n')
    env = environment(tmp_path / "home", PREFECT_API_URL=str(server.base_url))
    with Scheduler(config, env) as scheduler:
        scheduler.until("month_2026-02.toml is missing")
        assert an.open_store(store).sql("FROM runs")["held"].to_list() == [False, False]
        lock = FileLock(store / "schedule.lock")
        with pytest.raises(Timeout):
            lock.acquire(blocking=False)
        scheduler.process.kill()
        with lock.acquire(60):
            assert "The scheduler was killed" in inbox.next()


def test_a_worker_is_killed_in_the_middle_of_a_run(project, server):
    book = two_months(project)
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    env = environment(book.folder / "home", PREFECT_API_URL=str(server.base_url), DO_NOT_TRACK="1")
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    # The first worker dies as it stores its first results, when only its stresses are to follow.
    doomed = book.write(
        "doomed.py",
        "import os, sys\n"
        "sys.addaudithook(lambda event, given: event == 'os.rename' and 'stresses.' in "
        "str(given[1]) and os.kill(os.getpid(), 9))\n",
    )

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *map(str, arguments), *local]
        return subprocess.Popen(command, env=env, cwd=book.folder, stderr=subprocess.DEVNULL)

    for store in ("store", "whole"):
        run(book, store, DAYS[0])
    worker = "worker", address, "--nthreads", 1, "--no-nanny"
    processes = [dask("scheduler", "--port", port), dask(*worker, "--preload", doomed)]
    options = "--no-reports", "--date", str(DAYS[1]), "--scheduler", address, "--batch-size", "800"
    processes.append(valuing := subprocess.Popen([*COMMAND, "run", book.config, *options], env=env))
    try:
        eventually(lambda: processes[1].poll() or valuing.poll() is not None, 180)
        assert (processes[1].returncode, valuing.poll()) == (-signal.SIGKILL, None)
        processes.append(dask(*worker))
        assert valuing.wait(180) == 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert_same(StoreFolder(book.store).find(None), run(book, "whole", DAYS[1]))
    book.command("verify").ok()
