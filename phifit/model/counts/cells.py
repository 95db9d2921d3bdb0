"""The symmetric cells of a table, strung along its diagonals, and packed into a rectangle of whole chains."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import Flags, Floats, Indices
from phifit.lazy import jax
from phifit.model.families import own_group_cells, signed_gaps
from phifit.model.padding import padded_size
from phifit.model.problem import Problem


class Placement(NamedTuple):
    """Where the packed cells lie in the padded table, and back."""

    # Each entry's cell; any cell for entries that are not live, whose values must never matter.
    index: Any
    # Each cell's two entries, and the weight of each: a half on the diagonal, and 0 for padding.
    entries: Any
    weights: Any

    def table(self, cells: Any) -> Any:
        """From packed cells, or a stack of them."""
        rest = cells.shape[2:]
        flat = cells.reshape(-1, *rest)
        if isinstance(cells, np.ndarray):
            return flat[self.index]

        def pick(values: Any, places: Any) -> Any:
            return values.at[places].get(mode="promise_in_bounds", wrap_negative_indices=False)

        # Its transpose is written as a gather too, since XLA's scatter is ten times slower.
        @jax.custom_vjp
        def gathered(flat: Any, placement: Placement) -> Any:
            return pick(flat, placement.index)

        gathered.defvjp(
            lambda flat, placement: (pick(flat, placement.index), placement),
            lambda placement, table: (
                placement.weights.reshape(-1, *[1] * len(rest))
                * sum(pick(table.reshape(-1, *rest), way) for way in placement.entries),
                None,
            ),
        )
        return gathered(flat, self)


@dataclass(frozen=True, eq=False)
class Cells:
    """Vectors list the cells on and above the diagonal, chain by chain."""

    rows: Indices
    columns: Indices
    # The distance from the cell before, as a share of the whole range of positions; infinite at a start.
    steps: Floats
    # Like with like.
    own: Flags
    # The rectangle, whose chains run down its columns, and each cell's place in it, counted row by row.
    shape: tuple[int, int]
    places: Indices

    def packed(self, values: Any, fill: float = 0.0) -> Floats:
        """From one entry for each cell."""
        whole = np.full((self.shape[0] * self.shape[1], *values.shape[1:]), fill)
        whole[self.places] = values
        return whole.reshape(*self.shape, *values.shape[1:])

    def placement(self, groups: int) -> Placement:
        size, count = padded_size(groups), self.shape[0] * self.shape[1]
        index, entries = np.zeros((size, size), np.int32), np.zeros((2, count), np.int32)
        index[self.rows, self.columns] = index[self.columns, self.rows] = self.places
        entries[:, self.places] = self.rows * size + self.columns, self.columns * size + self.rows
        return Placement(index, entries, self.packed(np.where(self.rows == self.columns, 0.5, 1)).ravel())


def cells_of(problem: Problem) -> Cells:
    rows, columns, steps = _chains(problem)
    own = own_group_cells(problem.layout)[rows, columns]
    return Cells(rows, columns, steps, own, *_packing(steps, padded_size(len(problem.layout))))


def _chains(problem: Problem) -> tuple[Indices, Indices, Floats]:
    layout = problem.layout
    rows, columns = np.nonzero(np.triu(problem.pooled.live))
    if layout.positions is None or layout.positions.shape[1] != 1:
        return rows, columns, np.full(len(rows), np.inf)
    places = layout.positions[:, 0]
    ranks = np.concatenate([np.argsort(np.argsort(places[side], kind="stable")) for side in layout.sides])
    # Like with like has a variance of its own, so it never shares a chain.
    chain = (2 * signed_gaps(layout, ranks) + own_group_cells(layout))[rows, columns]
    middle = (places[rows] + places[columns]) / 2 / (np.ptp(places) or 1)
    order = np.lexsort((middle, chain))
    steps = np.where(
        np.diff(chain[order]) == 0, np.maximum(np.diff(middle[order]), 0.1 / len(places)), np.inf
    )
    return rows[order], columns[order], np.append(np.inf, steps)


def _packing(steps: Floats, width: int) -> tuple[tuple[int, int], Indices]:
    """Longest chain first, each into the first column with room. A whole table's diagonals pair off."""
    starts = np.flatnonzero(np.isinf(steps))
    lengths, places = np.diff(starts, append=len(steps)), np.arange(len(steps))
    used = np.zeros(width, int)
    if lengths.max() > 1:
        for chain in np.argsort(-lengths, kind="stable"):
            column = int((used + lengths[chain] <= width).argmax())
            places[starts[chain] : starts[chain] + lengths[chain]] += (
                column * width + used[column] - starts[chain]
            )
            used[column] += lengths[chain]
    count = max(width // 2 + 1, int(places.max()) // width + 1)
    return (width, count), places % width * count + places // width
