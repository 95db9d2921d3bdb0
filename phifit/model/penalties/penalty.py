"""What a penalty is: a few array operations on phi, which jax traces."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

# A penalty's corners are rounded over this much of phi, which is well inside the allowance on [0, 1].
LAST_WIDTH = 1e-8


class Surroundings(NamedTuple):
    """What a penalty may look at besides phi. Matrices are stacked, and zero outside `mask`."""

    observed: Any
    pbar: Any
    mask: Any
    # The phi to stay close to.
    target: Any
    # Two rows of indices: each group and the next in order. Only an `ordered` penalty is given them.
    neighbours: Any
    # Only a `rounded` penalty is given this: how much of phi its corners are rounded over.
    width: Any = None


def live_mean(values: Any, at: Surroundings) -> Any:
    return (values * at.mask).sum() / at.mask.sum()


@dataclass(frozen=True)
class Penalty:
    name: str
    function: Callable[[Any, Surroundings], Any]
    # Whether it has a pole at mean phi = 0 that solvers must not cross; None if that has to be found out.
    over_mean: bool | None = None
    # Whether it is known to have one minimiser and no other local minimum.
    convex: bool = False
    # Whether it is a plain sum of squares, perhaps over the mean, which the preconditioner solves in one go.
    sum_of_squares: bool = False
    # It uses the groups' order.
    ordered: bool = False
    # It is a sum over the cells with corners, which it rounds over `width`. Solvers narrow that by stages.
    rounded: bool = False
