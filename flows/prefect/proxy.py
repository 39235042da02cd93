"""Traffic to the loopback address never goes through a proxy, which would get its passwords."""

import ipaddress
import os
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

NAMES = ("no_proxy", "NO_PROXY")
LOOPBACK = ("127.0.0.1", "localhost", "::1")


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def bypass_proxy(*hosts: str) -> None:
    """For Prefect's client, which follows the environment, and for every process started here."""
    stated = (host.strip() for name in NAMES for host in os.environ.get(name, "").split(","))
    every = dict.fromkeys(filter(None, (*stated, *hosts)))
    os.environ.update(dict.fromkeys(NAMES, "*" if "*" in every else ",".join(every)))


@contextmanager
def no_proxy_at_all() -> Iterator[None]:
    """Then not even a kind of proxy that the client lacks, such as SOCKS, can be in the way."""
    before = {name: os.environ.get(name, "") for name in NAMES}
    bypass_proxy("*")
    try:
        yield
    finally:
        os.environ.update(before)
