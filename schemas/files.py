"""Files as evidence: their hashes, and writing them whole or not at all."""

import hashlib
import io
import os
import re
import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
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

    def require_copy(self, copy: Path) -> None:
        if sha256(copy) != self.sha256:
            raise changed(self.path)


def stamp(path: Path) -> tuple[int, ...]:
    """What any write to a file changes."""
    found = path.stat()
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


def changed(path: str | Path) -> InputError:
    return InputError(f"{path} changed during the run. Run again once it is complete.")


def fingerprint(role: str, path: Path) -> InputFile:
    require_file(path)
    return InputFile(role, str(path), sha256(path), path.stat().st_size)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_local(path: str | Path) -> None:
    """A URL would otherwise be taken for a folder with a name such as 's3:'."""
    if scheme := re.match(r"([A-Za-z][\w+.-]+):[/\\]", str(path)):
        raise InputError(
            f"{scheme[1]}://… is a URL, and Annuitas reads and writes only files. Give a path on "
            "this machine, or on a mounted disk."
        )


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
    require_local(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield draft
        flush(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def nameless_file(content: bytes) -> Iterator[str]:
    """A path to read `content` from. On Linux no folder lists it, so not even a kill leaves it."""
    with ExitStack() as stack:
        if Path("/proc/self/fd").is_dir():
            file = stack.enter_context(tempfile.TemporaryFile())
            path = Path(f"/proc/self/fd/{file.fileno()}")
        else:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "content")
        path.write_bytes(content)
        yield path.as_posix()


def write_whole(path: Path, content: str | bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def write_named_by_hash(folder: Path, write: Callable[[io.BytesIO], object], name: str) -> Path:
    """The hash of what is written takes the place of {} in the `name`."""
    write(file := io.BytesIO())
    path = folder / name.format(hashlib.sha256(file.getvalue()).hexdigest())
    path.write_bytes(file.getvalue())
    return path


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


def file_name(path: str) -> str:
    """The last part of a path that any system wrote."""
    return PureWindowsPath(path).name
