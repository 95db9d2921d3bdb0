"""A forest plot: a row for each level, with its estimate and interval, under the name of its column."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator

from phifit.report.content import HALF
from phifit.report.figures import lines
from phifit.report.figures.labels import tick_labels

# A column and a level. A level of None is the column's heading.
Row = tuple[str, str | None]
_LONGEST_LABEL = 24


def forest_size(rows: list[Row], series: int) -> tuple[float, float]:
    return HALF[0], 1.0 + 0.4 * (series > 1) + len(rows) * max(0.18, 0.06 * series)


def forest(ax: Axes, table: pd.DataFrame, rows: list[Row], value: str, x: str, ratios: bool) -> None:
    """`table` has the columns survey, column, level, lower, upper, note and `value`."""
    places, marks = {row: place for place, row in enumerate(rows)}, {}
    surveys = table.groupby("survey", sort=False)
    for number, (survey, own) in enumerate(surveys):
        colour = [*lines.PALETTE, lines.GREY][number]
        style: dict[str, Any] = {
            "color": colour,
            "marker": lines.MARKERS[number % len(lines.MARKERS)],
            "linestyle": "none",
        }
        y = np.array([places[row] for row in zip(own["column"], own["level"], strict=True)], float)
        y += 0.8 * ((number + 0.5) / len(surveys) - 0.5)
        # A logarithmic axis has no place for 0.
        shown = own[value].where(own[value] > 0) if ratios else own[value]
        given, size = own["lower"].notna().to_numpy(), 4.5 if len(surveys) == 1 else 3
        ax.hlines(y[given], own["lower"][given], own["upper"][given], color=colour, linewidth=1.2)
        (marks[str(survey)],) = ax.plot(shown[given], y[given], markersize=size, **style)
        ax.plot(shown[~given], y[~given], markersize=size, markerfacecolor="white", **style)
        if len(surveys) == 1:
            _write_notes(ax, y, own["note"].to_numpy())
    names = tick_labels([column if level is None else level for column, level in rows], _LONGEST_LABEL)
    ax.set_yticks(range(len(rows)), names)
    ax.tick_params(axis="y", length=0)
    for place, (label, (_, level)) in enumerate(zip(ax.get_yticklabels(), rows, strict=True)):
        if level is None:
            label.set_fontweight("bold")
            ax.axhline(place, color="#dbe1e7", linewidth=0.6)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    lines.frame(ax, x, None, grid="x")
    if ratios:
        _ratio_axis(ax)
    else:
        ax.set_xlim(left=0)
    if len(marks) > 1:
        lines.legend(ax, marks, longest=14)


def _write_notes(ax: Axes, y: np.ndarray, notes: np.ndarray) -> None:
    """Beside the axes' right edge, where they hide no interval."""
    for place, note in zip(y, notes, strict=True):
        if note:
            ax.text(
                1.01,
                place,
                note,
                color=lines.GREY,
                fontsize="small",
                va="center",
                transform=ax.get_yaxis_transform(),
            )


def _ratio_axis(ax: Axes) -> None:
    ax.axvline(1, color=lines.BLACK, linewidth=0.8, zorder=1)
    lines.log_axis(ax, "x")
    low, high = ax.get_xlim()
    # Ratios often lie so near 1 that the steps 1, 2 and 5 would give a single tick.
    if high < 3 * low:
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif high < 8 * low:
        ax.xaxis.set_major_locator(FixedLocator([0.15, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7]))
