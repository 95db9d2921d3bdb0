"""The mixing axioms, checked cell by cell."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from phifit.arrays import Flags, Floats
from phifit.errors import InputError


class Violation(NamedTuple):
    """One broken axiom. `column` is None where a whole row is at fault."""

    axiom: str
    row: str
    column: str | None
    value: float

    def __str__(self) -> str:
        place = f"row {self.row}" if self.column is None else f"cell ({self.row}, {self.column})"
        return f"{place} {_WORDING[self.axiom].format(self.value)}"


_WORDING = {
    "finite": "is {}",
    "non-negative": "is negative ({:.3g})",
    "row sum": "sums to {:.10g}, not 1",
    "reciprocity": "differs from its reverse by {:.3g} of all contacts",
    "empty group": "is {:.3g}, but one of its groups is empty",
    "link": "is {:.3g}, but its groups are not linked",
    "two phi": "differs between the sexes' phi by {:.3g} in Psi",
}


def check_axioms(
    p: ArrayLike,
    pbar: ArrayLike,
    *,
    column_p: ArrayLike | None = None,
    column_pbar: ArrayLike | None = None,
    links: ArrayLike | None = None,
    tolerance: float = 1e-8,
) -> list[Violation]:
    """Every cell and row of p that breaks an axiom; an empty list for a valid p.

    For two sexes, give the other sex's matrix and shares too. A DataFrame's labels name the cells.

    Args:
        p: a mixing matrix, whose rows report.
        pbar: each group's share of all contacts. They sum to 1.
        column_p: for two sexes, the other sex's matrix.
        column_pbar: for two sexes, the other sex's shares.
        links: a table of 0 and 1 that says who can mix with whom.
        tolerance: how far off a value may be.
    """
    if (column_p is None) != (column_pbar is None):
        raise InputError("only one of column_p and column_pbar is given", "Give both, or neither.")
    forward, shares = np.asarray(p, float), np.asarray(pbar, float)
    backward = forward if column_p is None else np.asarray(column_p, float)
    other = shares if column_pbar is None else np.asarray(column_pbar, float)
    if forward.shape != shares.shape + other.shape or backward.shape != forward.shape[::-1]:
        raise InputError(f"p has shape {forward.shape}, unlike its shares", "Give one share for each group.")
    rows, columns = _labels(p)
    allowed = np.ones(forward.shape, bool) if links is None else np.asarray(links) > 0
    found = list(_one_side(forward, shares, other, allowed, rows, columns, tolerance))
    if column_p is not None:
        found += _one_side(backward, other, shares, allowed.T, columns, rows, tolerance)
    with np.errstate(invalid="ignore"):
        gap = shares[:, None] * forward - other * backward.T
    unequal = np.abs(gap) > tolerance * np.minimum.outer(shares, other) + 1e-15
    found += _cells("reciprocity", np.triu(unequal) if column_p is None else unequal, gap, rows, columns)
    return found


def check_two_phi(
    phi: ArrayLike, column_phi: ArrayLike, pbar: ArrayLike, column_pbar: ArrayLike, tolerance: float = 1e-8
) -> list[Violation]:
    """Cells where one sex's phi and the other's (its groups as rows) imply different partnerships.

    They need not be each other's transpose: they must give the same Psi (Blythe et al. 1991, equation 22).

    Args:
        phi: the affinities of the rows' sex.
        column_phi: those of the other sex.
        pbar: each group's share of all contacts. They sum to 1.
        column_pbar: the other sex's shares.
        tolerance: how far off a value may be.
    """
    from phifit.theory.formula import mixing

    shares, other = np.asarray(pbar, float), np.asarray(column_pbar, float)
    forward = shares[:, None] * mixing(phi, shares, column_pbar=other)
    backward = other * mixing(column_phi, other, column_pbar=shares).T
    gap = (forward - backward) / np.maximum(np.outer(shares, other), np.finfo(float).tiny)
    return list(_cells("two phi", np.abs(gap) > tolerance, gap, *_labels(phi)))


def _one_side(
    p: Floats,
    shares: Floats,
    other: Floats,
    allowed: Flags,
    rows: Sequence[str],
    columns: Sequence[str],
    tolerance: float,
) -> Iterator[Violation]:
    used = np.abs(p) > tolerance
    yield from _cells("finite", ~np.isfinite(p), p, rows, columns)
    yield from _cells("non-negative", p < -tolerance, p, rows, columns)
    yield from _cells("empty group", used & ~np.outer(shares > 0, other > 0), p, rows, columns)
    yield from _cells("link", used & ~allowed, p, rows, columns)
    sums = np.where(np.isfinite(p), p, np.nan).sum(axis=1)
    for row in np.flatnonzero((shares > 0) & (np.abs(sums - 1) > tolerance)).tolist():
        yield Violation("row sum", rows[row], None, float(sums[row]))


def _cells(
    axiom: str, broken: Flags, values: Floats, rows: Sequence[str], columns: Sequence[str]
) -> Iterator[Violation]:
    for row, column in np.argwhere(broken):
        yield Violation(axiom, rows[row], columns[column], float(values[row, column]))


def _labels(table: Any) -> tuple[list[str], list[str]]:
    axes = table.axes if hasattr(table, "columns") else map(range, np.shape(table))
    rows, columns = ([str(label) for label in axis] for axis in axes)
    return rows, columns
