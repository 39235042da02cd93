"""XTbML, the format of the Society of Actuaries' table library."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import cast
from xml.etree import ElementTree

import numpy as np

from annuitas.schemas import limits
from annuitas.schemas.tabular.text import opening, whole
from annuitas.schemas.wording import listing
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.sources import Rates, from_cohorts, from_survivors
from annuitas.valuation.types import Floats

MORTALITY = re.compile(r"mortality|life|cso", re.IGNORECASE)
IMPROVEMENT = "Projection Scale"


@dataclass(frozen=True)
class XmlTable:
    title: str
    rates: Rates
    notices: tuple[str, ...]


def is_xml(path: Path) -> bool:
    return opening(path).lstrip().startswith("<")


def read_xtbml(path: Path, improvement: bool) -> XmlTable:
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

    table, notices = _choose(root.findall("Table"), path, title)
    if (table.findtext("MetaData/ScalingFactor") or "0").strip() != "0":
        raise InputError(f"{path} has a ScalingFactor. Save its plain rates as a table of columns.")
    first_age, first_year, values = _values(table, path)
    by_birth = first_year is not None and "generational" in content.lower()
    if not improvement and _are_survivors(values):
        title += ", read as survivors"
        values = from_survivors(values)
    if first_year is not None and by_birth:
        title += ", by year of birth"
        rates = from_cohorts(first_age, first_year, values)
    else:
        rates = Rates(first_age, first_year, values)

    low, high = (-0.25, 0.25) if improvement else (0, 1)
    wrong = ~((rates.values >= low) & (rates.values <= high))
    if wrong.any():
        raise InputError(
            f"{path}: the rates at ages {listing(rates.ages[wrong.any(axis=0)], 8)} are empty or "
            f"outside {low} to {high}. It has {rates.extent}."
        )
    return XmlTable(title, rates, notices)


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


def _axes(table: ElementTree.Element) -> list[str]:
    """The axes that the values are keyed by; an ultimate table may declare one more."""
    names = [(axis.findtext("AxisName") or "").strip().lower() for axis in table.iter("AxisDef")]
    return names[: 2 if table.find("Values/Axis/Axis") is not None else 1]


def _choose(
    tables: list[ElementTree.Element], path: Path, title: str
) -> tuple[ElementTree.Element, tuple[str, ...]]:
    layouts = [_axes(table) for table in tables]
    if layouts in ([["age"]], [["age", "year"]]):
        return tables[0], ()
    if layouts == [["age", "duration"], ["age"]]:
        return tables[1], (f"'{title}' is a select table. Only its ultimate rates are used.",)
    raise InputError(
        f"{path} must hold one table by age, or by age and year, or a select and an ultimate one. "
        f"It has tables by: {listing(' and '.join(axes) for axes in layouts)}."
    )


def _values(table: ElementTree.Element, path: Path) -> tuple[int, int | None, Floats]:
    """The first age, the first year if there are years, and the values by [year, age]."""
    by_year = len(_axes(table)) == 2
    try:
        cells = [
            (int(y.attrib["t"]), int(axis.attrib["t"]), float(y.text or ""))
            if by_year
            else (0, int(y.attrib["t"]), float(y.text or ""))
            for axis in table.findall("Values/Axis")
            for y in axis.iter("Y")
            if (y.text or "").strip()
        ]
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{path} has an entry that is not a number ({error}). Download it again."
        ) from None
    if not cells or not all(0 <= year <= 2300 and 0 <= age <= 150 for year, age, _ in cells):
        raise InputError(f"{path} has no values, or impossible ages or years. Download it again.")
    year, age, value = map(np.array, zip(*cells, strict=True))
    values = np.full((np.ptp(year) + 1, np.ptp(age) + 1), np.nan)
    values[year - year.min(), age - age.min()] = value
    return int(age.min()), int(year.min()) if by_year else None, values


def _are_survivors(values: Floats) -> bool:
    """The library files some tables, such as France's TGH05, as l_x under a type that says q_x.

    Survivors never rise with age, and fall to almost nothing; death rates do neither.
    """
    never_rise = not (np.diff(values, axis=1) > 0).any()
    return bool(
        never_rise and np.nanmax(values[:, -1]) < 0.1 * np.nanmax(values) and np.nanmax(values) >= 1
    )
