"""Few cells of phi other than 0."""

from typing import Any

from phifit.model.penalties.penalty import Penalty, Surroundings, live_mean


def _s2(phi: Any, at: Surroundings) -> Any:
    """mean |phi|, as sqrt(phi^2 + width^2) - width in a form that keeps its digits near 0."""
    return live_mean(phi**2 / ((phi**2 + at.width**2) ** 0.5 + at.width), at)


PENALTY = Penalty("lasso", _s2, over_mean=False, convex=True, rounded=True)
