"""One claim of a paper beside our value, and the verdict that follows from the numbers."""

from dataclasses import dataclass

from matplotlib.figure import Figure

VERDICTS = ("agrees", "differs", "illustrative", "unexplained")


@dataclass(frozen=True, eq=False)
class Item:
    """What is expected follows from the fields given, and the verdict from `holds` and `explained`.

    Give `reason` where we expect to differ, with `explained` as the test of that reason. Give `ours`, the
    parameters that we chose, where the paper has none; `holds` then tests what its text says of the figure.
    """

    place: str
    claim: str
    found: str
    holds: object
    reason: str = ""
    explained: object = False
    ours: str = ""
    figure: Figure | None = None

    @property
    def expected(self) -> str:
        return "differs" if self.reason else "illustrative" if self.ours else "agrees"

    @property
    def verdict(self) -> str:
        if self.holds:
            return "illustrative" if self.ours else "agrees"
        return "differs" if self.reason and self.explained else "unexplained"

    @property
    def surprising(self) -> bool:
        return self.verdict != self.expected
