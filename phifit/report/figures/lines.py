"""Lines, dots and bars."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator
from numpy.typing import ArrayLike

from phifit.report.figures import heat
from phifit.report.figures.labels import (
    display_order,
    is_ordered,
    label_axis,
    literal,
    percentage,
    plain_number,
    tick_labels,
)

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PINK, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
BLACK, GREY = "#1c2733", "#8a949e"
PALETTE = (BLUE, RED, GREEN, ORANGE, PINK, SKY, BLACK)
DASHES = ("-", "--", "-.", ":")
MARKERS = "os^Dv"
MOST_LINES = 10


def frame(ax: Axes, x: str | None, y: str | None, grid: Any = "y") -> None:
    """Titles for the axes, and no more ink than is needed."""
    for axis, title in ((ax.xaxis, x), (ax.yaxis, y)):
        if title is not None:
            axis.set_label_text(literal(title))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(True, axis=grid, color="#e6eaee", linewidth=0.6)
    ax.set_axisbelow(True)


def legend(ax: Axes, entries: Mapping[str, Any], beside: bool = False, longest: int = 44) -> None:
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    if not beside:
        # Between the title and the axes it can hide nothing.
        across = int(np.clip(76 // (min(max(map(len, entries)), longest) + 6), 1, 4))
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": across, "borderaxespad": 0.1}
    # matplotlib drops an entry whose label begins with an underscore, so the labels are set afterwards.
    key = ax.legend(list(entries.values()), ["-"] * len(entries), frameon=False, fontsize="small", **place)
    for text, label in zip(key.get_texts(), tick_labels(list(entries), longest), strict=True):
        text.set_text(label)


def log_axis(ax: Axes, which: str) -> None:
    (ax.set_xscale if which == "x" else ax.set_yscale)("log")
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    if 0 < low <= high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(plain_number)
    axis.set_minor_locator(NullLocator())


def from_zero(ax: Axes, percent: bool = False) -> None:
    ax.set_ylim(0, 1.05 * ax.dataLim.y1 if ax.dataLim.y1 > 0 else 1)
    ax.yaxis.set_major_formatter(percentage if percent else plain_number)


def curves(
    ax: Axes, table: pd.DataFrame, x: str, y: str, percent: bool = False, graded: bool = False
) -> None:
    """A line for each column, against the index. Columns that have an order get graded colours."""
    names = [str(name) for name in table.columns]
    ordered = (graded or is_ordered(names)) and len(names) > 2
    lines = {}
    for place, name in enumerate(names):
        colour = colormaps["viridis"](0.9 * place / (len(names) - 1)) if ordered else PALETTE[place % 7]
        dashes = DASHES[place % (2 if ordered else 4)]
        (lines[name],) = ax.plot(table.index, table.iloc[:, place], color=colour, linestyle=dashes, lw=1.6)
    ax.margins(x=0)
    frame(ax, x, y)
    from_zero(ax, percent)
    if len(lines) > 1:
        legend(ax, lines, beside=True, longest=20)


def groups_over_time(ax: Axes, table: pd.DataFrame, y: str, percent: bool = False) -> None:
    """A line for each group, or a row of a heat map where lines would be too many to tell apart."""
    table = table.iloc[:, display_order(list(table.columns))]
    if table.shape[1] <= MOST_LINES or len(table) < 2:
        curves(ax, table, "Time", y, percent)
        return
    values, times = table.to_numpy(float).T * (100 if percent else 1), table.index.to_numpy(float)
    scale = heat.Scale(y + " (%)" * percent, heat.AMOUNTS, 0, float(heat.finite(values).max(initial=0)) or 1)
    # An image has even columns, and the output times need not be even.
    even = np.array([np.interp(np.linspace(times[0], times[-1], 300), times, row) for row in values])
    image = heat.paint(ax, even, scale, True, (times[0], times[-1], -0.5, len(values) - 0.5))
    label_axis(ax, "y", list(table.columns), "Group")
    ax.set_xlabel("Time")
    heat.add_key(ax, image, scale, values)


def across_groups(
    ax: Axes,
    table: pd.DataFrame,
    y: str,
    *,
    band: tuple[str, ArrayLike, ArrayLike] | None = None,
    percent: bool = False,
    x: str = "Group",
    colours: Sequence[str] = PALETTE,
) -> None:
    """A marker for each group (row) and column, joined where the groups have an order."""
    labels = [str(label) for label in table.index]
    order, places, joined = display_order(labels), np.arange(len(table)), is_ordered(labels)
    entries: dict[str, Any] = {}
    for place, name in enumerate(table.columns):
        (entries[name],) = ax.plot(
            places,
            table.iloc[order, place].to_numpy(float),
            color=colours[place % len(colours)],
            linestyle=DASHES[place % 4] if joined else "none",
            linewidth=1.5 if place == 0 else 1,
            marker=MARKERS[place % 5],
            markersize=5 if len(table) <= 20 else 2,
            markerfacecolor=None if place == 0 else "none",
        )
    if band is not None:
        low, high = (np.asarray(end, float)[order] for end in band[1:])
        entries[band[0]] = ax.vlines(
            places, low, high, colours[0], linewidth=min(7, 150 / len(table)), alpha=0.3
        )
    frame(ax, None, y)
    label_axis(ax, "x", [labels[place] for place in order], x)
    ax.set_xlim(-0.5, len(table) - 0.5)
    from_zero(ax, percent)
    if len(entries) > 1:
        legend(ax, entries)


def bars(
    ax: Axes,
    values: Mapping[str, float | None],
    x: str,
    *,
    marked: Sequence[str] = (),
    notes: Mapping[str, str] | None = None,
    errors: Mapping[str, float] | None = None,
) -> None:
    """A bar for each name, with its value or its note beside it. None has a note but no bar."""
    lengths = np.nan_to_num(np.array(list(values.values()), float), nan=0, posinf=0)
    spreads = np.nan_to_num([(errors or {}).get(name, 0) for name in values])
    colours = [BLUE if name in marked else "#b4c0cb" for name in values]
    whiskers = {"xerr": spreads, "error_kw": {"ecolor": BLACK, "elinewidth": 0.8}} if spreads.any() else {}
    ax.barh(range(len(values)), lengths, 0.66, color=colours, **whiskers)  # type: ignore[arg-type]
    for place, (name, value) in enumerate(values.items()):
        note = (notes or {}).get(name, "-" if value is None else f"{value:.3g}")
        end = (max(lengths[place] + spreads[place], 0), place)
        ax.annotate(literal(note), end, (4, 0), textcoords="offset points", va="center", fontsize="small")
    ax.set_yticks(range(len(values)), tick_labels(list(values), 40))
    ax.set(ylim=(len(values) - 0.4, -0.6), xlim=(min(lengths.min(), 0), 1.3 * (lengths + spreads).max() or 1))
    ax.xaxis.set_major_formatter(plain_number)
    ax.locator_params(axis="x", nbins=4)
    frame(ax, x, None, "x")


def ranges(ax: Axes, table: pd.DataFrame, x: str, names: tuple[str, str]) -> None:
    """A row for each quantity, from the columns estimate, lower and upper; `names` are for the legend."""
    places = np.arange(len(table))
    span = ax.hlines(places, table["lower"], table["upper"], BLUE, linewidth=7, alpha=0.3)
    (dots,) = ax.plot(table["estimate"], places, "o", color=BLUE, markersize=5, clip_on=False)
    ax.set_yticks(places, tick_labels(list(table.index), 34))
    ax.set_ylim(len(table) - 0.4, -0.6)
    frame(ax, x, None, "x")
    legend(ax, dict(zip(names, (dots, span), strict=True)))
