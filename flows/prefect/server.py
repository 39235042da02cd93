"""The Prefect server of a run: the configured one, or one started on the loopback address."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

import httpx
from prefect import settings

from annuitas.flows.prefect import database_cache, server_process
from annuitas.flows.prefect.proxy import bypass_proxy, is_loopback, no_proxy_at_all
from annuitas.flows.prefect.server_process import HOST
from annuitas.flows.progress import shown
from annuitas.valuation.errors import InputError

START_TIMEOUT = 180
WITHOUT = "or pass --direct to run without Prefect"
TEMPORARY = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
}


@contextmanager
def prefect_server(meanwhile: Callable[[], object]) -> Iterator[None]:
    """`meanwhile` is work that need not wait for a temporary server to start."""
    with ExitStack() as stack:
        if url := configured_url():
            require_answer(url, WITHOUT)
        else:
            folder = Path(
                stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            )
            stack.enter_context(no_proxy_at_all())
            with shown("Starting a temporary Prefect server"):
                stack.enter_context(own_server(folder, None, new_password(), TEMPORARY, meanwhile))
        try:
            yield
        finally:
            _flush()


def _flush() -> None:
    """Logs and task records are sent in the background, and would be lost with the server.

    Prefect has no public way to flush the records. If a release drops this one, they get a moment.
    """
    from prefect.logging.handlers import APILogHandler

    APILogHandler().flush()
    try:
        import_module("prefect.events.worker").EventsWorker.drain_all()
    except (ImportError, AttributeError, TypeError):
        time.sleep(2)


def configured_url() -> str | None:
    url = settings.get_current_settings().api.url
    if url and is_loopback(url):
        bypass_proxy(urlsplit(url).hostname or "")
    return url


def new_password() -> str:
    return f"annuitas:{secrets.token_urlsafe()}"


def require_answer(url: str, otherwise: str) -> None:
    from prefect import get_client

    host = urlsplit(url).netloc.rpartition("@")[2]
    with shown(f"Connecting to the Prefect server at {host}"):
        try:
            with get_client(sync_client=True) as client:
                client.read_flow_runs(limit=1)
        except Exception as error:
            raise InputError(
                f"The Prefect server at {host} does not accept requests ({type(error).__name__}). "
                f"Start it, correct PREFECT_API_URL or its credentials, {otherwise}."
            ) from None


@contextmanager
def own_server(
    folder: Path,
    port: int | None,
    password: str,
    more: Mapping[str, str],
    meanwhile: Callable[[], object] = lambda: None,
) -> Iterator["subprocess.Popen[bytes]"]:
    """A server with its database in `folder`, which this process and its children then use.

    With no `port` it is a temporary one: it takes any port, and keeps nothing worth waiting for.
    """
    free, log, database = _free(port or 0), folder / "server.log", folder / "prefect.db"
    is_migrated = not database.exists() and database_cache.restore(database)
    client = {"PREFECT_API_URL": f"http://{HOST}:{free}/api", "PREFECT_API_AUTH_STRING": password}
    own = {
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{database}",
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": str(not is_migrated),
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
        "PREFECT_SERVER_API_AUTH_STRING": password,
    }
    arguments = [str(free)] if port else [str(free), "--temporary"]
    with log.open("ab") as output:
        # In a session of its own it outlives a Ctrl+C, and can record the end of the runs.
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", server_process.__name__, *arguments],
            env={**os.environ, **own, **client, **more},
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        meanwhile()
        _await_answer(
            server, f"{client['PREFECT_API_URL']}/health", log, "" if port else f", {WITHOUT}"
        )
        if not (port or is_migrated):
            database_cache.keep(database)
        with settings.temporary_settings({getattr(settings, k): v for k, v in client.items()}):
            yield server
    finally:
        with suppress(subprocess.TimeoutExpired):
            server.communicate(timeout=20 if port else 0)
        server.kill()
        server.wait()


def _free(port: int) -> int:
    try:
        with socket.create_server((HOST, port)) as listener:
            return int(listener.getsockname()[1])
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used: {os.strerror(error.errno or 0)}. Choose another with "
            "--port, or set PREFECT_API_URL to use a server that is running."
        ) from None


def _await_answer(server: "subprocess.Popen[bytes]", url: str, log: Path, otherwise: str) -> None:
    deadline = time.monotonic() + START_TIMEOUT
    with httpx.Client(trust_env=False) as client:
        while server.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if client.get(url).is_success:
                    return
            time.sleep(0.05)
    last = log.read_text(errors="replace").strip().rpartition("\n")[2]
    raise InputError(f"The Prefect server did not start. Try again{otherwise}. It said: {last}")
