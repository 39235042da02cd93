"""Files as evidence: their hashes, and writing them whole or not at all."""

import hashlib
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from annuitas.schemas.wording import did_you_mean
from annuitas.valuation.errors import InputError

Access = Literal["owner", "group", "everyone"]
Detected = dict[str, dict[str, str]]
"""By file, each labelled statement of how it was read."""


@dataclass(frozen=True)
class InputFile:
    """A file that a run read."""

    role: str
    path: str
    sha256: str
    size: int

    def require_unchanged(self, copy: Path | None = None) -> None:
        if sha256(copy or Path(self.path)) != self.sha256:
            raise InputError(f"{self.path} changed during the run. Run again once it is complete.")


def fingerprint(role: str, path: Path) -> InputFile:
    require_file(path)
    return InputFile(role, str(path), sha256(path), path.stat().st_size)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not path.is_file():
        if "\\" in path.name:
            raise InputError(f"{path} does not exist. In a path, write / between folders, not \\.")
        neighbours = [other.name for other in path.parent.glob("*")]
        raise InputError(f"{path} does not exist.{did_you_mean(path.name, neighbours)}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once the block has succeeded."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield draft
        flush(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_whole(path: Path, content: str | bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def checksums(hashes: Mapping[str, str]) -> str:
    """Files' names and hashes, as `sha256sum --check` reads them."""
    return "".join(f"{digest}  {name}\n" for name, digest in hashes.items())


def flush(path: Path) -> None:
    """Make a file, or a folder's entries, survive a power cut."""
    if path.is_dir() and os.name == "nt":
        return
    handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
