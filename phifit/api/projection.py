"""`phifit.Projection`, which `Fit.project` gives."""

from functools import partial

from phifit.api.reportable import Reportable
from phifit.api.reproduction import Drawable, Reproducing
from phifit.api.simulation import Simulating
from phifit.projection.result import ProjectionResult


class Projection(ProjectionResult, Reportable, Reproducing, Simulating):
    """A fit's mixing in another population. Rows report.

    For a series, each table has the population as its outer index, and `projection["2030"]` is one of them.
    For two sexes, the tables are the rows' sex's, and the `column_` tables the other's.
    """

    _page = "projection"

    def summary(self) -> str:
        """The text that the command prints."""
        from phifit.report.projection_text import projection_summary

        return projection_summary(self)

    def _contacts(self) -> Drawable:
        return {
            case.name * bool(self.split): (case.mixing, partial(getattr, case.contacts, "drawn"))
            for case in self.cases
        }
