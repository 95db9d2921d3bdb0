"""A run's intervals, from running the model under each draw of its contacts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phifit.arrays import Floats, quantiles
from phifit.errors import PhifitError, attempted

Ends = tuple[Any, Any]


@dataclass(frozen=True, eq=False)
class Drawn:
    intervals: Mapping[str, Ends] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    # The two ends of each curve, by time, and by group unless it is a total.
    curves: Mapping[str, Floats] = field(default_factory=dict)
    # Each draw's own infections and other outcomes, and its beta over the estimate's. NaN where it failed.
    totals: Mapping[str, Floats] = field(default_factory=dict)
    strengths: Floats | None = None
    # Of relative R0, for each of the run's `scalings`.
    scalings: tuple[Ends | None, ...] = ()

    @classmethod
    def of(cls, name: str, values: Floats) -> "Drawn":
        """With an interval for one quantity alone, from its value in each draw."""
        return cls({name: ends} if (ends := ends_of(values)) else {}, lost_draws(values))


def each_draw(estimate: Callable[[Any], float], draws: Iterable[Any]) -> Floats:
    """NaN for a draw that gives no answer."""
    found = (attempted(estimate, draw) for draw in draws)
    return np.array([np.nan if isinstance(value, PhifitError) else value for value in found])


def ends_of(values: Floats) -> Ends | None:
    """None where so few draws have an answer that they no longer stand for the rest."""
    usable = values[~np.isnan(values).any(axis=tuple(range(1, values.ndim)))]
    if len(usable) < max(2, len(values) / 2):
        return None
    low, high = quantiles(usable)
    return (float(low), float(high)) if values.ndim == 1 else (low, high)


def lost_draws(values: Floats) -> tuple[str, ...]:
    failed = int(np.isnan(values).sum())
    return (f"{failed} of {len(values)} bootstrap draws give no answer here and are left out",) * bool(failed)
