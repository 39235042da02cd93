"""A lasting Prefect server for a schedule: on the loopback address, and with a password."""

import flows.prefect_settings  # noqa: F401

# isort: split
import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from flows.prefect_server import START_TIMEOUT, applied, private_server
from flows.progress import describe, shown
from valuation.errors import InputError

HOST = "127.0.0.1"
APP = ("-m", "uvicorn", "--factory", "prefect.server.api.server:create_app", "--log-level", "error")


@contextmanager
def local_server(folder: Path, port: int) -> Iterator[None]:
    """`folder` keeps its database, its log and its password from one start to the next."""
    _require_free(port)
    folder.mkdir(mode=0o700, exist_ok=True)
    secret, log, address = folder / "password", folder / "server.log", f"http://{HOST}:{port}"
    if not secret.exists():
        secret.touch(0o600)
        secret.write_text(f"annuitas:{secrets.token_urlsafe()}\n")
    if not (password := secret.read_text().strip()):
        raise InputError(f"{secret} is empty. Delete it, and a new password is made.")
    own = private_server(folder, password) | {
        "PREFECT_API_URL": f"{address}/api",
        "PREFECT_SERVER_UI_API_URL": f"{address}/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    }
    with log.open("ab") as output:
        # In a session of its own it outlives a Ctrl+C, and can record the end of the runs.
        server = subprocess.Popen(
            [sys.executable, *APP, "--host", HOST, "--port", str(port)],
            env=os.environ | own,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        with shown("Starting the Prefect server"):
            _await_answer(server, f"{address}/api/health", log)
        describe([("Prefect", address), ("Password", f"the line in {secret}")])
        with applied({key: own[key] for key in ("PREFECT_API_URL", "PREFECT_API_AUTH_STRING")}):
            yield
    finally:
        server.terminate()
        with suppress(subprocess.TimeoutExpired):
            server.wait(20)
        server.kill()


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used: {os.strerror(error.errno or 0)}. Choose another with "
            "--port, or set PREFECT_API_URL to use a server that is running."
        ) from None


def _await_answer(server: "subprocess.Popen[bytes]", url: str, log: Path) -> None:
    deadline = time.monotonic() + START_TIMEOUT
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if httpx.get(url, trust_env=False).is_success:
                return
        time.sleep(0.2)
    raise InputError(f"The Prefect server did not start. Its log is {log}.")
