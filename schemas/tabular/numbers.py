"""Numbers with a decimal point or comma, thousands separators, and a currency or percent sign."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

import polars as pl

from annuitas.schemas.tabular.kind import Context, Evidence, Format, Kind, trimmed

GAPS = " \u00a0\u202f\u2009'’"
CURRENCIES = {
    **{"€": "EUR", "EURO": "EUR", "ΕΥΡΏ": "EUR", "$": "USD", "£": "GBP", "KČ": "CZK", "ZŁ": "PLN"},
    **{"FT": "HUF", "SK": "SKK"},
    **{code: code for code in "EUR USD GBP CZK PLN HUF SKK CHF RON BGN DKK SEK NOK".split()},  # noqa: SIM905
}
CURRENCY = "(?i)" + "|".join(
    sorted((c.replace("$", r"\$") for c in CURRENCIES), key=len, reverse=True)
)
ANY_SIGN = rf"^-?(?:{CURRENCY})\s*|\s*(?:{CURRENCY})$"
MOST_SIGNS = 20
NAMES = {".": "point", ",": "comma"}
EITHER = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
"""A number such as 1,234, which is a thousand times larger under the other convention."""


def _pattern(mark: str) -> str:
    group = "," if mark == "." else "."
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{3}})+|(?:[{GAPS}][0-9]{{3}})+)"
    return rf"^[+-]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?$"


@dataclass(frozen=True)
class Number(Kind):
    """An amount may have a `currency` sign, and a rate a `percent` sign."""

    currency: bool = False
    percent: bool = False
    whole: bool = False
    reads_numbers = True

    def survey(self, cells: pl.Series) -> Evidence:
        if cells.dtype.is_numeric():
            return Counter()
        text, evidence = trimmed(cells).drop_nulls(), Counter[str]()
        if not text.cast(pl.Float64, strict=False).has_nulls():
            either = int(text.str.contains(EITHER).sum())
            points = int(text.str.contains(".", literal=True).sum())
            return Counter({"only .": points - either, "either .": either})
        text, signs = self._bare(text)
        evidence.update(f"currency {CURRENCIES.get(sign.upper(), sign)}" for sign in signs)
        point, comma = (text.str.contains(_pattern(mark)) for mark in NAMES)
        either_way = text.filter(point & comma)
        evidence.update(
            {"only .": int((point & ~comma).sum()), "only ,": int((comma & ~point).sum())}
        )
        for mark in NAMES:
            evidence[f"either {mark}"] = int(either_way.str.contains(mark, literal=True).sum())
        return evidence

    def decide(self, evidence: Evidence, context: Context) -> Format:
        signs = sorted(trait[9:] for trait in +evidence if trait.startswith("currency "))
        if len(signs) > 1:
            reason = (
                f"is in a column with several currencies, {' and '.join(signs)}; "
                "convert them to one"
            )
            return Format(partial(self._parse, mark=".", refused=CURRENCY), reason, ambiguous=True)
        mark, why = _mark(evidence, context)
        cure = context.reader.setting('decimal = "," or "."')
        if mark is None:
            reason = f"is ambiguous, since its mark may stand for decimals or for thousands; {cure}"
            return Format(partial(self._parse, mark=".", refused="[.,]"), reason, ambiguous=True)
        mixed = evidence["only ."] and evidence["only ,"] and not context.reader.stated.decimal
        noun = "a whole number" if self.whole else "a number"
        reason = f"is not {noun}; write it as {'1234' if self.whole else f'1234{mark}56'}"
        fact = None
        if any(evidence.values()):
            reason += f", since the column has decimal {NAMES[mark]}s" if why else ""
            parts = [
                f"Decimal {NAMES[mark]}{why}".strip() if why is not None else "Whole numbers",
                *(f"in {s}" for s in signs),
            ]
            fact = ", ".join(parts)
        refused = EITHER.strip("^$").join((r"^\D*", r"\D*$")) if mixed else None
        return Format(
            partial(self._parse, mark=mark, refused=refused),
            reason,
            fact,
            currency=min(signs, default=None),
        )

    def _bare(self, text: pl.Series) -> tuple[pl.Series, list[str]]:
        """Without the signs round the figures, and the currency signs that it had."""
        signs: list[str] = []
        while (
            self.currency and len(signs) < MOST_SIGNS and (has := text.str.contains(ANY_SIGN)).any()
        ):
            sign = text[has.arg_max() or 0 :].head(1).str.extract(ANY_SIGN, 0).item()
            signs.append(sign.replace("-", "").strip())
            text = text.str.strip_suffix(sign)
            if (text.str.starts_with(sign)).any():
                text = (
                    text.str.strip_prefix(sign)
                    if sign[0] != "-"
                    else text.str.replace(sign, "-", literal=True)
                )
        text = text.str.strip_chars() if len(signs) > 1 else text
        if self.percent:
            text = text.str.replace(r"\s*%$", "e-2")
        if text.str.contains_any(["−", "–", "(", ",-"]).any():
            text = (
                text.str.replace(r"^[−–]", "-")
                .str.replace(r"^\((.*)\)$", "-$1")
                .str.replace(r",--?$", ",00")
            )
        return text, signs

    def _parse(self, cells: pl.Series, mark: str, refused: str | None) -> pl.Series:
        if cells.dtype == pl.Float64:
            numbers = cells
        else:
            text = trimmed(cells)
            numbers = text.cast(pl.Float64, strict=False)
            if not cells.dtype.is_numeric():
                if mark == "," or numbers.null_count() > text.null_count():
                    numbers = _read(self._bare(text)[0], mark)
                if refused:
                    numbers = _without(numbers, text.str.contains(refused))
        numbers = _without(numbers, ~numbers.is_finite())
        return (
            _without(numbers, numbers % 1 != 0).cast(pl.Int32, strict=False)
            if self.whole
            else numbers
        )


def _mark(evidence: Evidence, context: Context) -> tuple[str | None, str | None]:
    """The decimal mark, and any words on how it is known. With no marks there is nothing to say."""
    if stated := context.reader.stated.decimal:
        return stated, ", as configured"
    if evidence["only ."] or evidence["only ,"]:
        return "," if evidence["only ,"] > evidence["only ."] else ".", " "
    if evidence["either ,"]:
        return None, None
    if not evidence["either ."]:
        return ".", None
    shown = [mark for mark in NAMES if context.beside[f"only {mark}"]]
    if len(shown) == 1:
        return shown[0], ", as in the file's other columns"
    if context.point_is_usual and not shown:
        return ".", ", as is usual in this kind of file"
    return None, None


def _read(text: pl.Series, mark: str) -> pl.Series:
    signs = dict.fromkeys(GAPS + ".,", "") | {mark: "."}
    plain = text.str.replace_many(list(signs), list(signs.values()))
    return _without(plain.cast(pl.Float64, strict=False), ~text.str.contains(_pattern(mark)))


def _without(values: pl.Series, refused: pl.Series) -> pl.Series:
    return values.set(refused.fill_null(False), None) if refused.any() else values
