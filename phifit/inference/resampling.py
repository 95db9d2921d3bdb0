"""One more survey like this one: from its respondents, or from the count model."""

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data.observation import Observation, Respondents
from phifit.model.counts.model import CountModel

# The squared coefficient of variation of people's total contacts, at most. Where a group's total is further
# from the others' reports than that allows, the rest is bias, which another sample would not change.
MOST_VARIATION = 2.0


def resample_respondents(people: Respondents, groups: int, rng: np.random.Generator) -> Floats:
    """Within each group, n - 1 draws scaled back up to n (Rao and Wu), which is unbiased for small groups."""
    counts = np.zeros((groups, people.tally.shape[1]))
    for group in np.unique(people.group):
        members = np.flatnonzero(people.group == group)
        chosen = rng.choice(members, max(len(members) - 1, 1))
        weights = people.weight[chosen]
        counts[group] = ratio(len(members) * weights, weights.sum()) @ people.tally[chosen]
    return counts


def draw_counts(
    model: CountModel, survey: int, means: Floats, observation: Observation, rng: np.random.Generator
) -> Floats:
    """Negative binomial counts with the model's variances, and a common factor for each row of diaries."""
    if not observation.pairs:
        spreads, per_person = model.spreads, model.design.per_person[survey]
        sampling = max(MOST_VARIATION, spreads.dispersion * spreads.clustering) * np.maximum(
            per_person, 1e-12
        )
        spread = np.minimum(spreads.reporting**2 * model.design.thinness[survey], sampling)
        means = means * rng.gamma(1 / spread, spread)[:, None]
    excess = np.maximum(1 / model.weights[survey] - 1, 1e-9)
    return rng.poisson(rng.gamma(means / excess, excess)).astype(float)
