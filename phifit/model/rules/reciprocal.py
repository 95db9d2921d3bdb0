"""Activity gives way: each side wants its old rates at the new sizes, and they meet between.

docs/benchmarks.md says how the three constants were chosen.
"""

from dataclasses import replace
from typing import Any

from phifit.arrays import Floats, namespace, outer, row_shares
from phifit.model.rules import rescaled
from phifit.theory.psi import without_rounding

# A child keeps its parents and teachers whatever the number of adults, so the younger side counts for more.
YOUNGER_WEIGHT = 0.75
# However scarce a group gets, its people have at most this many times the contacts that they ask for.
MOST_STRETCH = 3.0
# Younger populations keep less to their own age. This share of contacts is made at random for each year by
# which the mean age of those who seek contacts falls, up to the second.
RANDOM_A_YEAR, MOST_RANDOM = 0.015, 0.3


def _meet(flows: Any, growth: Any, ages: Floats | None, member: Floats | None = None) -> Any:
    xp = namespace(flows, growth)
    met = flows * _compromise(growth, ages)[..., None, :, :]
    # What follows is the same before or after adding up, and far cheaper after.
    met = met if member is None else member.T @ met @ member
    if ages is None:
        return met
    before = flows.sum(axis=(-3, -1))
    younger = (row_shares(before) - row_shares(before * growth)) @ ages
    # In the surveyed population this is exactly at its corner, where jax then takes the mean of the slopes.
    random = xp.clip(without_rounding(RANDOM_A_YEAR * younger), 0, MOST_RANDOM)[..., None, None]
    totals = met.sum(axis=-1)
    return (1 - random[..., None]) * met + outer(random * totals, row_shares(totals))


def _compromise(growth: Any, ages: Floats | None) -> Any:
    """By pair: a weighted geometric mean of the two sides' factors, within the stretch of the lesser."""
    xp, present = namespace(growth), growth > 0

    def power(exponent: float) -> Any:
        """Its derivative is not finite at 0."""
        return xp.where(present, growth, 1) ** exponent * present

    mean = outer(even := power(0.5), even)
    if ages is not None:
        leaning, younger = outer(power(YOUNGER_WEIGHT), power(1 - YOUNGER_WEIGHT)), ages[:, None] < ages
        mean = xp.where(younger, leaning, xp.where(younger.T, leaning.swapaxes(-1, -2), mean))
    most = MOST_STRETCH * growth
    return xp.minimum(mean, xp.minimum(most[..., None], most[..., None, :]))


# In a joint fit each survey shows its own activities, so nothing gives way, and they share the odds ratios.
RULE = replace(
    rescaled.RULE,
    name="reciprocal",
    meaning=(
        "each group seeks as many contacts as before, and where two groups then disagree, they compromise"
    ),
    meet=_meet,
)
