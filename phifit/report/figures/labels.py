"""Users' labels on axes: in order, short enough to fit, and never read as mathematics."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from phifit.data.labels import crossed_parts, label_positions

LONGEST = 18
# The end of a crossed label, or a sex in brackets. Cut off, it would make two groups look alike.
_SEX_OR_TRAIT = re.compile(r" \| [^|]+$| \([^()]+\)$")
MOST_TICKS = 20
# Per inch of the axes' width before layout. It is low, since labels and a colour bar will take some room.
_CHARACTERS_AN_INCH = 10.5


def plain_number(value: float, _: object = None) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e10 and not value % 1 else f"{value:z.10g}"


def percentage(value: float, _: object = None) -> str:
    return f"{100 * value:zg}%"


def literal(text: str) -> str:
    """Text that matplotlib shows as it is. Control characters would also make an SVG invalid."""
    shown = (" " if unicodedata.category(char) in ("Cc", "Cs", "Cn") else char for char in text)
    return "".join(shown).replace("$", r"\$")


def shortened(labels: Sequence[object], longest: int = LONGEST) -> list[str]:
    """Cut in the middle; labels that become alike get their place in the list as well."""
    cut = [_cut(" ".join(str(label).split()), longest) for label in labels]
    uses = Counter(cut)
    return [
        text if uses[text] == 1 or "…" not in text else f"{_cut(text, longest - 3)} #{place}"
        for place, text in enumerate(cut, 1)
    ]


def _cut(text: str, longest: int) -> str:
    if _width(text) <= longest:
        return text
    if (suffix := _SEX_OR_TRAIT.search(text)) and _width(suffix[0]) <= 2 * longest // 3:
        return _cut(text[: suffix.start()], max(longest - _width(suffix[0]), 9)) + suffix[0]
    kept = max((longest - 1) * len(text) // _width(text), 3)
    return f"{text[: kept - kept // 3]}…{text[-(kept // 3) :]}"


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text)


def tick_labels(labels: Sequence[object], longest: int = LONGEST) -> list[str]:
    return [literal(text) for text in shortened(labels, longest)]


def is_ordered(labels: Sequence[str]) -> bool:
    return any(label_positions(part) is not None for part in crossed_parts(labels))


def display_order(labels: Sequence[str]) -> list[int]:
    """Ages and numbers rising. Crossed with a category, they rise within each of its blocks."""
    scales, blocks = [], []
    for part in crossed_parts(labels):
        if (positions := label_positions(part)) is not None:
            scales.append(positions)
        else:
            first = {label: place for place, label in enumerate(dict.fromkeys(part))}
            blocks.append(np.array([first[label] for label in part], float))
    return np.lexsort([*blocks, *scales][::-1]).tolist() if scales else list(range(len(labels)))


def label_axis(ax: Axes, which: str, labels: Sequence[str], title: str) -> None:
    """Put groups at 0, 1, 2... along the axis "x" or "y", naming as many as can be read."""
    # Names with no order cannot be guessed from their neighbours, so all are kept while they can be read.
    crowded = MOST_TICKS < len(labels) <= 1.75 * MOST_TICKS and not is_ordered(labels)
    step = 1 if crowded else _round_step(len(labels) / MOST_TICKS)
    texts = tick_labels(labels)[::step]
    style: dict[str, object] = {"fontsize": "x-small"} if crowded else {}
    room = _CHARACTERS_AN_INCH * ax.bbox.width / ax.figure.dpi
    if which == "x" and (max(map(_width, texts)) + 0.5) * len(texts) > room:
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        style |= slant if len(texts) <= 12 else {"rotation": 90}
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_ticks(range(0, len(labels), step), texts, minor=False, **style)
    axis.set_label_text(literal(title))


def label_panels(
    ax: Axes,
    which: str,
    labels: Sequence[str],
    title: str,
    starts: ArrayLike,
    most: int,
    backward: bool = False,
) -> None:
    """Name up to `most` groups in each of several panels, which are 1 long and begin at `starts`."""
    step = _round_step(len(labels) / most)
    middles = (np.arange(0, len(labels), step) + 0.5) / len(labels)
    places = np.add.outer(starts, 1 - middles if backward else middles).ravel()
    texts = tick_labels(labels, 12)[::step] * np.size(starts)
    axis = ax.xaxis if which == "x" else ax.yaxis
    turned = which == "x" and max(map(_width, texts)) > 2
    axis.set_ticks(places, texts, minor=False, fontsize="x-small", rotation=90 * turned)
    axis.set_label_text(literal(title))


def _round_step(least: float) -> int:
    return next(step * 10**power for power in range(9) for step in (1, 2, 5) if step * 10**power >= least)
