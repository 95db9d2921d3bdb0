"""The penalty that the user chose: by its name, or as a function of their own."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from phifit.data.layout import Layout
from phifit.errors import InputError, require_choice
from phifit.model.penalties import PENALTIES, Penalty, Surroundings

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
        return Penalty(name_of(penalty), _UserPenalty(penalty, count, layout.split, len(layout)))
    raise InputError(
        f"the penalty function takes {signature}",
        "Write it as f(phi), f(phi, observed) or f(phi, observed, pbar).",
    )
