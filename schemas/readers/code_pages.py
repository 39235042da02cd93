"""Which of Windows-1250, -1252 and -1253 a text is in, from all its bytes above 127."""

from collections.abc import Iterable

import numpy as np

PAGES = {"cp1250": "Windows-1250", "cp1252": "Windows-1252", "cp1253": "Windows-1253"}
BESIDE_LETTERS = "\xa0\xad€£–—‘’‚“”„«»…°§´•·"
"""Signs that real text has next to a letter."""

Trigram = tuple[int, int, int]


def trigrams(blocks: Iterable[bytes]) -> set[Trigram]:
    """Each distinct high byte between its two neighbours."""
    found: set[Trigram] = set()
    for block in blocks:
        data = np.frombuffer(b" " + block + b" ", np.uint8)
        high = np.flatnonzero(data > 127)
        before, own, after = (data[high + step].astype(np.int32) for step in (-1, 0, 1))
        codes = np.unique(before << 16 | own << 8 | after)[:200_000].tolist()
        found.update((code >> 16, code >> 8 & 255, code & 255) for code in codes)
    return found


def likely_pages(found: set[Trigram]) -> list[str]:
    """The pages that could be meant. Several are returned only if their texts differ.

    A page is ruled out by a byte that it does not define, or by making clearly more of the text
    odd than another does.
    """
    high = bytes(sorted({own for _, own, _ in found}))
    by_text: dict[str, tuple[int, str]] = {}
    for page in PAGES:
        letters = bytes(range(256)).decode(page, "replace")
        if "\ufffd" not in (text := high.decode(page, "replace")):
            odd = sum(_is_odd(page, *(letters[byte] for byte in each)) for each in found)
            by_text[text] = min(by_text.get(text, (odd, page)), (odd, page))
    least = min((odd for odd, _ in by_text.values()), default=0)
    return [page for odd, page in by_text.values() if odd <= 2 * least]


def _is_odd(page: str, before: str, own: str, after: str) -> bool:
    neighbours = [other for other in (before, after) if other.isalpha()]
    if not own.isalpha():
        return bool(neighbours) and own not in BESIDE_LETTERS
    if page == "cp1253":
        return any(other.isascii() for other in neighbours)
    three_accents = len(neighbours) == 2 and not (before.isascii() or after.isascii())
    return three_accents or (page == "cp1252" and own in "šžŠŽ")
