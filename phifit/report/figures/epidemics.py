"""Epidemic curves with their intervals, and the stretches in which measures hold."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from phifit.arrays import Floats
from phifit.report.figures import lines
from phifit.report.figures.labels import literal, plain_number, tick_labels


class EpidemicCurve(NamedTuple):
    values: Floats
    ends: Floats | None = None
    # Each has a start, an end and what is changed.
    measures: Sequence[tuple[float, float, str]] = ()


def epidemic_curves(
    ax: Axes, t: Floats, curves: Mapping[str, EpidemicCurve], y: str, plain: str = ""
) -> None:
    """The curve named `plain` is grey. Each measure is a bar under the curves, in its curve's colour."""
    entries: dict[str, Any] = {}
    colours = {
        name: lines.PALETTE[place % 6] for place, name in enumerate(own for own in curves if own != plain)
    }
    for place, (name, curve) in enumerate(curves.items()):
        colour = colours.get(name, lines.GREY)
        (entries[name],) = ax.plot(t, curve.values, color=colour, linestyle=lines.DASHES[place % 4], lw=1.7)
        if curve.ends is not None:
            ax.fill_between(t, curve.ends[0], curve.ends[1], color=colour, alpha=0.16, linewidth=0)
    ax.set_xlim(t[0], _last_time(t, curves.values()))
    lines.frame(ax, "Time", y)
    lines.from_zero(ax)
    top, row = ax.get_ylim()[1], 0
    ticks = [tick for tick in ax.get_yticks() if 0 <= tick <= top]
    for name, curve in curves.items():
        row += bool(curve.measures)
        for start, end, what in curve.measures:
            level, colour = -0.07 * top * row, colours.get(name, lines.GREY)
            ax.plot(
                [start, end := min(end, ax.get_xlim()[1])],
                [level] * 2,
                color=colour,
                lw=3,
                solid_capstyle="butt",
            )
            # Words on a short bar would run into those of the next.
            if len(curve.measures) == 1 or (end - start) / ax.get_xlim()[1] > len(what) / 80:
                late = start > 0.7 * ax.get_xlim()[1]
                place_at = (end if late else start, level + 0.012 * top)
                ax.annotate(
                    literal(what), place_at, fontsize="x-small", va="bottom", ha="right" if late else "left"
                )
    if row:
        ax.axhline(0, color=lines.BLACK, lw=0.6)
        ax.set(yticks=ticks, ylim=(-0.07 * top * (row + 0.4), top))
    if len(entries) > 1:
        if any(curve.ends is not None for curve in curves.values()):
            entries["pale: 95% intervals"] = Patch(color=lines.GREY, alpha=0.25, linewidth=0)
        lines.legend(ax, entries, longest=24)


def _last_time(t: Floats, curves: Iterable[EpidemicCurve]) -> float:
    """A long, empty tail would squeeze the epidemic into a corner."""
    curves = list(curves)
    highest = np.max([own.values if own.ends is None else own.ends[1] for own in curves], axis=0)
    seen = [*t[highest >= 0.002 * highest.max()], *(start for own in curves for start, _, _ in own.measures)]
    return float(min(t[-1], max(1.15 * max(seen), t[1])))


def averted_bars(ax: Axes, table: pd.DataFrame, x: str) -> None:
    """A row for each scenario: the estimate and the two ends, which may be NaN."""
    estimate, lower, upper = table.to_numpy().T
    places = range(len(table))
    ax.barh(places, estimate, 0.55, color=[lines.PALETTE[place % 6] for place in places], alpha=0.75)
    ax.hlines(places, lower, upper, color=lines.BLACK, lw=1.4)
    ax.axvline(0, color=lines.BLACK, lw=0.6)
    ax.set_yticks(places, tick_labels(list(table.index), 24))
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.locator_params(axis="x", nbins=4)
    ax.xaxis.set_major_formatter(plain_number)
    lines.frame(ax, x, None, grid="x")
