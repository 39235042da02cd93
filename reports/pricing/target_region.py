"""A chart of the assumptions under which a saver reaches a replacement rate."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from annuitas.reports.layout.charts import chart
from annuitas.reports.layout.formats import rate, title
from annuitas.reports.layout.palette import GREY, NAVY, TEAL

FRACTIONS = ("return_rate", "contribution_rate", "wage_growth", "expenses", "lump_sum_share")


@chart(height=4.0)
def target_region(figure: Figure, outcomes: pl.DataFrame, keys: list[str], target: float) -> None:
    """The replacement rate along one varied key, or its contours over two."""
    axes = figure.subplots()
    ordered = outcomes.unique(keys).sort(keys)
    across, *up = (np.unique(ordered[key].to_numpy()) for key in keys)
    rates = ordered["replacement_rate"].to_numpy()
    if up:
        rates = rates.reshape(len(across), -1).T
        axes.contourf(
            across, up[0], rates, [target, max(rates.max(), target) + 1], colors=TEAL, alpha=0.25
        )
        lines = axes.contour(across, up[0], rates, 10, colors=GREY, linewidths=0.7)
        axes.clabel(lines, fmt=rate, colors=NAVY, fontsize=8)
        if rates.min() < target < rates.max():
            axes.contour(across, up[0], rates, [target], colors=TEAL, linewidths=1.8)
        axes.grid(False)
    else:
        axes.plot(across, rates, marker=".")
        axes.axhspan(target, 1.05 * max(rates.max(), target), color=TEAL, alpha=0.25, linewidth=0)
    for axis, key in zip((axes.xaxis, axes.yaxis), [*keys, "replacement_rate"], strict=False):
        axis.set_label_text(title(key))
        if key in (*FRACTIONS, "replacement_rate"):
            axis.set_major_formatter(PercentFormatter(1))
    reached = Patch(color=TEAL, alpha=0.25, label=f"A replacement rate of {rate(target)} or more")
    figure.legend(handles=[reached], loc="outside upper left")
