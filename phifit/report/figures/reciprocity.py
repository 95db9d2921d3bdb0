"""The contacts between two groups as the one reports them, against the other."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from phifit.arrays import Floats
from phifit.report.figures import lines

MOST_VECTOR_POINTS = 500


def reciprocity(ax: Axes, flows: Floats, sexes: tuple[str, ...]) -> None:
    """Square-root axes spread out the small pairs and, unlike logarithms, keep those with a zero."""
    roots, many = np.sqrt(flows), flows.shape[1] > MOST_VECTOR_POINTS
    top = 1.08 * roots.max()
    ax.plot([0, top], [0, top], color=lines.GREY, linewidth=1)
    ax.plot(
        *roots,
        "o",
        color=lines.BLUE,
        markersize=2 if many else 5,
        markeredgewidth=0,
        alpha=0.4 if many else 0.75,
        rasterized=many,
        clip_on=False,
    )
    ticks = np.sqrt([float(f"{(top * part) ** 2:.1g}") for part in (0, 0.22, 0.45, 0.68, 0.9)])
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(np.unique(ticks[ticks <= top]))
        axis.set_major_formatter(FuncFormatter(lambda root, _: f"{100 * root**2:.2g}%"))
    ax.set(xlim=(0, top), ylim=(0, top))
    first, second = sexes or ("the group listed first", "the other group")
    x = f"Share of all contacts, by {first} (square-root scale)"
    lines.frame(ax, x, f"The same, by {second}", "both")
