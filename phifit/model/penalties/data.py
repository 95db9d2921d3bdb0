"""The 1990 paper's penalty: phi near the observed shares."""

from typing import Any

from phifit.model.penalties.penalty import Penalty, Surroundings, live_mean


def _s2(phi: Any, at: Surroundings) -> Any:
    return live_mean((at.observed - phi) ** 2, at) / abs(live_mean(phi, at))


PENALTY = Penalty("data", _s2, over_mean=True, convex=True, sum_of_squares=True)
