"""Telling someone that a scheduled run has failed."""

import os
from collections.abc import Callable
from typing import Any

import httpx
from prefect.blocks.core import Block
from prefect.utilities.asyncutils import run_coro_as_sync

from annuitas.schemas.config.schedule import Schedule
from annuitas.valuation.errors import InputError

SUBJECT = "Annuitas: a scheduled valuation has failed"
TIMEOUT = 30

Sender = Callable[[str], object]


def senders(settings: Schedule) -> dict[str, Sender]:
    """Each configured way to notify, by its key. One that cannot work is an error."""
    found = {}
    if settings.webhook:
        found["webhook"] = _webhook(settings.webhook)
    if settings.notify_block:
        found["notify_block"] = _block(settings.notify_block)
    return found


def _payload(message: str) -> dict[str, str]:
    return {"text": f"{SUBJECT}. {message}"}


def _webhook(address: str) -> Sender:
    url = os.environ.get(address[1:]) if address.startswith("$") else address
    if not url:
        raise InputError(f"schedule.webhook names the variable {address[1:]}, which is not set.")
    return lambda text: httpx.post(url, json=_payload(text), timeout=TIMEOUT).raise_for_status()


def _block(name: str) -> Sender:
    try:
        block: Any = Block.load(name)
    except ValueError:
        raise InputError(
            f"The Prefect server has no block {name}. Create it, or correct schedule.notify_block."
        ) from None
    if hasattr(block, "notify"):
        return lambda text: block.notify(text, SUBJECT)
    if hasattr(block, "call"):

        async def call(text: str) -> None:
            (await block.call(_payload(text))).raise_for_status()

        return lambda text: run_coro_as_sync(call(text))
    raise InputError(f"The block {name} cannot notify. Name a notification or a webhook block.")
