"""The Prefect server of a run: the configured one, or a temporary one on the loopback address."""

import flows.prefect_settings  # noqa: F401

# isort: split
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from prefect import get_client, settings
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from flows.progress import shown
from valuation.errors import InputError

START_TIMEOUT = 180
WITHOUT = "or pass --direct to run without Prefect"


@contextmanager
def prefect_server() -> Iterator[None]:
    with ExitStack() as stack:
        if url := configured_url():
            require_answer(url, WITHOUT)
        else:
            with shown("Starting a temporary Prefect server"):
                stack.enter_context(_temporary_server())
        try:
            yield
        finally:
            # Task records and logs are sent in the background, and would be lost on exit.
            APILogWorker.drain_all()
            EventsWorker.drain_all()


def configured_url() -> str | None:
    return settings.get_current_settings().api.url


def applied(values: Mapping[str, object]) -> AbstractContextManager[object]:
    """Prefect's settings, by their variables' names, for this process and those it starts."""
    return settings.temporary_settings({getattr(settings, k): v for k, v in values.items()})


def private_server(folder: Path, password: str) -> dict[str, str]:
    """Settings for a server that meets no other one's database, and no other user."""
    return {
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{folder / 'prefect.db'}",
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
        "PREFECT_SERVER_API_AUTH_STRING": password,
        "PREFECT_API_AUTH_STRING": password,
    }


def require_answer(url: str, otherwise: str) -> None:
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
def _temporary_server() -> Iterator[None]:
    from prefect.server.api.server import SubprocessASGIServer

    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        private = private_server(Path(folder), f"annuitas:{secrets.token_urlsafe()}")
        stack.enter_context(applied(private | {"PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false"}))
        server = SubprocessASGIServer()
        stack.callback(server.stop)
        try:
            server.start(timeout=START_TIMEOUT)
        except RuntimeError as error:
            raise InputError(f"{error} Try again, {WITHOUT}.") from None
        stack.enter_context(applied({"PREFECT_API_URL": server.api_url}))
        yield
