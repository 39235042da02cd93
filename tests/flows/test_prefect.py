"""The flow against real Prefect servers, and a real Dask cluster, on the loopback address."""

import signal
import socket
import subprocess
import sys

import httpx
import pytest

from annuitas.schemas.store.folder import StoreFolder
from tests.configurations import STATED
from tests.helpers import COMMAND, POLICIES, environment, eventually, free_port, spawn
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


def test_faults_fail_the_flow_and_stay_off_the_server(server, project):
    project.write("policies.csv", POLICIES.replace("1958-03-01", "1958-13-01"))
    answer, flow_run = run_on(server, project)
    assert "value '1958-13-01'" in answer.refusal()
    assert flow_run["state_type"] == "FAILED"
    logs = eventually(lambda: "1 fault" in (text := server.post("/logs/filter").text) and text, 60)
    assert "1958-13-01" not in logs + str(flow_run)
    assert not project.store.exists()


def test_a_temporary_server_gives_the_results_of_a_direct_run(project):
    project.configure(STATED)
    answer = spawn("run", project.config, "--no-reports", env=environment(project.folder / "home"))
    lines = answer.ok().messages.splitlines()
    assert "temporary Prefect server" in lines[0]
    assert len(lines) == 5
    project.run().ok()
    assert project.one("SELECT count(*) FROM history.results") == 8
    assert len(project.sql("SELECT DISTINCT * EXCLUDE run_id FROM history.results")) == 4


def test_a_server_that_is_down_gets_a_clear_error(project):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{held.getsockname()[1]}/api"
        env = environment(project.folder, PREFECT_API_URL=url, PREFECT_CLIENT_MAX_RETRIES="0")
        assert "--direct" in spawn("run", project.config, env=env).refusal()


def test_a_local_cluster_by_one_flag(project, server):
    book = two_months(project)
    env = environment(book.folder / "home", PREFECT_API_URL=str(server.base_url))
    spawn("run", book.config, "--no-reports", "--workers", 2, env=env).ok()
    on_dask = StoreFolder(book.store).find(None)
    assert len(on_dask.parts("results")) == 2
    assert_same(on_dask, run(book, "whole", DAYS[0]))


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
