"""Worksheets in the reports' style."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import xlsxwriter

from annuitas.reports.layout.palette import NAVY

RULED = {"bottom": 1, "bottom_color": "#d5dbe1", "valign": "top"}


@contextmanager
def workbook(file: Path | BinaryIO, created: datetime) -> Iterator[Any]:
    """With a given time of creation, the same cells give the same bytes."""
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": created.replace(tzinfo=None)})
        yield book


class Sheet:
    """A titled sheet, on which `write` never takes text for a formula or a link."""

    def __init__(self, book: Any, name: str, title: str) -> None:
        self.name, self.book, self.page = name, book, book.add_worksheet(name)
        self.page.add_write_handler(str, type(self.page).write_string)
        self.page.hide_gridlines(2)
        self.page.set_landscape()
        self.page.fit_to_pages(1, 0)
        heading = {"bold": True, "font_color": "white", "bg_color": NAVY, "text_wrap": True}
        self.text = book.add_format(RULED | {"text_wrap": True})
        self.heading = book.add_format(heading | {"align": "right", "valign": "bottom"})
        self._numbers: dict[tuple[str, bool], Any] = {}
        self.page.write(
            0, 0, title, book.add_format({"bold": True, "font_size": 14, "font_color": NAVY})
        )

    def number(self, pattern: str, given: bool = False) -> Any:
        """A number's format. One that is `given`, and not computed, is blue."""
        if (pattern, given) not in self._numbers:
            look = RULED | {"num_format": pattern, "align": "right"}
            colour = {"font_color": "#0b4fd8"} if given else {}
            self._numbers[pattern, given] = self.book.add_format(look | colour)
        return self._numbers[pattern, given]
