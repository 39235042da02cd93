import os
import threading
from functools import cache
from pathlib import Path

import pytest
import typer.main
from hypothesis import HealthCheck, settings

from tests.helpers import Project, call
from tests.scheduling import Inbox

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def commands_built_once():
    """Typer would build every command anew for each call."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("typer.main.get_command", cache(typer.main.get_command))
        yield


@pytest.fixture(scope="session")
def reference():
    """The folder of publishers' files, which the project may not hold."""
    folder = os.environ.get("ANNUITAS_REFERENCE_DATA")
    if not folder:
        pytest.skip("ANNUITAS_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)


@pytest.fixture
def annuitas(capfdbinary, monkeypatch):
    """The command, run in this process."""
    return lambda *arguments: call(arguments, capfdbinary, monkeypatch)


@pytest.fixture
def project(tmp_path, annuitas):
    return Project(tmp_path, annuitas)


@pytest.fixture
def no_catalogue(monkeypatch):
    """For tests that open neither annuitas.duckdb nor the overview: half a small run's time."""
    for step in ("refresh_catalogue", "write_overview"):
        monkeypatch.setattr(f"annuitas.flows.run.steps.{step}", lambda store: [])


@pytest.fixture
def no_pdf(monkeypatch):
    """For tests that read only the HTML's text. Charts are drawn, but they too get no layout."""
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda figure, file, **_: file.write(b"<svg></svg>")
    )
    monkeypatch.setattr("annuitas.reports.publishing.write_pdf", lambda page, path: path.touch())


@pytest.fixture
def inbox():
    with Inbox() as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
