"""The penalties S2. Each is a few array operations, so jax can trace it and numpy can run it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from phifit.data.layout import Layout
from phifit.errors import InputError, require_choice


class Surroundings(NamedTuple):
    """What a penalty may look at besides phi. Matrices are stacked, and zero outside `mask`."""

    observed: Any
    pbar: Any
    mask: Any
    # The phi to stay close to.
    target: Any
    # Two rows of indices: each group and the next in order. Only an `ordered` penalty is given them.
    neighbours: Any


def _mean(values: Any, at: Surroundings) -> Any:
    return (values * at.mask).sum() / at.mask.sum()


def data(phi: Any, at: Surroundings) -> Any:
    return _mean((at.observed - phi) ** 2, at) / abs(_mean(phi, at))


def constant(phi: Any, at: Surroundings) -> Any:
    return _mean((phi - _mean(phi, at)) ** 2, at)


def closeness(phi: Any, at: Surroundings) -> Any:
    return _mean((at.target - phi) ** 2, at)


def roughness(phi: Any, at: Surroundings) -> Any:
    """Divided by mean phi as `data` is: without that, phi escapes toward minus infinity."""
    first, second = at.neighbours
    steps = (phi[first] - phi[second]) ** 2 * at.mask[first] * at.mask[second]
    return steps.sum() / at.mask.sum() / abs(_mean(phi, at))


@dataclass(frozen=True)
class Penalty:
    name: str
    function: Callable[[Any, Surroundings], Any]
    # Whether it has a pole at mean phi = 0 that solvers must not cross; None if that has to be found out.
    over_mean: bool | None = False
    # Whether it is known to have one minimiser and no other local minimum.
    convex: bool = False
    # It uses the groups' order.
    ordered: bool = False


PENALTIES = {
    penalty.name: penalty
    for penalty in (
        Penalty("data", data, over_mean=True, convex=True),
        Penalty("constant", constant),
        Penalty("closeness", closeness, convex=True),
        Penalty("roughness", roughness, over_mean=True, ordered=True),
    )
}
# What the name of a user's function starts with, so that it is never taken for one of ours.
CUSTOM = "custom:"


def name_of(choice: str | Callable[..., Any]) -> str:
    return (
        CUSTOM + getattr(choice, "__name__", type(choice).__name__).strip("<>")
        if callable(choice)
        else choice
    )


@dataclass(frozen=True)
class _UserPenalty:
    """Equal for equal functions, so that jax does not trace it again."""

    function: Callable[..., Any]
    arguments: int
    split: int | None
    groups: int

    def __call__(self, phi: Any, at: Surroundings) -> Any:
        rows, columns = slice(self.split or self.groups), slice(self.split, self.groups)
        return self.function(
            *(phi[rows, columns], at.observed[rows, columns], at.pbar[rows])[: self.arguments]
        )


def find_penalty(penalty: str | Callable[..., Any], layout: Layout) -> Penalty:
    if not callable(penalty):
        require_choice("penalty", penalty, PENALTIES)
        return PENALTIES[penalty]
    signature = inspect.signature(penalty)
    for count in (1, 2, 3):
        try:
            signature.bind(*[None] * count)
        except TypeError:
            continue
        return Penalty(
            name_of(penalty), _UserPenalty(penalty, count, layout.split, len(layout)), over_mean=None
        )
    raise InputError(
        f"the penalty function takes {signature}",
        "Write it as f(phi), f(phi, observed) or f(phi, observed, pbar).",
    )


def neighbours(layout: Layout) -> np.ndarray:
    """Pairs of groups next to each other in one trait and equal in the others; else, in the table."""
    pairs = []
    for side in layout.sides:
        groups = np.arange(len(layout))[side]
        places = groups[:, None] if layout.positions is None else layout.positions[side]
        for trait in range(places.shape[1]):
            others = np.delete(places, trait, axis=1)
            order = np.lexsort((places[:, trait], *others.T))
            alike = (others[order[1:]] == others[order[:-1]]).all(axis=1)
            pairs.append(np.stack([groups[order[:-1]], groups[order[1:]]])[:, alike])
    return np.concatenate(pairs, axis=1)
