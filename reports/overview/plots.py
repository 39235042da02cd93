"""Bars and lines over months, laid out for the overview's SVG.

Every run writes that page, and importing matplotlib would double the time of a small one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, SupportsFloat

import numpy as np

from annuitas.reports.layout.formats import MONTHS, amount, long_date, unit_for
from annuitas.reports.layout.palette import COLOURS, INK
from annuitas.valuation import grid
from annuitas.valuation.types import Floats

LEFT, RIGHT, TOP, BOTTOM = 56, 870, 26, 226
Series = Mapping[str, Sequence[SupportsFloat | None]]
"""By label, a value for each date. None is missing, and is not drawn."""


class Mark(NamedTuple):
    """A bar from `y` down to `bottom`, or a point at `y`. `words` give its exact value."""

    x: float
    y: float
    bottom: float
    colour: str
    words: str


@dataclass(frozen=True)
class Plot:
    title: str
    unit: str
    bar_width: float
    bars: list[Mark]
    lines: list[list[Mark]]
    levels: list[tuple[float, str]]
    months: list[tuple[float, str]]
    legend: list[tuple[str, str, bool]]


def plot(title: str, days: Sequence[date], unit: str, bars: Series, lines: Series) -> Plot:
    """Bars are stacked, upwards or downwards by their sign. A line breaks at a missing value."""
    colours = dict(zip((*bars, *lines), COLOURS, strict=False)) | dict.fromkeys(bars and lines, INK)
    stacked, drawn = (
        {label: np.array(own, dtype=float) for label, own in each.items() if set(own) - {None}}
        for each in (bars, lines)
    )
    parts = np.nan_to_num([np.zeros(len(days)), *stacked.values()])
    ups, downs = parts.clip(0).cumsum(axis=0), parts.clip(None, 0).cumsum(axis=0)
    extent = np.nan_to_num([0, *ups[-1], *downs[-1], *np.ravel(list(drawn.values()))])
    ticks = _round_numbers(extent.min(), extent.max())
    months = [grid.month_zero(day) - 1 for day in days]
    first, count = min(months, default=0), max(months, default=0) - min(months, default=0) + 1

    def x(month: int) -> float:
        return round(LEFT + (RIGHT - LEFT) * (month - first + 0.5) / count, 1)

    def y(value: float) -> float:
        return round(float(np.interp(value, ticks[[0, -1]], (BOTTOM, TOP))), 1)

    def mark(label: str, at: int, value: float, start: float) -> Mark:
        words = f"{label} at {long_date(days[at])}: {amount(value)}"
        top, bottom = sorted((y(start + value), y(start)))
        return Mark(x(months[at]), top, bottom, colours[label], words)

    boxes = [
        mark(label, at, value, (ups if value > 0 else downs)[layer, at])
        for layer, (label, values) in enumerate(stacked.items())
        for at, value in enumerate(np.nan_to_num(values))
        if value
    ]
    strokes = [
        [mark(label, at, values[at], 0)._replace(y=y(values[at])) for at in span]
        for label, values in drawn.items()
        for span in _unbroken(np.flatnonzero(~np.isnan(values)).tolist())
    ]
    size, word = unit_for(np.abs(ticks).max())
    every = next((step for step in (1, 3, 6) if count <= 12 * step), 12 * math.ceil(count / 144))
    return Plot(
        title,
        unit + word,
        round(min(40, 0.7 * (RIGHT - LEFT) / count), 1),
        boxes,
        strokes,
        [(y(tick), f"{tick / size:z,.10g}".replace("-", "−")) for tick in ticks],
        [
            (x(month), f"{MONTHS.split()[month % 12][:3]} {month // 12}")
            for month in range(first, first + count)
            if (month + 1) % every == 0
        ],
        [(label, colours[label], label in drawn) for label in (*stacked, *drawn)],
    )


def _round_numbers(low: float, high: float) -> Floats:
    """About five, which enclose both."""
    rough = (high - low or 1) / 5
    power = 10 ** math.floor(math.log10(rough))
    step = next(each * power for each in (1, 2, 5, 10) if each * power >= rough)
    first = math.floor(low / step)
    return np.asarray(step * np.arange(first, max(math.ceil(high / step), first + 1) + 1.0))


def _unbroken(places: list[int]) -> list[list[int]]:
    spans: list[list[int]] = []
    for place in places:
        if spans and spans[-1][-1] == place - 1:
            spans[-1].append(place)
        else:
            spans.append([place])
    return spans
