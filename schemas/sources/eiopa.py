"""EIOPA's monthly workbook of risk-free rates, alone or in its zip archive."""

import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from annuitas.schemas.files import require_file
from annuitas.schemas.tabular.archives import opened
from annuitas.schemas.tabular.workbook import Workbook
from annuitas.schemas.wording import did_you_mean, listing
from annuitas.valuation.curves.curve import Curve, LongEnd
from annuitas.valuation.errors import InputError
from annuitas.valuation.solvency import standard_formula
from annuitas.valuation.types import Facts, Floats

Column = Sequence[str | None]

CURVE_ID = re.compile(r"[A-Z]{2,3}_\w+")
DAY_FIRST = re.compile(r"(?P<day>\d{1,2})[_-](?P<month>\d{1,2})[_-](?P<year>\d{4})")
YEAR_FIRST = re.compile(r"(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d)")
RENAMED = ({"czech republic", "czechia"}, {"gb", "uk"}, {"eur", "eu"})
PARAMETERS = {
    "LLP": ("Last liquid point", " years"),
    "UFR": ("Ultimate forward rate", "%"),
    "alpha": ("Convergence speed α", ""),
    "CRA": ("Credit risk adjustment", " bp"),
}


@dataclass(frozen=True)
class PublishedCurve:
    """`alpha` is the speed of the extrapolation of 2027, if the curve has it."""

    curve: Curve
    dated: date
    alpha: float | None


def read_eiopa(path: Path, country: str, volatility_adjustment: bool) -> PublishedCurve:
    """One country's spot rates. Sheets, rows and countries are found by name, in any layout."""
    workbook = _open(path)
    wanted = f"RFR_spot_{'with' if volatility_adjustment else 'no'}_VA"
    sheet = next((s for s in workbook.sheet_names if s.casefold() == wanted.casefold()), None)
    if sheet is None:
        raise InputError(
            f"{workbook.source} has no sheet {wanted}, only {listing(workbook.sheet_names)}. "
            "Use EIOPA's file whose name ends in Term_Structures.xlsx, or the whole zip."
        )
    where = f"{workbook.source}, sheet {sheet}"
    columns = [column.to_list() for column in workbook.cells(sheet)]
    labels = next((column for column in columns if "UFR" in column and "Coupon_freq" in column), [])
    id_row = labels.index("Coupon_freq") - 1 if labels else 0
    curves = [c for c in columns if id_row > 0 and CURVE_ID.match(c[id_row] or "")]
    if not curves:
        raise InputError(f"{where} is not laid out as EIOPA publishes it. Download it again.")

    column = _country(curves, id_row, country, where)
    name, curve_id = str(column[id_row - 1]).strip(), str(column[id_row])
    dated = _date(curve_id, workbook, where)
    stated = dict(zip(labels, column, strict=True))
    if volatility_adjustment and _number(stated.get("VA")) is None:
        raise InputError(
            f"{where}: EIOPA gives no volatility adjustment for {name} on {dated}. "
            "Set volatility_adjustment = false."
        )
    facts: Facts = (
        ("Kind", f"EIOPA risk-free rates for {name}, {dated}"),
        ("Curve", curve_id),
        (
            "Volatility adjustment",
            f"{_number(stated['VA']):g} bp" if volatility_adjustment else "None",
        ),
        *(
            (title, f"{number:g}{unit}")
            for label, (title, unit) in PARAMETERS.items()
            if (number := _number(stated.get(label))) is not None
        ),
    )
    ufr, liquid = _number(stated.get("UFR")), _number(stated.get("LLP"))
    regime = standard_formula.regime_at(dated)
    long_end = LongEnd(ufr / 100, liquid, regime=regime) if ufr is not None and liquid else None
    curve = Curve(*_rates(labels, column, f"{where}, {name}"), facts, long_end)
    return PublishedCurve(curve, dated, _number(stated.get("alpha")) if regime == 2027 else None)


def _open(path: Path) -> Workbook:
    require_file(path)
    if not zipfile.is_zipfile(path):
        return Workbook(path, str(path))
    with opened(path, str(path)) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        if "[Content_Types].xml" in names:
            return Workbook(path, str(path))
        found = [name for name in names if name.casefold().endswith("term_structures.xlsx")]
        if len(found) != 1:
            raise InputError(
                f"{path} must hold exactly one workbook whose name ends in "
                f"Term_Structures.xlsx. It holds: {listing(names, 12)}."
            )
        with archive.open(found[0]) as member:
            content = member.read(archive.getinfo(found[0]).file_size + 1)
    return Workbook(content, f"{path} ({found[0]})")


def _date(curve_id: str, workbook: Workbook, where: str) -> date:
    """From the curve's id or, where that has none, from the first cell of the main menu."""
    found = DAY_FIRST.search(curve_id)
    if not found and "Main_Menu" in workbook.sheet_names:
        first = "".join(filter(None, sum(workbook.cells("Main_Menu").head(1).rows(), ())))
        found = YEAR_FIRST.match(first) or DAY_FIRST.match(first)
    with suppress(ValueError):
        if found:
            return date(**{part: int(number) for part, number in found.groupdict().items()})
    raise InputError(f"{where}: {curve_id} names no date. Download it again.")


def _country(curves: Sequence[Column], id_row: int, country: str, where: str) -> Column:
    """The curve with this name or code, under either of the names that EIOPA has used."""
    wanted = {country.strip().casefold()}
    wanted = next((names for names in RENAMED if wanted <= names), wanted)
    names = [str(column[id_row - 1]).strip() for column in curves]
    for name, column in zip(names, curves, strict=True):
        if wanted & {name.casefold(), str(column[id_row]).split("_")[0].casefold()}:
            return column
    raise InputError(
        f"{where} has no country '{country}'.{did_you_mean(country, names)} "
        f"It has: {listing(names)}."
    )


def _rates(labels: Column, column: Column, where: str) -> tuple[Floats, Floats]:
    rows = [row for row, label in enumerate(labels) if _number(label) is not None]
    while rows and column[rows[-1]] is None:
        rows.pop()
    if not rows:
        raise InputError(f"{where} has no rates. Download the workbook again.")
    for row in rows:
        if _number(column[row]) is None:
            raise InputError(
                f"{where}, row {row + 1}: the rate for maturity {labels[row]} is "
                f"{column[row] or 'empty'}, not a number. Download the workbook again."
            )
    return np.array([_number(labels[r]) for r in rows]), np.array(
        [_number(column[r]) for r in rows]
    )


def _number(cell: str | None) -> float | None:
    try:
        return float(cell or "")
    except ValueError:
        return None
