"""A lasting Prefect server for a schedule: on the loopback address, and with a password."""

import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from annuitas.flows.prefect.server import new_password, own_server
from annuitas.flows.prefect.server_process import HOST
from annuitas.flows.progress import describe, shown
from annuitas.valuation.errors import InputError


@contextmanager
def local_server(folder: Path, port: int) -> Iterator["subprocess.Popen[bytes]"]:
    """`folder` keeps its database, its log and its password from one start to the next."""
    folder.mkdir(mode=0o700, exist_ok=True)
    secret, address = folder / "password", f"http://{HOST}:{port}"
    if not secret.exists():
        secret.touch(0o600)
        secret.write_text(f"{new_password()}\n")
    if not (password := secret.read_text().strip()):
        raise InputError(f"{secret} is empty. Delete it, and a new password is made.")
    interface = {
        "PREFECT_SERVER_UI_API_URL": f"{address}/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    }
    with ExitStack() as stack:
        with shown("Starting the Prefect server"):
            server = stack.enter_context(own_server(folder, port, password, interface))
        describe([("Prefect", address), ("Password", f"the line in {secret}")])
        yield server
