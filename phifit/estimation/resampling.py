"""One more survey like this one: from its respondents, or from the count model."""

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data.observation import Observation, Respondents
from phifit.estimation.counts.model import CountModel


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
        spread = model.spreads.reporting**2 * model.design.thinness[survey]
        means = means * rng.gamma(1 / spread, spread)[:, None]
    excess = np.maximum(1 / model.weights[survey] - 1, 1e-9)
    return rng.poisson(rng.gamma(means / excess, excess)).astype(float)
