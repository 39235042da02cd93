"""The [reading] tables: what a user states about an input, and what was detected in it."""

import codecs
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from annuitas.schemas.files import Detected, file_name
from annuitas.schemas.models.base import TableModel
from annuitas.schemas.models.ifrs17 import LedgerModel, LockedInModel, MemberModel, OpeningModel
from annuitas.schemas.models.mortality import ExperienceModel, LifeTableModel
from annuitas.schemas.models.policies import ControlTotalsModel, TwoLivesModel
from annuitas.schemas.models.pricing import ApplicantModel, ContributorModel
from annuitas.schemas.models.rates import (
    AssetModel,
    EcbApiModel,
    EcbParameterModel,
    IndexHistoryModel,
    RateModel,
)
from annuitas.schemas.parsing import parse
from annuitas.schemas.wording import did_you_mean, listing
from annuitas.valuation.errors import InputError
from annuitas.valuation.terms import KEYS
from annuitas.valuation.types import Parameters

WARNING = "Warning on "
MODELS: dict[str, list[type[TableModel]]] = {
    "portfolio": [TwoLivesModel],
    "curve": [RateModel, EcbParameterModel, EcbApiModel],
    "mortality": [LifeTableModel, ExperienceModel],
    "indices": [RateModel, IndexHistoryModel],
    "assets": [AssetModel],
    "controls": [ControlTotalsModel],
    "opening": [OpeningModel, LockedInModel],
    "groups": [MemberModel],
    "ledger": [LedgerModel],
    "applicants": [ApplicantModel],
    "contributors": [ContributorModel],
}


def known_columns(role: str) -> list[str]:
    """The names that an input's header may have, by which it is found below any title."""
    names = [name for model in MODELS[role] for name in model.names()]
    return list(dict.fromkeys([*names, *(KEYS if role == "portfolio" else ())]))


def fold(text: str) -> str:
    """A heading or a code without its letter case, and with underscores for its spaces."""
    plain = unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("–", "-")
    return re.sub(r"[\s_]+", "_", plain.strip().casefold())


def time_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError('must be a time zone, such as "Europe/Bratislava"') from None


def _codec(name: str) -> str:
    try:
        if len(b"\0\0\0\0".decode(name, "replace")):
            return codecs.lookup(name).name
    except (LookupError, ValueError):
        pass
    raise ValueError('is not an encoding, such as "windows-1250" or "utf-8"')


Keys = Mapping[str, Any] | None
"""Those of a [reading] table, in a Python call."""
Heading = Annotated[
    Annotated[str, Tag("<text>")] | Annotated[int, Field(ge=1), Tag("<position>")],
    Discriminator(lambda value: "<position>" if isinstance(value, int) else "<text>"),
]
FirstYear = Annotated[int, Field(ge=1800, le=2100)]


class Reading(Parameters):
    """`columns` maps our names to headings or positions, and `codes` a column's codes to ours.

    `derive` has an SQL expression for each column that is worked out from the file's.
    """

    encoding: Annotated[str, AfterValidator(_codec)] | None = None
    separator: Literal[",", ";", "\t", "|"] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    two_digit_years_from: dict[str, FirstYear] = {}
    sheet: str | None = None
    timezone: Annotated[str, AfterValidator(time_zone)] | None = None
    columns: dict[str, Heading] = {}
    unused: list[str] = []
    leave_out: list[str] = []
    codes: dict[str, dict[str, str]] = {}
    derive: dict[str, str] = {}

    def require_columns_of(self, role: str) -> None:
        known = known_columns(role)
        for key in ("columns", "codes", "two_digit_years_from"):
            for name in getattr(self, key):
                if name not in known:
                    raise InputError(
                        f"reading.{role}.{key} names '{name}', which is none of Annuitas's columns."
                        f"{did_you_mean(name, known)} They are: {listing(known)}."
                    )
        for heading in (h for h in self.leave_out if fold(h) in TwoLivesModel.names()):
            raise InputError(
                f"reading.{role}.leave_out lists '{heading}', which the valuation reads. Remove it."
            )
        if len({fold(str(heading)) for heading in self.columns.values()}) < len(self.columns):
            raise InputError(f"reading.{role}.columns gives one heading for two columns.")


class Readings(Parameters):
    portfolio: Reading = Reading()
    curve: Reading = Reading()
    mortality: Reading = Reading()
    indices: Reading = Reading()
    assets: Reading = Reading()
    controls: Reading = Reading()
    opening: Reading = Reading()
    groups: Reading = Reading()
    ledger: Reading = Reading()
    applicants: Reading = Reading()
    contributors: Reading = Reading()

    @model_validator(mode="after")
    def _known_columns(self) -> Self:
        for role, reading in self:
            reading.require_columns_of(role)
            for key in ("unused", "leave_out", "derive"):
                if getattr(reading, key) and role != "portfolio":
                    raise InputError(
                        f"reading.{role}.{key} has no effect. It is for the portfolio."
                    )
        return self

    @classmethod
    def of(cls, role: str, keys: Keys) -> Self:
        return parse(cls, {role: dict(keys or {})}, "reading")


@dataclass(frozen=True, eq=False)
class Reader:
    """One input's settings, what is detected in its files, and what has been built from them.

    `shared` names the inputs that have several files. A `lenient` reader takes a frame, or a
    stored run's file, whatever mapped heading it lacks.
    """

    role: str
    readings: Readings = field(default_factory=Readings)
    detected: Detected = field(default_factory=dict)
    built: dict[Any, Any] = field(default_factory=dict)
    shared: Collection[str] = ()
    lenient: bool = False

    @classmethod
    def of(cls, role: str, keys: Keys) -> Self:
        return cls(role, Readings.of(role, keys))

    @property
    def stated(self) -> Reading:
        reading: Reading = getattr(self.readings, self.role)
        return reading

    @property
    def headings(self) -> set[str]:
        return {*known_columns(self.role), *(fold(str(h)) for h in self.stated.columns.values())}

    def setting(self, example: str) -> str:
        """How to settle something, for a message."""
        return f"set {example} in [reading.{self.role}]"

    def note(self, source: str, label: str, statement: str) -> None:
        self.detected.setdefault(source, {})[label] = statement

    def warn(self, source: str, subject: str, statement: str) -> None:
        self.note(source, f"{WARNING}{subject}", statement)


def reading_warnings(detected: Detected) -> list[str]:
    return [
        f"{file_name(source)}: {statement}"
        for source, facts in detected.items()
        for label, statement in facts.items()
        if label.startswith(WARNING)
    ]
