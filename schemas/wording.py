"""Phrases that messages share."""

import difflib
import re
import unicodedata
from collections.abc import Iterable


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a slip for."""
    folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold(), folded, n=1)
    return folded[matches[0]] if matches else None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    match = nearest(word, known)
    return f" Did you mean '{match}'?" if match else ""


def listing(names: Iterable[object], most: int = 60) -> str:
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return (", ".join(words[:most]) or "none") + more


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def slip_for(word: str, known: Iterable[str]) -> str | None:
    """A known word that differs from `word` only by punctuation, letter case or a letter or two."""
    bare = {_letters(name): name for name in known}
    matches = difflib.get_close_matches(_letters(word), bare, n=1, cutoff=0.83)
    return bare[matches[0]] if matches else None


def _letters(word: str) -> str:
    return "".join(filter(str.isalnum, word.casefold()))


def plain_words(text: str) -> str:
    """In lower case and without accents, with one space between words and figures."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l"))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", bare))
