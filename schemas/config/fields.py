"""Field types of the configuration."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Annotated, Generic, TypeVar

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, ValidationInfo

from annuitas.schemas.files import require_local
from annuitas.valuation.curves.curve import require_fractions
from annuitas.valuation.errors import InputError
from annuitas.valuation.types import Growth, Parameters

DATE_PATTERN = re.compile(r"\{date(?::([^{}]*))?\}")


@dataclass(frozen=True)
class Context:
    """What a path in the configuration is resolved against.

    In a dump the paths are whole already, and `copies` has any file that stands in for one.
    """

    folder: Path = Path()
    valuation_date: date | None = None
    is_dump: bool = False
    copies: Mapping[str, Path] = field(default_factory=dict)

    def resolve(self, path: str) -> Path:
        if self.is_dump:
            return self.copies.get(path, Path(path))

        require_local(path)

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
    context = info.context or Context()
    return context.resolve(value)


def _date(value: object) -> object:
    """TOML has dates of its own, but one in quotes is just as clear."""
    return date.fromisoformat(value) if isinstance(value, str) else value


def _fraction(value: object) -> object:
    if isinstance(value, int | float):
        require_fractions(value, "rate")
    return value


def _spread(value: object) -> object:
    if isinstance(value, bool) or (isinstance(value, int | float) and abs(value) >= 0.05):
        raise ValueError("must be a fraction, such as 0.001 for 10 basis points")
    return value


def _several(value: object) -> object:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _rising(span: tuple[int, ...]) -> tuple[int, ...]:
    if span[0] > span[1]:
        raise ValueError("must be the first and the last, as in [50, 100]")
    return span


File = Annotated[Path, BeforeValidator(_path)]
Day = Annotated[date, BeforeValidator(_date)]
Rate = Annotated[float, BeforeValidator(_fraction)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Files = Annotated[tuple[File, ...], Field(min_length=1), BeforeValidator(_several)]
Spread = Annotated[float, BeforeValidator(_spread)]
Age = Annotated[int, Field(ge=0, le=150)]
Year = Annotated[int, Field(ge=1700, le=2199)]
Ages = Annotated[tuple[Age, Age], BeforeValidator(_several), AfterValidator(_rising)]
Years = Annotated[tuple[Year, Year], BeforeValidator(_several), AfterValidator(_rising)]

Value = TypeVar("Value")


class BySex(Parameters, Generic[Value]):
    male: Value | None = None
    female: Value | None = None
    unisex: Value | None = None


def of_sex(setting: Value | BySex[Value], sex: str, key: str) -> Value:
    """The value for one sex, of a key that has one for all or one for each."""
    if not isinstance(setting, BySex):
        return setting
    value: Value | None = getattr(setting, sex)
    if value is None:
        raise InputError(
            f"mortality.{key} needs a value for {sex}, since the table has such rates."
        )
    return value


# A tag tells pydantic which form of a key is meant, so that an error speaks of that form alone.
ONE, BY_SEX = Tag("<one>"), Tag("<by sex>")
SHAPE = Discriminator(lambda value: (BY_SEX if isinstance(value, dict | BySex) else ONE).tag)
RateOrFile = Annotated[
    Annotated[Growth, Tag("<rate>")] | Annotated[File, Tag("<file>")],
    Discriminator(lambda value: "<file>" if isinstance(value, str | Path) else "<rate>"),
]
SwitchOrSpread = Annotated[
    Annotated[bool, Tag("<switch>")] | Annotated[Spread, Tag("<spread>")],
    Discriminator(lambda value: "<spread>" if type(value) in (int, float) else "<switch>"),
]
