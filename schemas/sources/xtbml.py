"""XTbML, the format of the Society of Actuaries' table library."""

import io
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast
from xml.etree import ElementTree

import numpy as np

from annuitas.schemas import limits
from annuitas.schemas.sources.choice import TableChoice, choices
from annuitas.schemas.sources.evidence import years_by_evidence
from annuitas.schemas.tabular.text import opening, whole
from annuitas.schemas.wording import listing, plain_words
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.sources import Rates
from annuitas.valuation.types import Floats, Ints

MORTALITY = re.compile(r"mortality|life|cso", re.IGNORECASE)
IMPROVEMENT = "Projection Scale"
FIRST_YEAR = 1700


@dataclass(frozen=True)
class XmlTable:
    """Its figures as they are written. If it is `by_birth`, their years are years of birth."""

    title: str
    rates: Rates
    by_birth: bool
    notices: tuple[str, ...]


def is_xml(path: Path) -> bool:
    return opening(path).lstrip().startswith("<")


def read_xtbml(path: Path, choice: TableChoice, improvement: bool) -> XmlTable:
    """Death rates or, if `improvement`, a projection scale; by age, or by age and year."""
    root = _parse(path)
    title = (root.findtext("ContentClassification/TableName") or path.name).strip()
    content = (root.findtext("ContentClassification/ContentType") or "").strip()
    if not (content == IMPROVEMENT if improvement else MORTALITY.search(content)):
        needed = "an improvement scale" if improvement else "a mortality table"
        hint = " Name it with the key improvement." if content == IMPROVEMENT else ""
        raise InputError(
            f"{path} holds '{title}', of the type '{content}', and not {needed}.{hint}"
        )

    tables = [_Table.of(table, path) for table in root.findall("Table")]
    table, notices = _choose(tables, choice, path, title)
    if table.element.findtext("MetaData/ScalingFactor", "0").strip() not in ("0", ""):
        raise InputError(f"{path} has a ScalingFactor. Save its plain rates as a table of columns.")
    if sum(not each.is_select for each in tables) > 1:
        title = table.name
    rates, by_birth = table.rates(path), False
    if rates.first_year is None:
        choice.require_unused(f"{path}, which has no years", "years_are")
    elif not improvement:
        words = f"{title} {root.findtext('ContentClassification/TableDescription')}"
        evident = choice.years_are or years_by_evidence(rates.values) or _years_by_name(words)
        by_birth = evident == "birth" if evident else "generational" in content.lower()
        if by_birth and not evident:
            notices += (
                f"'{title}' is filed as generational, so its years are taken for years of birth, "
                'though nothing else shows that. Set years_are = "birth" or "calendar" in '
                "[mortality].",
            )
    empty = np.isnan(rates.values).all(axis=0) if by_birth else np.isnan(rates.values).any(axis=0)
    if empty.any():
        raise InputError(
            f"{path}: the rates at ages {listing(rates.ages[empty], 8)} are empty. It has "
            f"{rates.extent}."
        )
    return XmlTable(title, rates, by_birth, notices)


def _years_by_name(description: str) -> str | None:
    words = plain_words(description)
    birth, calendar = (
        re.search(name, words) for name in (r"\bbirth\b|cohort|generation ", "period|calendar")
    )
    return None if bool(birth) == bool(calendar) else "birth" if birth else "calendar"


def _parse(path: Path) -> ElementTree.Element:
    data, again = whole(path), "Download the table again."
    if b"<!DOCTYPE" in data.replace(b"\0", b""):  # in UTF-16 too
        raise InputError(
            f"{path} has a DOCTYPE, which could declare entities and is no part of XTbML. {again}"
        )
    depth = 0
    try:
        for event, root in ElementTree.iterparse(io.BytesIO(data.lstrip()), ("start", "end")):  # noqa: B007
            depth += 1 if event == "start" else -1
            limits.require(depth, limits.NESTING, path, "levels of nesting", again)
    except InputError:
        raise
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path} is not whole XML ({error}). Download the table again.") from None
    if root.tag != "XTbML":
        raise InputError(f"{path} is XML with the root <{root.tag}>, and not XTbML.")
    return cast(ElementTree.Element, root)


@dataclass(frozen=True, eq=False)
class _Table:
    """Each value has an `age` and a `second` key: a year, a duration, or 0 if there is none.

    Keys are told by their sizes, since some files swap the names of their axes.
    """

    element: ElementTree.Element
    name: str
    axes: list[str]
    age: Ints
    second: Ints
    value: Floats

    @classmethod
    def of(cls, table: ElementTree.Element, path: Path) -> "_Table":
        nested = table.find("Values/Axis/Axis") is not None
        try:
            cells = [
                (
                    *(
                        map(int, (axis.attrib["t"], y.attrib["t"]))
                        if nested
                        else (int(y.attrib["t"]), 0)
                    ),
                    float(y.text or ""),
                )
                for axis in table.findall("Values/Axis")
                for y in axis.iter("Y")
                if (y.text or "").strip()
            ]
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{path} has an entry that is not a number ({error}). Download it again."
            ) from None
        if not cells or not all(0 <= key <= 2300 for cell in cells for key in cell[:2]):
            raise InputError(
                f"{path} has no values, or impossible ages or years. Download it again."
            )
        if len({cell[:2] for cell in cells}) < len(cells):
            raise InputError(f"{path} gives a rate for one age twice. Download it again.")
        age, second, value = map(np.array, zip(*cells, strict=True))
        age, second = (second, age) if age.min() >= FIRST_YEAR else (age, second)
        axes = [axis.findtext("AxisName", "").strip().lower() for axis in table.iter("AxisDef")]
        name = " ".join(table.findtext("MetaData/TableDescription", "").split())
        return cls(table, name, axes, age, second, value)

    @property
    def is_select(self) -> bool:
        """By age and duration; or, for a select period of one year, by age with a duration of 1."""
        durations = [axis.findtext("MaxScaleValue") for axis in self.element.iter("AxisDef")][1:]
        return 0 < self.second.max() < FIRST_YEAR or (not self.second.any() and durations == ["1"])

    def rates(self, path: Path) -> Rates:
        if (
            "age" not in self.axes
            or self.age.max() > 150
            or 0 < self.second.min() < FIRST_YEAR
            or np.ptp(self.second) > 600
        ):
            raise InputError(f"{path} has no table by age, or impossible ages or years.")
        values = np.full((np.ptp(self.second) + 1, np.ptp(self.age) + 1), np.nan)
        values[self.second - self.second.min(), self.age - self.age.min()] = self.value
        return Rates(int(self.age.min()), int(self.second.min()) or None, values)


def _choose(
    tables: list[_Table], choice: TableChoice, path: Path, title: str
) -> tuple[_Table, tuple[str, ...]]:
    """The one table that is not select, or the one that is named."""
    ultimate = [
        (f"table {number}, {table.name}", table)
        for number, table in enumerate(tables, 1)
        if not table.is_select
    ]
    if not ultimate:
        layouts = listing(" and ".join(table.axes) for table in tables)
        raise InputError(
            f"{path} needs a table by age, or by age and year; select rates alone are not enough. "
            f"It has tables by: {layouts}."
        )
    table, *others = choice.named(ultimate, str(path))
    if others:
        names = choices(name for name, each in ultimate if each in (table, *others))
        raise InputError(
            f"{path} has several tables. Choose one by a part of its name, as {choice.key} = "
            f'"…" in [mortality]. It has: {names}'
        )
    place = tables.index(table)
    if not (place and tables[place - 1].is_select):
        return table, ()
    notice = f"'{title}' is a select table. Only its ultimate rates are used."
    if years := _keyed_below(tables[place - 1], table):
        table = replace(table, age=table.age + years)
        notice += f" They are keyed by issue age, so each is taken for the age {years} years later."
    return table, (notice,)


def _keyed_below(select: _Table, ultimate: _Table) -> int:
    """The select period if the ultimate table is keyed by issue age, and else 0.

    The last select rate of issue age x leads into the ultimate rate at age x + n. Keyed by issue
    age, that rate stands under x, and the two tables have the same ages.
    """
    if set(select.age) != set(ultimate.age):
        return 0
    n = int(np.ptp(select.second)) + 1
    rates = dict(zip(ultimate.age, ultimate.value, strict=True))
    last = (select.second == select.second.max()) & (select.age >= 35) & (select.value > 0)

    def misfit(later: int) -> float:
        pairs = zip(select.age[last], select.value[last], strict=True)
        gaps = [abs(np.log(rates[x + later] / q)) for x, q in pairs if rates.get(x + later, 0) > 0]
        return float(np.median(gaps)) if gaps else np.inf

    return n if n >= 5 and 3 * misfit(0) < misfit(n) < np.inf else 0
