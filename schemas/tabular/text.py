"""Text files as people save them: in any of the usual encodings, and perhaps gzipped."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from annuitas.schemas import limits
from annuitas.schemas.files import require_file
from annuitas.schemas.tabular import code_pages
from annuitas.schemas.tabular.reading import Reader
from annuitas.valuation.errors import InputError

BLOCK = 16 * limits.MIB
GZIP = b"\x1f\x8b"
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
IN_UTF8 = "save it in UTF-8"


@dataclass(frozen=True)
class Text:
    """A file whose encoding is known. `lines` is near enough to plan by."""

    path: Path
    codec: str
    lines: int

    @classmethod
    def of(cls, path: Path, reader: Reader | None, most_bytes: int | None) -> "Text":
        """A byte-order mark decides first, then the configuration, and then all the bytes."""
        marked, lines, size, valid = None, 1, 0, True
        decoder = codecs.getincrementaldecoder("utf-8")()
        for block in _raw(path):
            marked = marked if size else _marked(block)
            size, lines = size + len(block), lines + _line_count(block)
            limits.require(size, most_bytes or size, path, "bytes", "Is it the right file?")
            try:
                if valid and not (block.isascii() and not decoder.getstate()[0]):
                    decoder.decode(block)
            except UnicodeDecodeError:
                valid = False
        valid = valid and not decoder.getstate()[0]
        stated = reader.stated.encoding if reader else None
        if stated and valid and stated.startswith(("cp", "iso")):
            stated = None  # text in a code page is valid UTF-8 only if it is ASCII
        codec = marked or stated or ("utf-8" if valid else _code_page(path, reader))
        return cls(path, codec, lines)

    @property
    def description(self) -> str:
        name = code_pages.PAGES.get(self.codec, self.codec.upper())
        return f"{name}, gzipped" if _is_gzipped(self.path) else name

    def blocks(self) -> Iterator[bytes]:
        """As UTF-8 without a mark, in blocks that end where a line does."""
        decoder, pending, line = codecs.getincrementaldecoder(self.codec)(), b"", 1
        raw = _raw(self.path)
        block, first = next(raw, b""), True
        while block:
            following = next(raw, b"")
            try:
                if self.codec != "utf-8":
                    block = decoder.decode(block, not following).encode()
                elif not block.isascii() or decoder.getstate()[0]:
                    decoder.decode(block, not following)
            except UnicodeError as error:
                line += block.count(b"\n", 0, getattr(error, "start", 0))
                raise InputError(
                    f"{self.path} is not whole {self.description} text, first near line {line}. "
                    f"Export it again, or {IN_UTF8}."
                ) from None
            if b"\0" in block:
                raise InputError(
                    f"{self.path} holds zero bytes, so it is damaged or is not text. "
                    "Export it again."
                )
            while first and block.startswith(codecs.BOM_UTF8):
                block = block[len(codecs.BOM_UTF8) :]
            data, first = pending + block, False
            if following:
                line += _line_count(block)
                end = (data.rfind(b"\n") + 1) or (data.rfind(b"\r", 0, -1) + 1)
                data, pending = data[:end], data[end:]
                limits.require(
                    len(pending), limits.LINE, self.path, "bytes in a line", "Is it a table?"
                )
            yield data if following else data.removesuffix(b"\x1a")  # DOS ends a file so
            block = following


def decode(
    path: Path, reader: Reader | None = None, most_bytes: int = limits.DOCUMENT_BYTES
) -> str:
    """A whole document."""
    return b"".join(Text.of(path, reader, most_bytes).blocks()).decode()


def whole(path: Path) -> bytes:
    """A whole document that declares its own encoding."""
    data = b""
    for block in _raw(path):
        data += block
        limits.require(len(data), limits.DOCUMENT_BYTES, path, "bytes", "Is it the right file?")
    return data


def opening(path: Path) -> str:
    """The start of a file as text, to tell its format by."""
    start = next(_raw(path, 4096), b"")
    return "\n".join(
        start.decode(_marked(start) or "utf-8", "replace").lstrip("\ufeff").splitlines()
    )


def _line_count(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))) or block.count(b"\r")


def _is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == GZIP


def _raw(path: Path, size: int | None = None) -> Iterator[bytes]:
    require_file(path)
    unpacked, packed = 0, path.stat().st_size
    try:
        with gzip.open(path) if _is_gzipped(path) else path.open("rb") as file:
            while block := file.read(size or BLOCK):
                unpacked += len(block)
                limits.require_unpacks(unpacked, packed, path)
                yield block
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(
            f"{path} is a gzip file that is cut short or damaged. Copy it again."
        ) from None


def _marked(start: bytes) -> str | None:
    """By a byte-order mark or, for UTF-16 without one, by its zero bytes."""
    for mark, codec in MARKS:
        if start.startswith(mark):
            return codec
    even, odd = (start[first:4096:2].count(0) for first in (0, 1))
    if max(even, odd) > max(len(start[:4096]) // 16, 8 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(path: Path, reader: Reader | None) -> str:
    start = next(block for block in _raw(path) if not block.isascii())
    runs = [run[0] for run in islice(re.finditer(rb"[\x80-\xff]+", start), 10_000)]
    whole = sum("\ufffd" not in run.decode("utf-8", "replace") for run in runs)
    if b"\0" in start or 2 * whole >= len(runs):
        return "utf-8"  # damaged UTF-8, or no text at all: reading it will say which, and where
    pages = code_pages.likely_pages(code_pages.trigrams(_raw(path)))
    if len(pages) == 1:
        return pages[0]
    cure = (
        reader.setting('encoding = "windows-1250", or whichever it is,') + ", or " if reader else ""
    )
    raise InputError(
        f"{path} is not UTF-8, and its code page is ambiguous: {_example(path, pages)}. "
        f"To settle it, {cure}{IN_UTF8}."
    )


def _example(path: Path, pages: list[str]) -> str:
    """The first word that the pages read differently."""
    unlike = bytes(
        b for b in range(128, 256) if len({bytes([b]).decode(p, "replace") for p in pages}) > 1
    )
    line, letters = 1, rb"[A-Za-z\x80-\xff]{0,20}"
    for block in _raw(path) if unlike else ():
        if found := re.search(b"[" + unlike + b"]", block):
            around = block[max(0, found.start() - 20) : found.end() + 20]
            word = re.findall(letters + b"[" + unlike + b"]" + letters, around)[0]
            readings = (f"{word.decode(page)!r} in {code_pages.PAGES[page]}" for page in pages)
            line += block.count(b"\n", 0, found.start())
            return f"line {line} has {' or '.join(readings)}"
        line += block.count(b"\n")
    return f"it is none of {', '.join(code_pages.PAGES.values())}"
