"""Telling someone what became of a scheduled run."""

import asyncio
import os
import re
import time
import tomllib
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from pathlib import Path
from typing import Any

import httpx
from prefect.blocks.core import Block

from annuitas.flows.prefect.proxy import is_loopback
from annuitas.flows.progress import error
from annuitas.schemas.config.load import stated_keys
from annuitas.valuation.errors import InputError

FAILED = "Annuitas: a scheduled valuation has failed"
HELD = "Annuitas: a scheduled valuation is held"
LATE = "Annuitas: a file is late"
VALUED = "Annuitas: a month-end is valued"
FALLBACKS = {"webhook": "ANNUITAS_WEBHOOK", "notify_block": "ANNUITAS_NOTIFY_BLOCK"}
"""The variables that serve when the configuration cannot be read."""
TIMEOUT, DELAYS = 30, (0, 1, 4, 15, 60)

Sender = Callable[[str, str], object]


def addresses(config: Path) -> dict[str, str]:
    """By key. From a file that is broken, those whose own lines can still be read."""
    found = {key: os.environ.get(name) for key, name in FALLBACKS.items()}
    with suppress(InputError, OSError):
        if settings := stated_keys(config, None, "schedule").schedule:
            found = {key: getattr(settings, key) for key in FALLBACKS}
            return {key: address for key, address in found.items() if address}
    with suppress(OSError):
        text = config.read_text("utf-8", "replace")
        for line in re.findall(rf"^\s*(?:{'|'.join(FALLBACKS)})\s*=.*$", text, re.MULTILINE):
            with suppress(tomllib.TOMLDecodeError):
                found = tomllib.loads(line) | {key: each for key, each in found.items() if each}
    return {key: str(address) for key, address in found.items() if address}


def senders(config: Path) -> dict[str, Sender]:
    """Each way to notify, made ready now. One that cannot work is an error."""
    return {key: _sender(key, address) for key, address in addresses(config).items()}


def notify(config: Path, subject: str, text: str, ready: Mapping[str, Sender] = {}) -> list[str]:
    """By every way side by side, each with retries. Returns a line for each that has failed."""

    def send(key: str, address: str) -> str | None:
        for delay in DELAYS:
            time.sleep(delay)
            try:
                (ready.get(key) or _sender(key, address))(subject, text)
                return None
            except InputError as fault:
                return str(fault)
            except Exception as fault:  # its text could hold the address, which is a secret
                kind = type(fault).__name__
        return f"The {key} failed {len(DELAYS)} times ({kind}), so nobody was told by it."

    found = addresses(config)
    with ThreadPoolExecutor() as pool:
        jobs = [pool.submit(copy_context().run, partial(send, *each)) for each in found.items()]
    failures = [failure for job in jobs if (failure := job.result())]
    for failure in failures:
        error(failure)
    return failures


def webhook_url(address: str) -> str:
    url = os.environ.get(address[1:]) if address.startswith("$") else address
    if not url:
        raise InputError(f"schedule.webhook names the variable {address[1:]}, which is not set.")
    return url


def _sender(key: str, address: str) -> Sender:
    return partial(_post, webhook_url(address)) if key == "webhook" else _block(address)


def _payload(subject: str, text: str) -> dict[str, str]:
    return {"text": f"{subject}. {text}"}


def _post(url: str, subject: str, text: str) -> None:
    options: dict[str, Any] = {"timeout": TIMEOUT, "trust_env": not is_loopback(url)}
    httpx.post(url, json=_payload(subject, text), **options).raise_for_status()


def _block(name: str) -> Sender:
    try:
        block: Any = Block.load(name)
    except ValueError:
        raise InputError(
            f"The Prefect server has no block {name}. Create it, or correct schedule.notify_block."
        ) from None
    if hasattr(block, "notify"):
        return lambda subject, text: block.notify(text, subject)
    if hasattr(block, "call"):

        async def call(subject: str, text: str) -> None:
            (await block.call(_payload(subject, text))).raise_for_status()

        return lambda subject, text: asyncio.run(call(subject, text))
    raise InputError(f"The block {name} cannot notify. Name a notification or a webhook block.")
