"""From a result to its page, to one of its figures, or to a notebook's cell."""

from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import Any, ClassVar, Protocol

from matplotlib.axes import Axes

from phifit.errors import InputError, require_choice
from phifit.report.content import Page
from phifit.report.figures.rendering import draw
from phifit.report.figures.styling import restyle
from phifit.report.html import notebook_fragment

# A fit calls its p "fitted", to tell it from "observed".
_SYNONYMS = (("p", "fitted"), ("column_p", "column_fitted"))


class Result(Protocol):
    _page: ClassVar[str]


def page_of(result: Result) -> Page:
    return _module(result).page(result)


def plot(result: Result, kind: str | None, ax: Axes | None, style: Mapping[str, Any]) -> Axes:
    charts = _module(result).charts(result)
    if not charts:
        raise InputError("this result has nothing to draw", "See its summary and warnings.")
    kind = next(iter(charts)) if kind is None else kind
    kind = next((name for name in charts if (kind, name) in _SYNONYMS), kind)
    require_choice("kind of plot", kind, charts)
    if ax is None:
        # Only pyplot's own figures appear in a notebook, or on plt.show().
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=charts[kind].size, layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}", "Give one matplotlib Axes, or leave it out.")
    draw(charts[kind], ax)
    restyle(ax, style)
    return ax


def notebook_html(result: Result) -> str:
    return notebook_fragment(page_of(result))


def _module(result: Result) -> ModuleType:
    return import_module(f"phifit.report.pages.{result._page}")
