"""What an xlsx file's XML says and its cells' values do not: formulas, merges and hidden rows."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from annuitas.schemas.tabular.archives import column_number, opened

UNCALCULATED = "#FORMULA"
FORMULA_CELL = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c\b(?P<attributes>[^<>]*)(?<!/)>\s*<(?P=prefix)f\b[^<>]*>"
    rb"(?:[^<]*</(?P=prefix)f>)?\s*(?:<(?P=prefix)v\b[^<>]*>(?P<result>[^<]*)(?:</(?P=prefix)v>)?)?"
    rb"\s*</(?P=prefix)c>"
)
MERGED = re.compile(rb'mergeCell\s+ref="([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})"')
HIDDEN_ROW = re.compile(rb'row\s(?=[^<>]*\bhidden="(?:1|true)")[^<>]*?\br="(\d{1,7})"')
YES = ("1", "true")


@dataclass
class WorkbookXml:
    """By sheet, with rows and columns from 1: `merged` ranges (top, left, bottom, right)."""

    content: bytes
    dates_from_1904: bool = False
    merged: dict[str, list[tuple[int, int, int, int]]] = field(default_factory=dict)
    hidden_rows: dict[str, list[int]] = field(default_factory=dict)


def inspect(content: bytes, source: str) -> WorkbookXml:
    """In the `content` that it returns, a formula with no real result reads as `UNCALCULATED`."""
    found, changed = WorkbookXml(content), {}
    with opened(content, source) as archive:
        book, links = (
            _elements(archive, f"xl/{name}") for name in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        found.dates_from_1904 = any(keys.get("date1904") in YES for keys in book)
        never_calculated = any(keys.get("fullCalcOnLoad") in YES for keys in book)
        targets = {keys.get("Id"): keys.get("Target", "") for keys in links}
        for sheet in (keys for keys in book if "sheetId" in keys):
            part = "xl/" + targets.get(sheet.get("id"), "").lstrip("/").removeprefix("xl/")
            if part not in archive.namelist():
                continue
            xml, name = archive.read(part), sheet.get("name", "")
            found.merged[name] = [
                (int(top), column_number(left), int(bottom), column_number(right))
                for left, top, right, bottom in MERGED.findall(xml)
            ]
            found.hidden_rows[name] = list(
                map(int, HIDDEN_ROW.findall(xml) if b"hidden=" in xml else ())
            )
            if re.search(rb"[<:]f[ >/]", xml) and (marked := _marked(xml, never_calculated)) != xml:
                changed[part] = marked
        if changed:
            with zipfile.ZipFile(copy := io.BytesIO(), "w") as rewritten:
                for part in dict.fromkeys(archive.namelist()):
                    rewritten.writestr(part, changed.get(part) or archive.read(part))
            found.content = copy.getvalue()
    return found


def _marked(xml: bytes, never_calculated: bool) -> bytes:
    """A program that cannot calculate stores no result, or a 0 for every formula of a column."""

    def column(cell: re.Match[bytes]) -> bytes:
        return b"".join(re.findall(rb'\br="([A-Z]+)', cell["attributes"]))

    suspects = FORMULA_CELL.finditer(xml) if never_calculated else ()
    calculated = {column(c) for c in suspects if c["result"] not in (None, b"", b"0")}

    def mark(cell: re.Match[bytes]) -> bytes:
        missing = not cell["result"] and b't="str"' not in cell["attributes"]
        if not (missing or (never_calculated and column(cell) not in calculated)):
            return cell[0]
        tag, place = cell["prefix"], re.sub(rb'\st="\w+"', b"", cell["attributes"])
        text = UNCALCULATED.encode()
        return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % (tag, place, tag, text, tag, tag)

    return FORMULA_CELL.sub(mark, xml)


def _elements(archive: zipfile.ZipFile, part: str) -> list[dict[str, str]]:
    """The attributes of each element, without their namespaces. Empty if the part is unreadable."""
    try:
        root = ElementTree.fromstring(archive.read(part))
    except (LookupError, ElementTree.ParseError):
        return []
    return [{key.rpartition("}")[2]: v for key, v in each.attrib.items()} for each in root.iter()]
