"""Field types of the configuration."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field, ValidationInfo

from valuation.curves.curve import require_fractions

DATE_PATTERN = re.compile(r"\{date(?::([^{}]*))?\}")


@dataclass(frozen=True)
class Context:
    """What a path in the configuration is resolved against."""

    folder: Path
    valuation_date: date | None

    def resolve(self, path: str) -> Path:
        def fill(match: re.Match[str]) -> str:
            if self.valuation_date is None:
                raise ValueError(f"{match[0]} needs a date: set valuation_date or pass --date")
            return self.valuation_date.strftime(match[1] or "%Y-%m-%d")

        return (self.folder / Path(DATE_PATTERN.sub(fill, path)).expanduser()).resolve()


def _path(value: object, info: ValidationInfo) -> Path:
    if isinstance(value, Path):
        return value
    if not isinstance(value, str) or not value.strip():
        raise ValueError("must be a path, in quotes")
    if not value.isprintable():
        raise ValueError("has a backslash that TOML read as an escape; write / between folders")
    context = info.context or Context(Path(), None)
    return context.resolve(value)


def as_date(value: object) -> object:
    """TOML has dates of its own, but one in quotes is just as clear."""
    return date.fromisoformat(value) if isinstance(value, str) else value


def _fraction(value: object) -> object:
    if isinstance(value, int | float):
        require_fractions(value, "rate")
    return value


File = Annotated[Path, BeforeValidator(_path)]
Day = Annotated[date, BeforeValidator(as_date)]
Rate = Annotated[float, BeforeValidator(_fraction)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
