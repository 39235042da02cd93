"""Charts in the reports' style, as inline SVG or as files."""

import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec

import numpy as np
from matplotlib import font_manager, style
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter
from numpy.typing import ArrayLike

from annuitas.reports.layout import typeface
from annuitas.reports.layout.formats import amount, unit_for
from annuitas.reports.layout.palette import COLOURS, GOLD, GREY, INK, NAVY, TEAL
from annuitas.schemas.files import write_whole
from annuitas.valuation.types import Floats

WIDTH = 6.9

for _file in typeface.FILES.values():
    font_manager.fontManager.addfont(_file)

STYLE = {
    "font.family": [typeface.FAMILY, "sans-serif"],
    "font.size": 9,
    "text.parse_math": False,
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in COLOURS]})",
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "grid.color": "#e3e7eb",
    "legend.frameon": False,
    "ytick.left": False,
    "xtick.color": GREY,
    **dict.fromkeys(("axes.spines.top", "axes.spines.right", "axes.spines.left"), False),
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
}

Arguments = ParamSpec("Arguments")
Drawing = Callable[Concatenate[Figure, Arguments], None]


@dataclass(frozen=True)
class Chart:
    """A drawing and its data. A template shows it as inline SVG."""

    name: str
    height: float
    draw: Callable[[Figure], None]

    def __html__(self) -> str:
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        text = self._image("svg", {"svg.fonttype": "none"}, metadata=no_metadata, dpi=200).decode()
        return re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :])

    def save(self, path: Path) -> None:
        write_whole(path, self._image(path.suffix[1:].lower(), {}, dpi=200))

    def _image(self, format: str, settings: dict[str, str], **options: Any) -> bytes:
        look = STYLE | settings | {"svg.hashsalt": self.name}
        with style.context(look, after_reset=True), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the viewer draws the text
            figure = Figure(figsize=(WIDTH, self.height), layout="constrained")
            self.draw(figure)
            file = io.BytesIO()
            figure.savefig(file, format=format, **options)
        return file.getvalue()


def chart(height: float) -> Callable[[Drawing[Arguments]], Callable[Arguments, Chart]]:
    """Turn a function that draws on a figure into one that returns a `Chart`."""

    def decorate(draw: Drawing[Arguments]) -> Callable[Arguments, Chart]:
        @wraps(draw)
        def bind(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Chart:
            return Chart(draw.__name__, height, lambda figure: draw(figure, *arguments, **keywords))

        return bind

    return decorate


def money_axis(axis: Axis, largest: float, currency: str) -> float:
    """Label an axis in a unit that suits `largest`, and return that unit."""
    unit, word = unit_for(largest)
    axis.set_major_formatter(FuncFormatter(lambda y, _: f"{y / unit:,.10g}".replace("-", "−")))
    axis.set_label_text(currency + word)
    return unit


@chart(height=2.7)
def waterfall(figure: Figure, steps: Sequence[tuple[str, float]], end: str, currency: str) -> None:
    """The first step's level, each further step as a floating bar, and the level reached."""
    axes = figure.subplots()
    values = np.array([value for _, value in steps])
    levels = np.cumsum(values)
    heights, bottoms = np.append(values, levels[-1]), np.append(levels - values, 0)
    colours = [NAVY, *(TEAL if value >= 0 else GOLD for value in values[1:]), NAVY]
    places = np.arange(len(heights))
    axes.bar(places, heights, 0.6, bottom=bottoms, color=colours)
    axes.hlines(levels, places[:-1] + 0.3, places[1:] - 0.3, color=GREY, linewidth=0.7)
    unit = money_axis(axes.yaxis, levels.max(), currency)
    for place, height, bottom in zip(places, heights, bottoms, strict=True):
        sign = "+" if 0 < place < len(values) and height >= 0 else ""
        top = (place, max(bottom, bottom + height))
        axes.annotate(
            sign + amount(height / unit), top, (0, 3), textcoords="offset points", ha="center"
        )
    labels = [*(label for label, _ in steps), end]
    axes.set_xticks(
        places, [label.replace(" ", "\n") if len(labels) > 5 else label for label in labels]
    )
    axes.set_ylim(0, 1.1 * levels.max() or 1)


@chart(height=2.6)
def stacked_bars(
    figure: Figure, years: ArrayLike, layers: Mapping[str, ArrayLike], label: str, currency: str
) -> None:
    axes = figure.subplots()
    top = np.zeros(np.shape(years))
    edges = np.add.outer(np.asarray(years), [-0.41, 0.41]).ravel()

    def with_gaps(heights: Floats) -> Floats:
        return np.column_stack([heights, np.zeros_like(heights)]).ravel()[:-1]

    for name, values in layers.items() if len(top) else ():  # one shape each, and not one a bar
        bottom, top = top, top + np.asarray(values)
        axes.stairs(with_gaps(top), edges, baseline=with_gaps(bottom), fill=True, label=name)
    money_axis(axes.yaxis, top.max(initial=0), currency)
    axes.set(xlabel=label, xmargin=0.01, ylim=(0, 1.05 * top.max(initial=0) or 1))
    if len(top):
        axes.legend()


@chart(height=2.6)
def rate_lines(figure: Figure, years: ArrayLike, lines: Sequence[tuple[str, ArrayLike]]) -> None:
    axes = figure.subplots()
    drawn = [axes.plot(years, rates, linewidth=1.6)[0] for _, rates in lines]
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="Maturity, years", ylabel="Annual rate", xlim=(0, np.max(years)))
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0), max(high, 0) + 0.002)
    axes.legend(drawn, [name for name, _ in lines])


@chart(height=2.4)
def signed_bars(figure: Figure, bars: Sequence[tuple[str, float]], currency: str) -> None:
    """Rises to the right and falls to the left, each with its amount."""
    axes = figure.subplots()
    values = np.array([value for _, value in bars])
    drawn = axes.barh(
        [label for label, _ in bars], values, 0.62, color=np.where(values < 0, GOLD, TEAL)
    )
    unit = money_axis(axes.xaxis, np.abs(values).max(), currency)
    axes.bar_label(drawn, [("+" if v > 0 else "") + amount(v / unit) for v in values], padding=3)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.use_sticky_edges = False
    axes.set(xmargin=0.16, ymargin=0.03)
    axes.invert_yaxis()
    axes.grid(False)


@chart(height=2.5)
def distribution(figure: Figure, losses: Floats, lines: Mapping[str, float], currency: str) -> None:
    """A histogram of the paths' losses, with a line at each mark."""
    axes = figure.subplots()
    limit = max(np.abs(losses).max(), *lines.values(), 1.0)
    counts, edges = np.histogram(losses, 41, (-limit, limit))
    axes.stairs(counts / len(losses), edges, fill=True, color=NAVY)
    for (label, value), colour in zip(lines.items(), (TEAL, GOLD), strict=True):
        axes.axvline(value, color=colour, linewidth=1.6, label=label)
    money_axis(axes.xaxis, limit, f"Rise in the best estimate, {currency}")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set(ylabel="Share of the paths", xlim=(-1.05 * limit, 1.05 * limit))
    axes.legend(loc="upper left")
