"""What slider.js draws: heat maps, with a frame for each place of the slider."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from phifit.arrays import Floats, plain, ratio
from phifit.data.layout import Layout
from phifit.report.figures import heat
from phifit.report.figures.labels import display_order, is_ordered, shortened
from phifit.report.pages import mixing

# More groups are averaged in blocks, to keep the page small enough to send.
MOST_GROUPS = 90
SHADES = 129


def slider_of(
    layout: Layout,
    axis: str,
    ends: tuple[str, str],
    choice: str,
    maps: dict[str, Any],
    curves: list[dict[str, Any]],
    notes: Sequence[str] = (),
) -> dict[str, Any]:
    """The data for slider.js, where the reader chooses among `curves`.

    Each curve has a `name`, a `start` and `frames`. Each frame has a `text` and the `cells` of every map.
    """
    rows, columns = (_block_names(layout.labels[side]) for side in (layout.rows, layout.columns))
    merged, sides = (
        max(len(layout.labels[side]) for side in layout.sides) > MOST_GROUPS,
        heat.Sides.of(layout),
    )
    notes = [
        *notes,
        "Point at a cell for its value.",
        *["Neighbouring groups are averaged in blocks."] * merged,
    ]
    return {
        "axis": axis,
        "ends": ends,
        "choice": choice,
        "rows": rows,
        "columns": columns,
        "shortRows": shortened(rows, 11),
        "shortColumns": shortened(columns, 11),
        "rowTitle": sides.rows,
        "columnTitle": sides.columns,
        "upward": is_ordered(layout.labels[layout.rows]),
        "blank": heat.BLANK,
        "maps": maps,
        "curves": curves,
        "note": " ".join(notes),
    }


def _starts(count: int) -> range:
    return range(0, count, -(-count // MOST_GROUPS))


def _block_names(labels: tuple[str, ...]) -> list[str]:
    ordered, starts = [labels[place] for place in display_order(labels)], _starts(len(labels))
    blocks = [ordered[start : start + starts.step] for start in starts]
    return [block[0] if len(block) == 1 else f"{block[0]} to {block[-1]}" for block in blocks]


def cells(layout: Layout, square: Floats) -> Floats:
    values = heat.in_display_order(mixing.linked(layout, square)).to_numpy()
    sums = np.array([np.nan_to_num(values), np.isfinite(values)])
    for axis in (1, 2):
        sums = np.add.reduceat(sums, _starts(sums.shape[axis]), axis)
    return np.where(sums[1] > 0, ratio(*sums), np.nan).ravel()


def rounded(values: Floats) -> list[float | None]:
    return plain(np.array([float(f"{value:.3g}") for value in values.round(5)]))


def map_of(title: str, scale: heat.Scale) -> dict[str, Any]:
    colours = colormaps[scale.colours](np.linspace(0, 1, SHADES))
    return {
        "title": title,
        "low": scale.low,
        "high": scale.high,
        "power": 0.5 if scale.spacing == "root" else 1,
        "colours": [(to_hex(colour), heat.ink_on(colour)) for colour in colours],
    }
