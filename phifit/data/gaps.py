"""What a table leaves blank, and estimates of it that complete each row's total."""

from dataclasses import dataclass

import numpy as np

from phifit.arrays import Flags, Floats, ratio
from phifit.data.layout import Layout

_MOST_ROUNDS = 5_000
_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Gaps:
    """Stacked over a layout. None where the table has no such thing."""

    # Blank cells in rows that report something.
    cells: Flags | None = None
    # Rows that are wholly blank.
    blank_rows: Flags | None = None
    # Rows without contacts that are known to be reports of none.
    zero_rows: Flags | None = None

    @classmethod
    def of(cls, layout: Layout, table: Floats) -> "Gaps":
        """From a table with NaN in its blanks. If any row is blank, rows of zeros are real reports."""
        blank = np.isnan(table) & layout.mask
        rows = blank.any(axis=1) & (blank == layout.mask).all(axis=1)
        cells = blank & ~rows[:, None]
        zero = ~(table > 0).any(axis=1) & ~rows & (cells.any(axis=1) | rows.any())
        if layout.two_sex and not table[layout.columns].any():
            # The rows' reports stand for both sexes.
            cells, zero[layout.columns] = cells | cells.T, False
        return cls(*(flags if flags.any() else None for flags in (cells, rows, zero)))

    def reported(self, spoke: Flags, expected: Flags) -> Flags:
        """Rows that are data: those with contacts, and those without where none are `expected`."""
        reported = spoke | ~expected
        if self.zero_rows is not None:
            reported |= self.zero_rows
        return reported if self.blank_rows is None else reported & ~self.blank_rows


NO_GAPS = Gaps()


def completed(layout: Layout, flows: Floats, reported: Flags, missing: Flags | None = None) -> Floats:
    """Total contacts, with blanks filled by reciprocity, or as proportionate where neither side saw them."""
    if missing is None:
        return _with_silent_rows(layout, flows, reported)
    whole, unseen = _mirrored(layout, flows, reported, missing)
    return np.where(unseen, _proportionate(whole, layout.mask & ~unseen), whole) if unseen.any() else whole


def undetermined(layout: Layout, flows: Floats, reported: Flags, missing: Flags) -> Flags:
    """The blanks to which `completed` could give any value: no chain of known cells sets their scale."""
    from scipy.sparse import bmat, csr_matrix
    from scipy.sparse.csgraph import connected_components

    whole, unseen = _mirrored(layout, flows, reported, missing)
    known = layout.mask & ~unseen
    chains = bmat([[None, csr_matrix(known)], [csr_matrix(whole.T > 0), None]])
    rows, columns = np.split(connected_components(chains, connection="strong")[1], 2)
    idle = known.any(axis=1) & ~whole.any(axis=1) & ~whole.any(axis=0)
    return unseen & (rows[:, None] != columns) & np.outer(~idle, ~idle)


def shares_of_whole(layout: Layout, shares: Floats, pbar: Floats, reported: Flags, missing: Flags) -> Floats:
    """Rows that sum to 1 without their blanks, scaled down to leave room for those."""
    crowded = missing.any(axis=1) & (shares.sum(axis=1) > 0.999) & (pbar > 0)
    for _ in range(_MOST_ROUNDS if crowded.any() else 0):
        whole, unseen = _mirrored(layout, shares * pbar[:, None], reported, missing)
        sums = np.where(crowded, ratio(whole.sum(axis=1), pbar) + unseen @ pbar, 1)
        shares = shares / sums[:, None]
        if abs(sums - 1).max() < _TOLERANCE:
            break
    return shares


def _mirrored(layout: Layout, flows: Floats, reported: Flags, missing: Flags) -> tuple[Floats, Flags]:
    """The flows with each blank taken from its mirror cell, and the cells where that is blank too."""
    blank = (missing | ~reported[:, None]) & layout.mask
    return np.where(blank, flows.T, flows), blank & blank.T


def _proportionate(flows: Floats, known: Flags) -> Floats:
    """The table r_i c_j whose known cells have the margins of the known flows."""
    row_sums, column_sums, weights = flows.sum(axis=1), flows.sum(axis=0), known.astype(float)
    rows = columns = np.ones(len(flows))
    for _ in range(_MOST_ROUNDS):
        before, rows = rows, ratio(row_sums, weights @ columns)
        columns = ratio(column_sums, rows @ weights)
        if (abs(rows - before) <= _TOLERANCE * rows).all():
            break
    return np.outer(rows, columns)


def _with_silent_rows(layout: Layout, flows: Floats, reported: Flags) -> Floats:
    """The completed flows when only whole rows are missing, which has a closed form.

    Between unreported groups F_uv = s_u s_v / W. Here s is the contacts that the reporting groups have with
    each of them, and W is the contacts that the reporting groups have among themselves.
    """
    silent = ~reported
    whole = flows.copy()
    whole[silent] = flows.T[silent]
    seen = whole.sum(axis=1) * silent
    among_reported = reported @ flows @ reported / len(layout.sides)
    if among_reported > 0:
        whole += np.outer(seen, seen / among_reported) * layout.mask
    return whole
