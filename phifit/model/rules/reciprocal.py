"""Activity gives way: each side wants its old rates at the new sizes, and they meet between.

docs/benchmarks.md says how the three constants were chosen.
"""

from dataclasses import replace

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.model.rules import rescaled

# A child keeps its parents and teachers whatever the number of adults, so the younger side counts for more.
YOUNGER_WEIGHT = 0.75
# However scarce a group gets, its people have at most this many times the contacts that they ask for.
MOST_STRETCH = 3.0
# Younger populations keep less to their own age. This share of contacts is made at random for each year by
# which the mean age of those who seek contacts falls, up to the second.
RANDOM_A_YEAR, MOST_RANDOM = 0.015, 0.3


def _meet(flows: Floats, growth: Floats, ages: Floats | None) -> Floats:
    own, other = growth[:, None], growth[None]
    weight = 0.5 if ages is None else 0.5 + (YOUNGER_WEIGHT - 0.5) * np.sign(ages - ages[:, None])
    met = flows * np.minimum(own**weight * other ** (1 - weight), MOST_STRETCH * np.minimum(own, other))
    if ages is None or not met.any():
        return met
    before = flows.sum(axis=(0, 2))
    younger = np.average(ages, weights=before) - np.average(ages, weights=before * growth)
    random, totals = np.clip(RANDOM_A_YEAR * younger, 0, MOST_RANDOM), met.sum(axis=2)
    shares = ratio(totals, totals.sum(axis=1, keepdims=True))
    return (1 - random) * met + random * totals[:, :, None] * shares[:, None]


# In a joint fit each survey shows its own activities, so nothing gives way, and they share the odds ratios.
RULE = replace(
    rescaled.RULE,
    name="reciprocal",
    meaning="each side wants its old rates at the new sizes, and they meet between",
    meet=_meet,
)
