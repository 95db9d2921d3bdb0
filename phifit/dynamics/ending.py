"""How a run ends: whether it has come to rest, and whether infection came back from almost nothing."""

from collections.abc import Iterable

import numpy as np

from phifit.arrays import Floats

# The most that a state may still move in the time of the slowest process, as a share of itself.
DRIFT = 1e-4
# The prevalence under which a waning epidemic is over.
OVER = 1e-5


def has_settled(
    change: Floats, scale: Floats, infected: Floats, growth: float, people: float, rates: Iterable[Floats]
) -> bool:
    """`change` is the last derivative, `infected` the total over time and `growth` its last derivative."""
    every = np.concatenate([np.ravel(rate) for rate in rates])
    if not every.any():
        # With no rate to set a time, only an epidemic that has run out of people is at rest.
        return bool(abs(growth) <= 1e-12 * infected[-1])
    slowest = every[every > 0].min()
    over = growth <= 0 and infected[-1] <= min(OVER * people, 0.01 * infected.max())
    steady = abs(growth) <= DRIFT * slowest * infected[-1]
    return bool((over or steady) and np.all(np.abs(change) <= DRIFT * slowest * scale))


def trough_warnings(t: Floats, infected: Floats, people: float) -> list[str]:
    """Equations let infection return from any fraction of a person."""
    # Sizes may be shares, in which one person has no known size.
    few = 1.0 if people >= 1000 else 1e-9 * people
    before, after = np.maximum.accumulate(infected), np.maximum.accumulate(infected[::-1])[::-1]
    troughs = np.flatnonzero((infected < few) & (np.minimum(before, after) > 10 * infected) & (after > few))
    if not troughs.size:
        return []
    lowest = troughs[infected[troughs].argmin()]
    return [
        f"the number infected falls to {infected[lowest]:.2g} near t = {t[lowest]:.4g} and then returns, "
        "where a real epidemic would probably have died out"
    ]
