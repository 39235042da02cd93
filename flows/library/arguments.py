"""Arguments as a notebook gives them."""

from datetime import date
from pathlib import Path
from typing import Any

from annuitas.valuation.errors import InputError

DateLike = date | str
PathLike = str | Path


def require(value: object, kind: Any, name: str, wanted: str) -> None:
    """Refuse an argument of the wrong type in words, before it fails somewhere inside."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {wanted}, and is a {type(value).__name__}.")
