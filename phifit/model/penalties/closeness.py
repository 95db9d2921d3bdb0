"""phi near one that the user gives."""

from typing import Any

from phifit.model.penalties.penalty import Penalty, Surroundings, live_mean


def _s2(phi: Any, at: Surroundings) -> Any:
    return live_mean((at.target - phi) ** 2, at)


PENALTY = Penalty("closeness", _s2, over_mean=False, convex=True, sum_of_squares=True)
