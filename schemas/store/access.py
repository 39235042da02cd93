"""Who may use a store's files, which hold personal data."""

import os
import stat
from contextlib import suppress
from pathlib import Path

from annuitas.schemas.files import Access

MODES: dict[Access, int] = {"owner": 0o600, "group": 0o660, "everyone": 0o664}


def of(path: Path) -> Access:
    if not hasattr(os, "getuid"):
        return "owner"  # Windows has access lists, which a store inherits from its folder
    mode = path.stat().st_mode
    return "everyone" if mode & stat.S_IROTH else "group" if mode & stat.S_IRGRP else "owner"


def grant(path: Path, access: Access) -> None:
    """A folder can be entered by whoever can read it, and keeps the group that it hands on."""
    mode = MODES[access]
    with suppress(PermissionError, FileNotFoundError):  # another user's, or not there yet
        if path.is_dir():
            mode |= (mode & 0o444) >> 2 | path.stat().st_mode & stat.S_ISGID
        path.chmod(mode)


def grant_all(path: Path, access: Access) -> None:
    for each in (path, *(path.rglob("*") if path.is_dir() else ())):
        grant(each, access)
