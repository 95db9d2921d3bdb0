"""Figures along lambda."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from phifit.arrays import Flags, Floats
from phifit.report.figures import lines
from phifit.report.figures.labels import plain_number

MOST_VECTOR_PATHS = 150
# Beyond this, a linear axis would flatten the band [0, 1] to a line.
WIDEST_LINEAR = 6


def against_lambda(
    ax: Axes, series: Mapping[str, pd.Series], y: str, thresholds: Mapping[str, float | None], *, log: bool
) -> dict[str, Any]:
    """A line for each penalty, with its lambda_c. Returns the entries for a legend."""
    entries: dict[str, Any] = {}
    for place, (name, values) in enumerate(series.items()):
        colour = lines.PALETTE[place % len(lines.PALETTE)]
        style: dict[str, Any] = {"marker": lines.MARKERS[place % 5], "markersize": 3, "linewidth": 1.4}
        # Curves often coincide, so later ones let the earlier show through.
        style |= (
            {"linestyle": "--", "markerfacecolor": "none", "markersize": 3 + 1.5 * place} if place else {}
        )
        (entries[name],) = ax.plot(values.index, values.to_numpy(float), color=colour, **style)
        if threshold := thresholds[name]:
            entries["lambda_c"] = Line2D(
                [], [], color=lines.GREY if len(series) > 1 else colour, linestyle=":"
            )
            ax.axvline(threshold, color=colour, linestyle=":", linewidth=1.2)
    known = pd.concat(series.values()).dropna().astype(float)
    _lambda_axis(ax, [*pd.concat(series.values()).index, *filter(None, thresholds.values())])
    if log and len(known) and 0 < 20 * known.min() < known.max():
        lines.log_axis(ax, "y")
        y += " (log scale)"
    else:
        ax.yaxis.set_major_formatter(plain_number)
    lines.frame(ax, None, y)
    return dict(sorted(entries.items(), key=lambda entry: entry[0] not in series))


def phi_paths(
    ax: Axes,
    lambdas: Floats,
    paths: Floats,
    own: Flags,
    threshold: float | None,
    binding: tuple[str, Floats] | None,
) -> None:
    """`paths` has a row for each cell; `own` marks those of a group with itself."""
    entries: dict[str, Any] = {"[0, 1]": ax.axhspan(0, 1, color=lines.GREEN, alpha=0.12, linewidth=0)}
    many = len(paths) > MOST_VECTOR_PATHS
    for name, chosen, colour in (("between groups", ~own, lines.GREY), ("within a group", own, lines.BLUE)):
        if chosen.any():
            points = np.stack(np.broadcast_arrays(lambdas, paths[chosen]), axis=-1)
            style: dict[str, Any] = {"linewidths": 0.6 if many else 1.2, "alpha": 0.5 if many else 0.85}
            ax.add_collection(LineCollection(list(points), colors=colour, rasterized=many, **style), False)
            if len(lambdas) == 1:
                ax.plot(*points[:, 0].T, "o", color=colour, markersize=3, rasterized=many)
            entries[name] = Line2D([], [], color=colour)
    if binding is not None:
        (entries[f"binds: {binding[0]}"],) = ax.plot(lambdas, binding[1], color=lines.RED, linewidth=2)
    if threshold:
        entries[f"lambda_c = {threshold:.4g}"] = ax.axvline(threshold, color=lines.BLACK, linestyle=":")
    _lambda_axis(ax, [*lambdas, *filter(None, [threshold])])
    known = paths[np.isfinite(paths)]
    low, high = known.min(initial=0), known.max(initial=1)
    if wide := high - low > WIDEST_LINEAR:
        ax.set_yscale("symlog", linthresh=1)
        if high - low < 100:
            ax.set_yticks([0, *np.outer([-1, 1], [1, 2, 5, 10, 20, 50]).ravel()])
        ax.yaxis.set_major_formatter(plain_number)
    ax.set_ylim(1.15 * low - 0.05, (1.15 if wide else 1.03) * high + 0.02)
    lines.frame(ax, None, "phi" + " (log scale beyond -1 and 1)" * bool(wide))
    lines.legend(ax, entries, beside=True)


def _lambda_axis(ax: Axes, lambdas: list[float]) -> None:
    ax.set_xlim(min(lambdas) / 1.3, max(lambdas) * 1.3)
    lines.log_axis(ax, "x")
    ax.set_xlabel("lambda, the weight of the penalty (log scale)")
