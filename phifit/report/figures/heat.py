"""Heat maps of who mixes with whom, one at a time or one for each survey."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, PowerNorm
from matplotlib.image import AxesImage
from matplotlib.ticker import FuncFormatter, NullLocator
from numpy.typing import ArrayLike

from phifit.arrays import Floats
from phifit.data.layout import Layout
from phifit.report.content import HALF, WIDE, Chart
from phifit.report.figures.labels import (
    display_order,
    is_ordered,
    label_axis,
    label_panels,
    plain_number,
    shortened,
    tick_labels,
)

# ColorBrewer schemes that are safe for colour-blind readers.
AMOUNTS, AFFINITIES, DIFFERENCES, SIGNED_AFFINITIES = "YlGnBu", "BuPu", "RdBu_r", "PuOr_r"
BLANK = "#b9bec4"
MOST_NUMBERED, MOST_WITH_INTERVALS = 10, 8
# Marks the numbers in cells, whose colour follows the cell's.
CELL = "cell"
# From one panel to the next, in widths of a panel.
_ACROSS, _DOWN = 1.08, 1.26
# Among more groups the few largest cells would leave all others pale.
MOST_ON_LINEAR_SCALE = 10


@dataclass(frozen=True)
class Sides:
    """What the two axes are called."""

    rows: str = "Group that reports"
    columns: str = "Group of their contacts"

    @classmethod
    def of(cls, layout: Layout, column_side: bool = False) -> "Sides":
        if not layout.two_sex:
            return cls()
        own, other = shortened([layout.sex(column_side=side) for side in (column_side, not column_side)], 20)
        return cls(f"Own group ({own})", f"Partner's group ({other})")


@dataclass(frozen=True)
class Scale:
    label: str
    colours: str
    low: float
    high: float
    # "linear", "root" or "log".
    spacing: str = "linear"

    def norm(self) -> Normalize:
        if self.spacing == "root":
            return PowerNorm(0.5, self.low, self.high)
        return (LogNorm if self.spacing == "log" else Normalize)(self.low, self.high)


def finite(values: ArrayLike) -> Floats:
    array = np.asarray(values, float)
    return array[np.isfinite(array)]


def amounts(label: str, values: ArrayLike, least: float = 0) -> Scale:
    """From 0 to the largest value. Give several tables for a scale that they share."""
    high = float(finite(values).max(initial=least)) or 1.0
    if max(np.shape(values)[-2:]) > MOST_ON_LINEAR_SCALE:
        return Scale(f"{label} (square-root scale)", AMOUNTS, 0, high, "root")
    return Scale(label, AMOUNTS, 0, high)


def shares(values: ArrayLike) -> Scale:
    """Up to at least twice an even share, so that even mixing among a few groups is not all dark."""
    return amounts("Share of the row's contacts", values, min(2 / np.shape(values)[-1], 1))


def differences(label: str, values: ArrayLike, least: float) -> Scale:
    """Centred on 0, and at least `least` to each side, so that rounding error is not painted as a pattern."""
    reach = float(np.abs(finite(values)).max(initial=least))
    return Scale(label, DIFFERENCES, -reach, reach)


def ratios(label: str, values: ArrayLike) -> Scale:
    """Centred on 1, with half and double equally far from it. A few tiny cells do not set the range."""
    known = finite(values)
    low = np.quantile(known[known > 0], 0.05, method="lower") if (known > 0).any() else 1
    reach = float(max(known.max(initial=1), min(1 / low, 16), 1.5))
    return Scale(label, DIFFERENCES, 1 / reach, reach, "log")


def affinities(values: ArrayLike) -> Scale:
    """Always covers [0, 1], so that a phi which is nearly constant looks it."""
    low, high = float(finite(values).min(initial=0)), float(finite(values).max(initial=1))
    if low < -high / 4:
        return Scale("phi", SIGNED_AFFINITIES, -max(-low, high), max(-low, high))
    low = low if low < -0.005 else 0
    if high > max(3, -10 * low) and max(np.shape(values)) > MOST_ON_LINEAR_SCALE:
        return Scale("phi (square-root scale)", AFFINITIES, low, high, "root")
    return Scale("phi", AFFINITIES, low, high)


def in_display_order(table: pd.DataFrame) -> pd.DataFrame:
    return table.iloc[display_order(list(table.index)), display_order(list(table.columns))]


def heat_chart(
    title: str,
    caption: str,
    tables: pd.DataFrame | Mapping[str, pd.DataFrame],
    scale: Scale,
    sides: Sides,
    ends: Any = None,
) -> Chart:
    """One heat map, or one for each name on a common scale. A small one shows the two tables of `ends`."""
    if not isinstance(tables, pd.DataFrame) and len(tables) == 1:
        (tables,) = tables.values()
    if isinstance(tables, pd.DataFrame):
        # Long labels are slanted, and would take their room from the cells.
        room = 0.05 * max(max(map(len, shortened(list(tables.columns)))) - 8, 0)
        return Chart(
            title, caption, lambda ax: heat_map(ax, tables, scale, sides, ends), (HALF[0], HALF[1] + room)
        )
    across, down = _grid(len(tables))
    height = min(1.1 + _DOWN / _ACROSS * down * (WIDE[0] - 1.8) / max(across, 3), 13)
    size = WIDE[0], max(height, HALF[1] / 2)
    return Chart(title, caption, lambda ax: _mosaic(ax, tables, scale, sides), size)


def heat_map(ax: Axes, table: pd.DataFrame, scale: Scale, sides: Sides, ends: Any = None) -> None:
    table = in_display_order(table)
    values, rows = table.to_numpy(float), list(table.index)
    image = paint(ax, values, scale, upward=is_ordered(rows))
    label_axis(ax, "x", list(table.columns), sides.columns)
    label_axis(ax, "y", rows, sides.rows)
    if max(values.shape) <= MOST_NUMBERED:
        _number_cells(ax, values, image, ends and [in_display_order(end).to_numpy() for end in ends])
    add_key(ax, image, scale, values)


def paint(ax: Axes, values: Floats, scale: Scale, upward: bool, extent: Any = None) -> AxesImage:
    """Cells are one image, whatever their number. Ages run upward, and other groups down as in a table."""
    ax.grid(False)
    ax.tick_params(length=2)
    ax.spines[:].set_visible(False)
    return ax.imshow(
        # A share of 0 has no logarithm, but must not look like a missing one.
        np.maximum(values, scale.low / 2) if scale.spacing == "log" else values,
        colormaps[scale.colours].with_extremes(bad=BLANK),
        scale.norm(),
        aspect="auto",
        origin="lower" if upward else "upper",
        extent=extent,
        interpolation="nearest" if max(values.shape) <= 300 else "antialiased",
    )


def add_key(ax: Axes, image: AxesImage, scale: Scale, values: ArrayLike, **placing: Any) -> None:
    below = scale.spacing == "log" and finite(values).min(initial=1) < scale.low
    placing.setdefault("pad", 0.025)
    key = ax.figure.colorbar(image, ax=ax, label=scale.label, extend="min" if below else "neither", **placing)
    key.ax.spines[:].set_visible(False)
    key.formatter = FuncFormatter(plain_number)
    if scale.spacing == "log":
        base = 2.0 ** np.ceil(np.log2(scale.high) / 4) if scale.high >= 2 else 1.5
        ticks = base ** np.arange(-4.0, 5)
        key.set_ticks(ticks[np.abs(np.log(ticks)) <= np.log(scale.high) + 1e-9].tolist())
        key.formatter = FuncFormatter(lambda value, _: f"{value:g}" if value >= 1 else f"1/{1 / value:g}")
        key.ax.yaxis.set_minor_locator(NullLocator())


def ink_on(colour: Any) -> str:
    return "white" if np.dot(colour[:3], (0.299, 0.587, 0.114)) < 0.52 else "#1c2733"


def _number_cells(ax: Axes, values: Floats, image: AxesImage, ends: Any) -> None:
    largest, few = np.abs(finite(values)).max(initial=0), max(values.shape) <= 6
    digits = _decimals(largest, few) if (finite(values) % 1).any() else 0
    colours = image.to_rgba(np.ma.asarray(image.get_array()))
    for row, column in np.argwhere(np.isfinite(values)):
        text = f"{values[row, column]:z.{digits}f}" if largest < 1e5 else f"{values[row, column]:.2g}"
        style: dict[str, Any] = {
            "color": ink_on(colours[row, column]),
            "ha": "center",
            "in_layout": False,
            "label": CELL,
        }
        size = "medium" if few else "small" if max(values.shape) <= 8 else "x-small"
        ax.text(column, row, text, fontsize=size, va="bottom" if ends else "center", **style)
        if ends:
            span = "\u2013".join(f"{end[row, column]:z.{max(digits - (not few), 0)}f}" for end in ends)
            ax.text(column, row, span, fontsize="x-small" if few else "xx-small", va="top", **style)


def _decimals(largest: float, roomy: bool) -> int:
    """About three figures for the largest cell, and never more than fit."""
    return int(np.clip(2 - np.floor(np.log10(max(largest, 1e-9))), 0, 3 if roomy or largest < 0.05 else 2))


def _grid(count: int) -> tuple[int, int]:
    across = count if count <= 4 else int(np.ceil(np.sqrt(2 * count)))
    return across, -(-count // across)


def _mosaic(ax: Axes, tables: Mapping[str, pd.DataFrame], scale: Scale, sides: Sides) -> None:
    """All panels share one pair of axes, which is far quicker than one each."""
    across, down = _grid(len(tables))
    first = in_display_order(next(iter(tables.values())))
    rows, upward = list(first.index), is_ordered(list(first.index))
    names = tick_labels(list(tables), max(100 // across, 6))
    for place, (name, table) in enumerate(zip(names, tables.values(), strict=True)):
        left, bottom = _ACROSS * (place % across), -_DOWN * (place // across)
        values = table.loc[first.index, first.columns].to_numpy(float)
        image = paint(ax, values, scale, upward, (left, left + 1, bottom, bottom + 1))
        ax.text(left, bottom + 1.025, name, va="bottom", fontsize="small" if across > 6 else "medium")
    ax.set(xlim=(0, _ACROSS * (across - 1) + 1), ylim=(-_DOWN * (down - 1), 1.15), aspect="equal", anchor="W")
    most = max(32 // across, 2)
    label_panels(ax, "x", list(first.columns), sides.columns, _ACROSS * np.arange(across), most)
    label_panels(ax, "y", rows, sides.rows, -_DOWN * np.arange(down), most, backward=not upward)
    add_key(ax, image, scale, list(tables.values()), pad=0.012, aspect=30, shrink=0.9)
