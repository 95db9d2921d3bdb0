"""Plain figures in colours that are safe for colour-blind readers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

# Okabe and Ito's palette.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DASHES = ("-", "--", "-.", ":")


def panels(count: int = 1) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(5.6 if count == 1 else 9.6, 3.4), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def lines(axes: Any, x: Any, curves: Mapping[str, Any], xlabel: str, ylabel: str, **settings: Any) -> None:
    """`settings` go to `Axes.set`."""
    for number, (name, y) in enumerate(curves.items()):
        axes.plot(x, y, DASHES[number % len(DASHES)], color=COLOURS[number % len(COLOURS)], label=name)
    axes.set(xlabel=xlabel, ylabel=ylabel, **settings)
    axes.spines[["top", "right"]].set_visible(False)
    if len(curves) > 1:
        axes.legend(fontsize="small", framealpha=0.85, edgecolor="none")


def line_figure(x: Any, curves: Mapping[str, Any], xlabel: str, ylabel: str, **settings: Any) -> Figure:
    figure, (axes,) = panels()
    lines(axes, x, curves, xlabel, ylabel, **settings)
    return figure


def matrices(tables: Mapping[str, Any], scale: str = "share of the row's contacts") -> Figure:
    """Heat maps on one scale, with groups numbered from 1 as in the papers."""
    figure, all_axes = panels(len(tables))
    top = max(float(np.max(np.asarray(table))) for table in tables.values())
    for axes, (title, table) in zip(all_axes, tables.items(), strict=True):
        values = np.asarray(table)
        image = axes.imshow(values, cmap="Blues", vmin=0, vmax=top)
        for (row, column), value in np.ndenumerate(values):
            colour = "white" if value > 0.6 * top else "black"
            axes.text(column, row, f"{value:z.2f}", ha="center", va="center", color=colour, size=8)
        axes.set_xticks(range(values.shape[1]), _numbered(values.shape[1]))
        axes.set_yticks(range(values.shape[0]), _numbered(values.shape[0]))
        axes.set(title=title, xlabel="partner's group j", ylabel="reporting group i")
    figure.colorbar(image, ax=all_axes, label=scale, shrink=0.8)
    return figure


def _numbered(count: int) -> Sequence[str]:
    return [str(number) for number in range(1, count + 1)]
