"""The Prefect server of a run: the configured one, or a temporary one on the loopback address."""

import flows.prefect_settings  # noqa: F401

# isort: split
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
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
        if url := settings.get_current_settings().api.url:
            _require_answer(url)
        else:
            with shown("Starting a temporary Prefect server"):
                stack.enter_context(_temporary_server())
        try:
            yield
        finally:
            # Task records and logs are sent in the background, and would be lost on exit.
            APILogWorker.drain_all()
            EventsWorker.drain_all()


def _require_answer(url: str) -> None:
    host = urlsplit(url).netloc.rpartition("@")[2]
    with shown(f"Connecting to the Prefect server at {host}"):
        try:
            with get_client(sync_client=True) as client:
                client.read_flow_runs(limit=1)
        except Exception as error:
            raise InputError(
                f"The Prefect server at {host} does not accept requests ({type(error).__name__}). "
                f"Start it, correct PREFECT_API_URL or its credentials, {WITHOUT}."
            ) from None


@contextmanager
def _temporary_server() -> Iterator[None]:
    """With its own database and password, so that it meets no other run and no other user."""
    from prefect.server.api.server import SubprocessASGIServer

    password = f"annuitas:{secrets.token_urlsafe()}"
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        database = Path(folder, "prefect.db")
        private = {
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{database}",
            "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": False,
            "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": False,
            "PREFECT_SERVER_API_AUTH_STRING": password,
            "PREFECT_API_AUTH_STRING": password,
        }
        stack.enter_context(
            settings.temporary_settings({getattr(settings, k): v for k, v in private.items()})
        )
        server = SubprocessASGIServer()
        stack.callback(server.stop)
        try:
            server.start(timeout=START_TIMEOUT)
        except RuntimeError as error:
            raise InputError(f"{error} Try again, {WITHOUT}.") from None
        stack.enter_context(settings.temporary_settings({settings.PREFECT_API_URL: server.api_url}))
        yield
