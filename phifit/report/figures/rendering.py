"""A Chart as image files, the same whatever the user's matplotlib settings are."""

import io
import logging
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox

from phifit.report.content import Chart
from phifit.report.figures.labels import literal

DPI = 150
INK, SOFT = "#1c2733", "#566472"
_SETTINGS: dict[str, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "text.color": INK,
    # At this resolution hinting does not show, and it takes a tenth of the time.
    "text.hinting": "no_hinting",
    **dict.fromkeys(("axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"), SOFT),
    **dict.fromkeys(("xtick.labelcolor", "ytick.labelcolor"), INK),
    "axes.linewidth": 0.6,
    # Text stays text in an SVG, so the reader's browser finds a font for any script.
    "svg.fonttype": "none",
    # Otherwise the ids in an SVG are random.
    "svg.hashsalt": "phifit",
}
_SAVING: dict[str, dict[str, Any]] = {
    "svg": {"metadata": {"Date": None}},
    # Half the time of the usual level, for files a tenth larger.
    "png": {"pil_kwargs": {"compress_level": 1}},
}
# For the scripts that matplotlib's own font lacks, on Linux, Windows and macOS.
_WIDE_FONTS = (
    *("Noto Sans CJK JP", "WenQuanYi Micro Hei", "Noto Sans Devanagari", "Noto Sans Thai"),
    *("Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Arial Unicode MS"),
)
# matplotlib's settings are global, so two threads would restore each other's.
_LOCK = threading.Lock()
_FONT_LOG = logging.getLogger("matplotlib.font_manager")


def draw(chart: Chart, ax: Axes) -> None:
    chart.draw(ax)
    ax.set_title(literal(chart.title), loc="left", y=1, pad=6 + _legend_height(ax))


def _legend_height(ax: Axes) -> float:
    """In points, for a legend that lies between the axes and their title."""
    if (key := ax.get_legend()) is None:
        return 0
    return max(key.get_window_extent().y1 - ax.bbox.y1, 0) * 72 / ax.figure.dpi


def render(chart: Chart, formats: Sequence[str]) -> dict[str, bytes]:
    with _own_settings():
        engine = ConstrainedLayoutEngine(w_pad=0.06, h_pad=0.06)
        figure = Figure(chart.size, DPI, layout=engine)
        FigureCanvasAgg(figure)
        draw(chart, figure.add_subplot())
        engine.execute(figure)
        _freeze(figure)
        return {form: _saved(figure, form) for form in formats}


def _freeze(figure: Figure) -> None:
    """Keep one layout for all formats. Its last digits vary from run to run, and would reach the files."""
    figure.set_layout_engine(None)
    for ax in figure.axes:
        ax.set_position(Bbox(ax.get_position(original=True).get_points().round(5)))


def _saved(figure: Figure, form: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=form, dpi=DPI, **_SAVING[form])
    return content.getvalue()


@contextmanager
def _own_settings() -> Iterator[None]:
    with _LOCK, style.context(["default", _SETTINGS | {"font.family": _fonts()}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        _FONT_LOG.addFilter(_is_not_about_weight)
        try:
            yield
        finally:
            _FONT_LOG.removeFilter(_is_not_about_weight)


def _is_not_about_weight(record: logging.LogRecord) -> bool:
    """Most fonts for other scripts have no bold, which matplotlib would report on every run."""
    return "font weight" not in record.getMessage()


@cache
def _fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["sans-serif", *(name for name in _WIDE_FONTS if name in installed)]
