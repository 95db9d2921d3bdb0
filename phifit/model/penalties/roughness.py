"""Small steps in phi between neighbouring groups."""

from typing import Any

from phifit.model.penalties.penalty import Penalty, Surroundings, live_mean


def _s2(phi: Any, at: Surroundings) -> Any:
    """Divided by mean phi as `data` is: without that, phi escapes toward minus infinity."""
    first, second = at.neighbours
    steps = (phi[first] - phi[second]) ** 2 * at.mask[first] * at.mask[second]
    return steps.sum() / at.mask.sum() / abs(live_mean(phi, at))


PENALTY = Penalty("roughness", _s2, over_mean=True, ordered=True)
