"""What a report says, before it is drawn or laid out."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from phifit.data.observation import Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Files = Mapping[str, str | bytes]

# In inches: half of the page's width, and all of it.
HALF = (5.3, 4.3)
LOW = (5.3, 3.5)
WIDE = (10.8, 4.0)


@dataclass(frozen=True)
class Chart:
    """One figure on one pair of axes. Its key in `Page.charts` is its file name and its kind in `plot`."""

    title: str
    caption: str
    draw: Callable[["Axes"], object]
    size: tuple[float, float] = HALF


# Charts, each with its key in `Page.charts`.
Named = Iterator[tuple[str, Chart]]


@dataclass(frozen=True)
class Listing:
    """A table for the page, which shows its first rows; tables/NAME.csv holds all of them."""

    name: str
    title: str
    frame: pd.DataFrame
    # Whether its texts are figures, already written out.
    figures: bool = False


@dataclass(frozen=True)
class PageSection:
    """Empty sentences, and charts that this result lacks, are left out; so is a section with nothing else."""

    title: str
    text: Sequence[str] = ()
    charts: Sequence[str] = ()
    listings: Sequence[Listing] = ()
    # What slider.js draws.
    slider: Mapping[str, Any] | None = None


class NextStep(NamedTuple):
    advice: str
    command: str = ""


@dataclass(frozen=True)
class Page:
    # A new report replaces the data files of an earlier one of its own kind, and no others.
    kind: str
    title: str
    # The answer in plain words, and the one or two charts that stand under it.
    verdict: str
    opening: Sequence[str]
    # Headline figures, by their captions.
    facts: Mapping[str, str]
    findings: Mapping[str, str]
    steps: Sequence[NextStep]
    warnings: Sequence[str]
    # The first is the one that `plot` draws unless told otherwise.
    charts: Mapping[str, Chart]
    sections: Sequence[PageSection]
    # The data files beside report.html.
    files: Callable[[], Files]
    # The numbers behind figures, for tables/NAME.csv, where no data file holds them.
    tables: Callable[[], Mapping[str, pd.DataFrame]] = dict
    sources: Sequence[Source] = ()
    seed: int | None = None
    lead: str = ""
    # A table that is itself the answer, and so stands between the verdict and the opening charts.
    opening_table: Listing | None = None


@dataclass(frozen=True)
class Invocation:
    """What the command line knows of a run, and the result does not."""

    command: str = ""
    seed: int | None = None
    sources: Sequence[Source] = field(default_factory=tuple)
