"""Families of phi. Each is a formula that jax can trace, and a function that sets it up for some groups."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import Flags, Floats
from phifit.data.layout import Layout
from phifit.errors import InputError
from phifit.memory import require_room
from phifit.theory.forms import phi_keeping
from phifit.theory.psi import rescale

# Some families fit ever so slightly better as phi falls without end. Fits stop here, and say so.
LARGEST_V = 10.0
# A ridge that falls between the groups could otherwise grow without end.
TALLEST = 1e4
# (parameters, constants, pbar) -> stacked phi
Formula = Callable[[Any, Any, Any], Any]


class Parameter(NamedTuple):
    name: str
    # Solvers start between these. Any such phi lies in (0, 1), so it suits every method.
    start: tuple[float, float] = (0.05, 0.6)
    limits: tuple[float, float] = (-np.inf, np.inf)
    unit: float = 1.0


@dataclass(frozen=True, eq=False)
class Family:
    formula: Formula
    constants: Any
    parameters: list[Parameter]
    # It uses the groups' order.
    ordered: bool = False
    # How many of the constants' last axes run over the groups, and so can be padded.
    group_axes: int = 2

    @cached_property
    def units(self) -> Floats:
        return np.array([parameter.unit for parameter in self.parameters], float)

    @cached_property
    def limits(self) -> Floats:
        return np.array([parameter.limits for parameter in self.parameters], float).reshape(-1, 2).T

    def start(self, rng: np.random.Generator | None = None) -> Floats:
        low, high = np.array([parameter.start for parameter in self.parameters], float).reshape(-1, 2).T
        return (low + high) / 2 if rng is None else np.asarray(rng.uniform(low, high))


class Context(NamedTuple):
    layout: Layout
    # The cells that the surveys give information on, and each group's least share in any survey.
    live: Flags
    pbar: Floats
    rank: int


def _lookup(theta: Any, index: Any, pbar: Any) -> Any:
    """Each cell is the parameter that `index` names, or 0 for -1."""
    return theta[index] * (index >= 0)


def _preferred(theta: Any, index: Any, pbar: Any) -> Any:
    return phi_keeping(_lookup(theta, index, pbar), pbar)


def _scaled_gaps(theta: Any, gaps: Any) -> tuple[Any, Any]:
    """theta is the height, a length for each trait and, for two sexes, the usual gap in each."""
    traits = len(gaps)
    lengths, shifts = theta[1 : 1 + traits, None, None], theta[1 + traits :, None, None]
    return theta.__array_namespace__(), (gaps - shifts if len(shifts) else gaps) / lengths


def _exponential(theta: Any, gaps: Any, pbar: Any) -> Any:
    xp, scaled = _scaled_gaps(theta, gaps)
    # A fitted gap may sit on the kernel's corner, where Newton needs a derivative.
    distance = xp.sqrt(scaled**2 + 1e-10) if len(theta) > 1 + len(gaps) else abs(scaled)
    return theta[0] * xp.exp(-distance.sum(axis=0))


def _gaussian(theta: Any, gaps: Any, pbar: Any) -> Any:
    xp, scaled = _scaled_gaps(theta, gaps)
    return theta[0] * xp.exp(-(scaled**2).sum(axis=0) / 2)


def _generational(theta: Any, gaps: Any, pbar: Any) -> Any:
    xp = theta.__array_namespace__()
    gaps = gaps - theta[5] if len(theta) > 5 else gaps
    ridges = sum(xp.exp(-(((gaps + side * theta[4]) / theta[3]) ** 2) / 2) for side in (-1, 1))
    return theta[0] * xp.exp(-((gaps / theta[1]) ** 2) / 2) + theta[2] * ridges


def _low_rank(theta: Any, index: Any, pbar: Any) -> Any:
    loadings = _lookup(theta, index, pbar)
    return loadings.T @ loadings


def _odds(theta: Any, index: Any, pbar: Any) -> Any:
    """Psi - 1 is a phi for any valid Psi."""
    xp = theta.__array_namespace__()
    return rescale(xp.exp(theta[index]) * (index >= 0), pbar) - 1


def odds_family(live: Flags) -> Family:
    """Every valid p without zeros, by its log odds. Users cannot choose this family."""
    rows, columns = np.nonzero(np.triu(live))
    index = np.full(live.shape, -1)
    index[rows, columns] = index[columns, rows] = np.arange(len(rows))
    return Family(_odds, index, [Parameter("odds")] * len(rows))


def _indexed(keys: np.ndarray, where: Flags) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys in some cells, and each cell's place among them."""
    distinct, places = np.unique(keys[where], return_inverse=True)
    index = np.full(keys.shape, -1)
    index[where] = places
    return distinct, index


def full(context: Context) -> Family:
    n = len(context.layout)
    rows, columns = np.indices((n, n))
    cells, index = _indexed(np.minimum(rows, columns) * n + np.maximum(rows, columns), context.live)
    return Family(_lookup, index, [Parameter(context.layout.cell(*divmod(cell, n))) for cell in cells])


def proportionate(context: Context) -> Family:
    return Family(_lookup, np.full(context.live.shape, -1), [])


def distance(context: Context) -> Family:
    layout = context.layout
    places = _places(layout, "distance")[:, 0]
    ranks = np.concatenate([np.unique(places[side], return_inverse=True)[1] for side in layout.sides])
    steps, index = _indexed(signed_gaps(layout, ranks), context.live)
    return Family(_lookup, index, [Parameter(f"distance[{step}]") for step in steps], ordered=True)


def distance_contrasts(names: Sequence[str]) -> Floats:
    """The matrix that subtracts the farthest distance's parameter from each parameter.

    Two sexes have distances of both signs, and there the positive one counts as the farther.
    """
    steps = np.array([int(name.removeprefix("distance[").removesuffix("]")) for name in names])
    weights = np.eye(len(steps))
    return weights - weights[np.lexsort((steps, np.abs(steps)))[-1]]


def diagonal(context: Context) -> Family:
    groups, index = _own_cells(context, "diagonal")
    return Family(_lookup, index, [Parameter(f"diagonal[{context.layout.labels[i]}]") for i in groups])


def preferred(context: Context) -> Family:
    groups, _ = _own_cells(context, "preferred")
    index = np.where(own_group_cells(context.layout), 0, -1)
    return Family(_preferred, index, [_own_share("own_share", context.pbar[groups].min())])


def preferred_by_group(context: Context) -> Family:
    groups, index = _own_cells(context, "preferred-by-group")
    shares = [_own_share(f"own_share[{context.layout.labels[i]}]", context.pbar[i]) for i in groups.tolist()]
    return Family(_preferred, index, shares)


def _own_share(name: str, pbar: float) -> Parameter:
    return Parameter(name, (0.1 * pbar, 0.9 * pbar), (0, 1))


def _kernel(formula: Formula) -> Callable[[Context], Family]:
    def set_up(context: Context) -> Family:
        layout = context.layout
        places = _places(layout)
        suffixes = [f"[{trait}]" for trait in layout.traits] if places.shape[1] > 1 else [""]
        spans = [(suffix, np.ptp(trait) or 1.0) for suffix, trait in zip(suffixes, places.T, strict=True)]
        parameters = [
            Parameter("height", limits=(-TALLEST, TALLEST)),
            *(_length(f"length{suffix}", span) for suffix, span in spans),
        ]
        if layout.two_sex:
            parameters += [_gap(f"gap{suffix}", span) for suffix, span in spans]
        return Family(formula, np.stack([signed_gaps(layout, x) for x in places.T]), parameters, ordered=True)

    return set_up


def generational(context: Context) -> Family:
    ages = _places(context.layout, "generational")[:, 0]
    span = np.ptp(ages) or 1.0
    parameters = [
        Parameter("peer_height", (0.2, 0.5), (0, TALLEST)),
        _length("peer_width", span, longest=0.12),
        Parameter("family_height", (0.05, 0.2), (0, TALLEST)),
        _length("family_width", span, longest=0.12),
        Parameter("generation_gap", (0.25 * span, 0.6 * span), (0, span), span),
        *([_gap("gap", span)] if context.layout.two_sex else []),
    ]
    return Family(_generational, signed_gaps(context.layout, ages), parameters, ordered=True)


def _length(name: str, span: float, longest: float = 0.5) -> Parameter:
    return Parameter(name, (0.04 * span, longest * span), (1e-3 * span, 10 * span), span)


def _gap(name: str, span: float) -> Parameter:
    return Parameter(name, (-0.1 * span, 0.12 * span), (-span, span), span)


def low_rank(context: Context) -> Family:
    """phi = W W', with the top of W triangular to remove its rotations."""
    active, rank = context.live.sum(axis=1) > 0, context.rank
    require_room(rank, "factors (the rank)", 10 * len(active))
    free = active[:, None] & (np.cumsum(active)[:, None] > np.arange(rank))
    cells, index = _indexed(np.arange(free.size).reshape(free.shape), free)
    names = [f"loading[{context.layout.name(cell // rank)}, {cell % rank + 1}]" for cell in cells]
    parameters = [Parameter(name, (0.02, 0.9 / np.sqrt(rank))) for name in names]
    return Family(_low_rank, index.T, parameters, group_axes=1)


FAMILIES: dict[str, Callable[[Context], Family]] = {
    "full": full,
    "distance": distance,
    "exponential": _kernel(_exponential),
    "gaussian": _kernel(_gaussian),
    "diagonal": diagonal,
    "preferred": preferred,
    "preferred-by-group": preferred_by_group,
    "generational": generational,
    "low-rank": low_rank,
    "proportionate": proportionate,
}
# Their parameters are shares kept for one's own group, so their phi moves with the population.
MOVING = ("preferred", "preferred-by-group")
# Their formulas also hold for groups that a survey found empty.
WHOLE_RANGE = ("exponential", "gaussian", "generational", "proportionate")


def signed_gaps(layout: Layout, places: np.ndarray) -> np.ndarray:
    """Symmetric: |x_i - x_j| for one sex, and the row's place less the column's for two."""
    gaps = np.subtract.outer(places[layout.rows], places[layout.columns])
    return layout.stack(gaps) if layout.two_sex else np.abs(gaps)


def own_group_cells(layout: Layout) -> Flags:
    """Like with like: the diagonal, or the cells in which the two sexes' labels are the same."""
    labels = np.array(layout.labels)
    return (labels[:, None] == labels) & layout.mask


def _own_cells(context: Context, name: str) -> tuple[np.ndarray, np.ndarray]:
    own = own_group_cells(context.layout) & context.live
    if not own.any():
        raise InputError(
            f"the {name} family needs groups that can mix with their own kind, and here none can",
            "Give both sexes the same labels, or choose another family.",
        )
    return _indexed(np.minimum(*np.indices(own.shape)), own)


def _places(layout: Layout, one_trait_for: str = "") -> Floats:
    if layout.positions is None:
        return np.concatenate([np.arange(len(layout.labels[side]), dtype=float) for side in layout.sides])[
            :, None
        ]
    if one_trait_for and layout.positions.shape[1] > 1:
        raise InputError(
            f"the {one_trait_for} family needs one ordered trait, and these groups have {len(layout.traits)}",
            "Use the exponential or gaussian family.",
        )
    return layout.positions
