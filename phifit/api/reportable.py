"""What every result can do with the report layer, which is imported on use: matplotlib is slow to load."""

import os
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from phifit.errors import announce

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Reportable:
    # The module of phifit.report.pages that lays this result out.
    _page: ClassVar[str]

    @classmethod
    def _of(cls, result: Any) -> Self:
        """The dataclass that a lower layer gave, as its public subclass."""
        return cls(**{item.name: getattr(result, item.name) for item in fields(result)})

    def plot(self, kind: str | None = None, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw one figure of the report, and return its axes.

        Args:
            kind: such as "rates" or "phi". An unknown one gets the list.
            ax: where to draw. The default is a new figure.
            **style: matplotlib's properties, such as cmap, vmin, vmax, color, linewidth, title or xlim.
        """
        from phifit.report.showing import plot

        return plot(self, kind, ax, style)

    def write_report(self, folder: str | os.PathLike[str]) -> Path:
        """Write what the command's --out writes, and return the path of report.html.

        Args:
            folder: where to write. It is made if need be.
        """
        from phifit.report.folder import write_report
        from phifit.report.showing import page_of

        announce(write_report(folder, page_of(self)))
        return Path(folder, "report.html")

    def _repr_html_(self) -> str:
        from phifit.report.showing import notebook_html

        return notebook_html(self)
