"""A user's styling, applied to a figure that has been drawn."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from phifit.errors import InputError
from phifit.report.figures import heat


def restyle(ax: Axes, style: Mapping[str, Any]) -> None:
    """Each property goes to the heat maps, or else the lines and bars, or else the axes."""
    marks: list[Any] = list(ax.images) or [*ax.lines, *ax.collections, *ax.patches]
    key = ax.get_legend()
    marks += [item for item in key.legend_handles if item] if key and not ax.images else []
    for name, value in style.items():
        takers = [item for item in marks if hasattr(item, f"set_{name}")]
        try:
            if name in ("cmap", "vmin", "vmax") and not ax.images:
                raise AttributeError("this figure is no heat map")
            if name == "title":
                ax.set_title(value, loc="left")
            elif name in ("vmin", "vmax"):
                for image in ax.images:
                    image.set_clim(**{name: value})
            else:
                value = colormaps.get_cmap(value).with_extremes(bad=heat.BLANK) if name == "cmap" else value
                for item in takers or [ax]:
                    item.set(**{name: value})
        except (AttributeError, TypeError, ValueError) as error:
            remedy = "Give a property of matplotlib's, such as cmap, vmax, color, linewidth or title."
            raise InputError(f"cannot set {name} ({error})", remedy) from error
    for text in ax.texts:
        if text.get_label() == heat.CELL:
            column, row = map(int, text.get_position())
            image = ax.images[0]
            text.set_color(heat.ink_on(image.to_rgba(np.ma.asarray(image.get_array())[row, column])))
