"""The package as a user gets it, away from the checkout."""

import json
import shutil
import subprocess
import sys
import threading
import zipfile
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from annuitas.valuation import grid
from tests.helpers import COMMAND, POLICIES, ROOT, environment, eventually, free_port, spawn

UV = shutil.which("uv") or shutil.which("uv", path=ROOT / ".tools/bin")
FOLDERS = ("flows", "reports", "schemas", "valuation")
HEAD = 'valuation_date = {}\nportfolio = "{{date:%Y-%m}}.csv"\nstore = "store"\n'
OWN_MODULES = """
import annuitas as an, annuitas.flows.cli, flows.etl, schemas, valuation
print(annuitas.flows.cli.__file__, flows.etl.MINE, schemas.MINE, valuation.MINE, an.value.__name__)
"""

pytestmark = pytest.mark.skipif(not UV, reason="uv is needed to build the package")


def checkout(folder, links):
    """A copy of the project. Without `links`, it is as git leaves it on Windows."""
    for name in ("annuitas", "sample_portfolio", *FOLDERS):
        ignored = shutil.ignore_patterns("__pycache__", *["store"] * (name == "sample_portfolio"))
        shutil.copytree(ROOT / name, folder / name, symlinks=True, ignore=ignored)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    for name in () if links else FOLDERS:
        (folder / "annuitas" / name).unlink()
        (folder / "annuitas" / name).write_text(f"../{name}")
    (folder / "sample_portfolio/store").mkdir()
    (folder / "sample_portfolio/store/store.json").write_text("{}")
    return folder


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    source = checkout(folder / "source", links=True)
    subprocess.run([UV, "build", "--quiet", "--out-dir", folder, source], check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


@pytest.fixture
def elsewhere(site, tmp_path):
    """A user's folder, with modules of the same names as the project's folders."""
    (tmp_path / "flows").mkdir()
    for name in ("flows/etl.py", "schemas.py", "valuation.py"):
        (tmp_path / name).write_text("MINE = 'mine'\n")
    # This copy of the engine has to be compiled, which is quicker without optimising it.
    env = environment(tmp_path / "home", PYTHONPATH=str(site), NUMBA_OPT="0")
    return {"cwd": tmp_path, "env": env}


def test_a_built_wheel_writes_the_sample_and_its_pdf(site, elsewhere, tmp_path):
    assert sorted(path.name.split("-")[0] for path in site.iterdir()) == ["annuitas", "annuitas"]
    assert not (site / "annuitas/sample_portfolio/store").exists()
    where, *others = (
        spawn("-c", OWN_MODULES, command=[sys.executable], **elsewhere).ok().text.split()
    )
    assert where.startswith(str(site))
    assert others == ["mine", "mine", "mine", "value"]

    spawn("init", "book", **elsewhere).ok()
    spawn("run", "book/valuation.toml", "--direct", **elsewhere).ok()
    (pdf,) = tmp_path.glob("book/store/runs/*/reports/valuation.pdf")
    assert pdf.read_bytes().startswith(b"%PDF")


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


def test_the_schedule_catches_up_waits_for_a_late_file_and_notifies(elsewhere, project, inbox):
    last = grid.last_month_end(datetime.now(UTC).date())
    missed = grid.last_month_end(last)
    hooks = f"http://127.0.0.1:{inbox.server_port}"
    settings = '[schedule]\ntimezone = "UTC"\npoll = "0.2s"\nsettle = "0.2s"\nwebhook = "$HOOK"\n'
    project.configure(settings + 'deadline = "40d"\n', head=HEAD.format(missed))
    project.write(f"{missed:%Y-%m}.csv", POLICIES)
    port, log = free_port(), project.folder / "log"
    elsewhere["env"] |= {
        "HOOK": f"{hooks}/hook",
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        "PREFECT_SERVER_UI_ENABLED": "false",
    }
    with log.open("wb") as output:
        command = [*COMMAND, "schedule", project.config, "--port", str(port), "--no-reports"]
        process = subprocess.Popen(command, stdout=output, stderr=output, **elsewhere)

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


def test_an_editable_install_needs_no_links(tmp_path):
    source, target = checkout(tmp_path / "source", links=False), tmp_path / "site"
    install = ["pip", "install", "--quiet", "--no-deps", "--python", sys.executable]
    subprocess.run([UV, *install, "--target", target, "--editable", source], check=True)
    code = f"import site; site.addsitedir({str(target)!r}); import annuitas.valuation.errors as e"
    answer = spawn("-S", "-c", f"{code}; print(e.__file__)", command=[sys.executable], cwd=tmp_path)
    assert answer.ok().text.strip() == str(source / "valuation/errors.py")
