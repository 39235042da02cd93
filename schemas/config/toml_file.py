"""The configuration's text, as any editor saves it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from annuitas.schemas import limits
from annuitas.schemas.tabular.text import decode
from annuitas.valuation.errors import InputError

HINTS = {
    r'"[^"]*\\': "In a path, write / between folders, or put the path in 'single quotes'.",
    "[“”„‘’]": 'Use straight quotation marks, ", and not curly ones.',
    r"=\s*-?\d+,\d": "Write numbers with a decimal point.",
    r"=\s*\d{1,2}[./] ?\d{1,2}[./] ?\d{4}": "Write dates as 2025-12-31.",
    r"=\s*[\d.]+\s*%": "Write rates as fractions: 0.02 for 2%.",
    "\xa0": "The line has a no-break space; type an ordinary one.",
}


def read_toml(path: Path) -> dict[str, Any]:
    text = re.sub(r"\r\n?", "\n", decode(path, None, limits.CONFIG_BYTES))
    try:
        keys = tomllib.loads(text)
    except RecursionError:
        keys = None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1]
        hint = next((f" {words}" for sign, words in HINTS.items() if re.search(sign, line)), "")
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    if keys is None or _is_deeper(keys, limits.NESTING):
        raise limits.exceeded(limits.NESTING, path, "levels of nesting", "Remove some.")
    return keys


def _is_deeper(value: object, levels: int) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return levels < 0 or any(_is_deeper(item, levels - 1) for item in inner)
