"""Dates in one form for a whole column: year first, day first, month first, or Excel's serials."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from functools import partial

import polars as pl

from annuitas.schemas.tabular.kind import Context, Evidence, Format, Kind, as_text, by_distinct
from annuitas.schemas.tabular.reading import Reader

ZONE = r"(?:Z|[+-][0-9]{2}(?::?[0-9]{2})?|UTC|GMT|[CEW]ES?T)"
MIDNIGHT = rf"(?i)[ T:]+(?:0?0[:.]00(?:[:.]00(?:[.,]0+)?)? ?{ZONE}?|12:00(?::00)? ?AM)$"
END_OF_TIME = r"^\s*(?:9999[-/.]?12[-/.]?31|2958465\b|(?:31\D+12|12\D+31|31\W?(?i:dec)\w*?)\W*9999)"
MONTHS = "january february march april may june july august september october november december"
FORMS = {
    "iso": r"^([0-9]{4})[-/.] ?([0-9]{1,2})[-/.] ?([0-9]{1,2})\.?$",
    "compact": r"^([0-9]{4})([0-9]{2})([0-9]{2})$",
    "serial": r"^([0-9]{4,5})(?:[.,]0+)?()()$",
    "dotted": r"^([0-9]{1,2})\. ?([0-9]{1,2})\. ?([0-9]{4}|[0-9]{2})\.?$",
    "slashed": r"^([0-9]{1,2})[-/]([0-9]{1,2})[-/]([0-9]{4}|[0-9]{2})$",
    "named": r"^([0-9]{1,2})[-/ ]?([A-Za-z]{3,9})[-/ ]?([0-9]{4}|[0-9]{2})$",
}
EXAMPLES = {
    "iso": "YYYY-MM-DD",
    "compact": "YYYYMMDD",
    "serial": "Excel serial numbers",
    "named": "DD-Mon-YYYY",
}
EXCEL_EPOCH, EPOCH_1904 = date(1899, 12, 30), date(1904, 1, 1)
SERIALS = (2200, 80_000)
"""1906 to 2119. A smaller number is more likely a year alone."""


@dataclass(frozen=True)
class Date(Kind):
    """In a column that is `open_ended`, the last day of the year 9999 stands for no date.

    In one that is `monthly`, 2025-12 and 2025M12 stand for the first of that month.
    """

    open_ended: bool = False
    monthly: bool = False

    def prepared(self, cells: pl.Series, reader: Reader) -> pl.Series:
        if self.open_ended and cells.count():
            text = as_text(cells)
            never = text.str.contains(END_OF_TIME) | text.str.starts_with("+10000-01-01")
            cells = cells.clone().scatter(never.arg_true(), None) if never.any() else cells
        if self.monthly and cells.dtype == pl.String:
            cells = cells.str.replace(r"^\s*(\d{4})(?:-|-?M)(\d\d)\s*$", "$1-$2-01")
        return _in_zone(cells, zone) if (zone := reader.stated.timezone) else cells

    def survey(self, cells: pl.Series) -> Evidence:
        if cells.dtype.is_temporal():
            return Counter(timed=int(isinstance(cells.dtype, pl.Datetime)))
        counts = as_text(cells).drop_nulls().alias("text").value_counts()
        text, evidence = _day(counts["text"]), Counter[str]()
        evidence["timed"] = int(counts["text"].str.contains(rf":00 ?{ZONE}$").any())
        for form in FORMS:
            if not text.str.contains(FORMS[form]).any():
                continue
            a, b, c = _parts(text, form)
            traits = {form: a.is_not_null()}
            if form in ("dotted", "slashed", "named"):
                traits[f"{form} short"] = c.str.len_bytes() == 2
            if form == "slashed":
                first, second = a.cast(pl.Int32), b.cast(pl.Int32)
                traits["dmy"] = (first > 12) & (second <= 12)
                traits["mdy"] = (second > 12) & (first <= 12)
                traits["either order"] = (first <= 12) & (second <= 12) & (first != second)
            evidence.update(
                {name: int(counts["count"].filter(has).sum()) for name, has in traits.items()}
            )
        return evidence

    def decide(self, evidence: Evidence, context: Context) -> Format:
        form, reader = max(FORMS, key=evidence.__getitem__), context.reader
        first_year = reader.stated.two_digit_years_from.get(context.name)
        order, why = _order(form, evidence, context)
        needs = [] if order else ['date_order = "dmy" or "mdy"']
        causes = [] if order else ["the order of its day and month"]
        if first_year is None and 2 * evidence[f"{form} short"] > evidence[form]:
            needs.append(f"two_digit_years_from = {{ {context.name} = 1930 }}")
            causes.append("its century")
        if needs:
            reason = (
                f"is ambiguous, since the column does not show {' or '.join(causes)}; "
                f"{reader.setting(' and '.join(needs))}"
            )
            return Format(
                partial(_parse, form=form, orders=("dmy", "mdy"), first_year=None),
                reason,
                ambiguous=True,
            )

        assert order
        mark = "." if form == "dotted" else "/"
        example = EXAMPLES.get(form) or mark.join(
            {"d": "DD", "m": "MM", "y": "YYYY"}[x] for x in order
        )
        # With cells of both orders in a column, one that could be either is a fault too.
        mixed = evidence["dmy"] and evidence["mdy"] and not reader.stated.date_order
        parse = partial(
            _parse,
            form=form,
            orders=(order, "dmy", "mdy") if mixed else (order,),
            first_year=first_year,
            epoch=EPOCH_1904 if context.dates_from_1904 else EXCEL_EPOCH,
        )
        if evidence["timed"] and not evidence[form]:
            cure = reader.setting('timezone = "Europe/Bratislava", or your own,')
            return Format(
                parse,
                "is not a date, or not at midnight; if it is midnight in another time zone, "
                f"{cure}",
            )
        if not evidence[form]:
            return Format(parse, "is not a date; write it as YYYY-MM-DD")
        window = (
            f", with two-digit years from {first_year}"
            if evidence[f"{form} short"] and first_year
            else ""
        )
        reason = f"is not a date in the column's form, {example}"
        if mixed:
            reason = (
                "is in a column that has both day and month first; correct it, or "
                f"{reader.setting('date_order')}"
            )
        return Format(parse, reason, f"Dates as {example}{why}{window}", ambiguous=bool(mixed))


def _order(form: str, evidence: Evidence, context: Context) -> tuple[str | None, str]:
    stated = context.reader.stated.date_order
    if form not in ("dotted", "slashed"):
        return "dmy" if form == "named" else "ymd", ""
    if stated:
        return stated, ", as configured"
    if form == "dotted":  # no country writes the month first with dots
        return "dmy", ""
    if 2 * evidence["slashed short"] > evidence["slashed"]:  # the year might come first
        return None, ""
    if evidence["dmy"] or evidence["mdy"] or not evidence["either order"]:
        return "mdy" if evidence["mdy"] > evidence["dmy"] else "dmy", ""
    shown = [order for order in ("dmy", "mdy") if context.beside[order]]
    return (shown[0], ", as in the file's other columns") if len(shown) == 1 else (None, "")


def _in_zone(cells: pl.Series, zone: str) -> pl.Series:
    """Times that name their own zone or offset, as the clocks of `zone` show them."""
    if isinstance(cells.dtype, pl.Datetime):
        return cells.dt.convert_time_zone(zone) if cells.dtype.time_zone else cells
    if cells.dtype != pl.String:
        return cells
    text = cells.str.strip_chars().str.replace(" ", "T").str.replace(r" ?UTC$", "Z")
    moments = text.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%#z", time_zone=zone, strict=False)
    return moments.dt.to_string("%F %T").zip_with(moments.is_not_null(), cells)


def _day(text: pl.Series) -> pl.Series:
    return text.str.strip_chars().str.replace_all(r"\s", " ").str.replace(MIDNIGHT, "")


def _parts(text: pl.Series, form: str) -> list[pl.Series]:
    return text.str.extract_groups(FORMS[form]).struct.unnest().get_columns()


def _parse(
    cells: pl.Series,
    form: str,
    orders: tuple[str, ...],
    first_year: int | None,
    epoch: date = EXCEL_EPOCH,
) -> pl.Series:
    """In the first of `orders`, and null where another would give a different date."""
    if cells.dtype == pl.Date:
        return cells
    if isinstance(cells.dtype, pl.Datetime):
        cells = cells.dt.replace_time_zone(None)

    def read(distinct: pl.Series) -> pl.Series:
        parts = _parts(_day(distinct), form)
        if form == "serial":
            days = pl.lit(parts[0].cast(pl.Int32))
            serials = pl.when(days.is_between(*SERIALS)).then(epoch + pl.duration(days=days))
            return pl.select(serials).to_series()
        dates, *others = (_dates(parts, form, order, first_year) for order in orders)
        for other in others:
            dates = dates.set((dates != other).fill_null(False), None)
        return dates

    return by_distinct(cells, read)


def _dates(parts: list[pl.Series], form: str, order: str, first_year: int | None) -> pl.Series:
    day, month, year = (pl.lit(parts[order.index(letter)]) for letter in "dmy")
    if form == "named":
        numbers = {
            name[:size]: str(n) for n, name in enumerate(MONTHS.split(), 1) for size in (3, 9)
        }
        month = month.str.to_lowercase().replace_strict(
            numbers, default=None, return_dtype=pl.String
        )
    number = year.cast(pl.Int32)
    windowed = pl.lit(None) if first_year is None else first_year + (number - first_year) % 100
    full = pl.when(year.str.len_bytes() == 2).then(windowed).when(number >= 1000).then(number)
    return pl.select(
        pl.format("{}-{}-{}", full, month, day).str.to_date("%Y-%m-%d", strict=False)
    ).to_series()
