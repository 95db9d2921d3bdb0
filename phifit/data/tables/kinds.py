"""Recognising whether a table holds shares, rates or counts."""

from dataclasses import dataclass

import numpy as np

from phifit.arrays import Flags, Floats
from phifit.data.gaps import NO_GAPS, Gaps
from phifit.data.groups.matching import Vectors
from phifit.data.layout import Layout
from phifit.data.observation import Kind, Respondents
from phifit.errors import InputError, name_some

KINDS = ("shares", "rates", "counts")
# Printed shares are rounded, so their sums are a little off.
SUM_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Reports:
    """A stacked table of sound numbers, with what is known of its groups."""

    layout: Layout
    values: Floats
    vectors: Vectors
    place: str = "table"
    percent: bool = False
    groups_place: str = "groups"
    respondents: Respondents | None = None
    # `values` is 0 in the blanks.
    gaps: Gaps = NO_GAPS

    @property
    def table(self) -> Floats:
        """The values as given, with NaN in the blanks."""
        table = self.values if self.gaps.cells is None else np.where(self.gaps.cells, np.nan, self.values)
        rows = self.gaps.blank_rows
        return table if rows is None else np.where(rows[:, None] & self.layout.mask, np.nan, table)

    @property
    def partial(self) -> Flags:
        """The rows with some blank cells."""
        return np.zeros(len(self.values), bool) if self.gaps.cells is None else np.any(self.gaps.cells, 1)

    @property
    def row_unit(self) -> float | None:
        """1 or 100 if the rows are shares of that. A row with blanks may fall short of it."""
        sums = self.values.sum(axis=1)
        if sums[~self.partial].any():
            unit = unit_of(sums[~self.partial])
        elif self.has_weights or self.percent:
            unit = next(
                (unit for unit in (1.0, 100.0) if 0.25 < sums.max() / unit <= 1 + SUM_TOLERANCE), None
            )
        else:
            unit = unit_of(sums)
        return unit if unit and sums.max() / unit <= 1 + SUM_TOLERANCE + 1e-12 else None

    @property
    def whole(self) -> bool:
        return not self.percent and bool((self.values == np.round(self.values)).all())

    @property
    def has_weights(self) -> bool:
        """Whether the groups' shares of all activity are given apart from the table."""
        return "share" in self.vectors or "activity" in self.vectors


def unit_of(sums: Floats) -> float | None:
    """1 or 100 if every sum that is not zero is that."""
    sums = sums[sums > 0]
    return next(
        (unit for unit in (1.0, 100.0) if (abs(sums / unit - 1) <= SUM_TOLERANCE + 1e-12).all()), None
    )


def recognise(reports: Reports) -> Kind:
    vectors = reports.vectors
    rows_are_shares = reports.row_unit is not None
    if "participants" in vectors and not (rows_are_shares and (reports.has_weights or not reports.whole)):
        return "counts"
    if rows_are_shares or reports.percent:
        return "shares"
    if "size" in vectors:
        return "rates"
    if "share" in vectors:
        raise not_shares(reports)
    if reports.whole:
        return "counts"
    if unit_of(np.array([reports.values.sum()])):
        return "shares"
    raise InputError(
        "the cells are neither shares of a row nor whole counts, and mean contacts need the groups' sizes",
        "Give sizes with --groups (size= in Python), or --kind counts if these are weighted counts of pairs.",
        reports.place,
    )


def not_shares(reports: Reports) -> InputError:
    sums = reports.values.sum(axis=1)
    unit = 100 if np.median(sums[sums > 0]) > 10 else 1
    off = (sums > 0) & (abs(sums / unit - 1) > SUM_TOLERANCE)
    beyond_blanks = off & ~(reports.partial & (sums < unit))
    wrong = np.flatnonzero(beyond_blanks if beyond_blanks.any() else off).tolist()
    rows = name_some((f"row {reports.layout.name(row)} sums to {sums[row]:.4g}" for row in wrong), 3)
    remedy = "Correct the row, or give sizes and say what the cells are with --kind rates or --kind counts."
    if unit_of(reports.values.sum(axis=0)):
        remedy = "The columns do: use --transpose if they are the people who report."
    return InputError(f"each row of shares must sum to 1 or 100, but {rows}", remedy, reports.place)
