"""Which of Windows-1250, -1252 and -1253 a text is in, from all its bytes above 127."""

from collections.abc import Iterable

import numpy as np

PAGES = {"cp1250": "Windows-1250", "cp1252": "Windows-1252", "cp1253": "Windows-1253"}
GREEK, CYRILLIC = "cp1253", "cp1251"
BESIDE_LETTERS = "\xa0\xad€£–—‘’‚“”„«»…°§´•·"
"""Signs that real text has next to a letter."""

MOST = 500_000
"""Text has far fewer trigrams than this; a binary file has millions."""

Trigram = tuple[int, int, int]


def trigrams(blocks: Iterable[bytes]) -> set[Trigram]:
    """Each distinct high byte between its two neighbours."""
    seen = np.zeros(2**24, dtype=bool)
    for block in blocks:
        data = np.frombuffer(b" " + block + b" ", np.uint8)
        high = np.flatnonzero(data > 127)
        before, own, after = (data[high + step].astype(np.int32) for step in (-1, 0, 1))
        seen[before << 16 | own << 8 | after] = True
    return {
        (code >> 16, code >> 8 & 255, code & 255) for code in np.flatnonzero(seen)[:MOST].tolist()
    }


def likely_pages(found: set[Trigram]) -> list[str]:
    """The pages that could be meant. Several are returned only if their texts differ.

    A page is ruled out by a byte that it does not define, or by making clearly more of the text
    odd than another does.
    """
    high = bytes(sorted({own for _, own, _ in found}))
    by_text: dict[str, tuple[int, str]] = {}
    for page in PAGES:
        if "\ufffd" not in (text := high.decode(page, "replace")):
            odd = _oddities(page, found)
            by_text[text] = min(by_text.get(text, (odd, page)), (odd, page))
    least = min((odd for odd, _ in by_text.values()), default=0)
    pages = [page for odd, page in by_text.values() if odd <= 2 * least]
    is_cyrillic = pages == [GREEK] and 2 * _oddities(CYRILLIC, found) < least
    return [] if is_cyrillic else pages


def _oddities(page: str, found: set[Trigram]) -> int:
    letters = bytes(range(256)).decode(page, "replace")
    return sum(_is_odd(page, *(letters[byte] for byte in each)) for each in found)


def _is_odd(page: str, before: str, own: str, after: str) -> bool:
    neighbours = [other for other in (before, after) if other.isalpha()]
    if not own.isalpha():
        return bool(neighbours) and own not in BESIDE_LETTERS
    if page in (GREEK, CYRILLIC):
        misplaced = (own == "ς" and after.isalpha()) or (own.isupper() and before.islower())
        return misplaced or any(other.isascii() for other in neighbours)
    three_accents = len(neighbours) == 2 and not (before.isascii() or after.isascii())
    return three_accents or (page == "cp1252" and own in "šžŠŽ")
