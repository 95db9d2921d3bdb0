"""The 1990 paper's alternative: the variance of phi."""

from typing import Any

from phifit.model.penalties.penalty import Penalty, Surroundings, live_mean


def _s2(phi: Any, at: Surroundings) -> Any:
    return live_mean((phi - live_mean(phi, at)) ** 2, at)


PENALTY = Penalty("constant", _s2, over_mean=False, sum_of_squares=True)
