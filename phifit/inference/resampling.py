"""One more survey like this one: from its respondents, or from the count model."""

from collections.abc import Callable, Sequence

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data.observation import Observation, Respondents
from phifit.model.counts.regression import Unknowns
from phifit.model.counts.terms.reporting import thinness
from phifit.solvers.counts.count_model import CountModel
from phifit.solvers.counts.year_model import YearModel

# The squared coefficient of variation of people's total contacts, at most. Where a group's total is further
# from the others' reports than that allows, the rest is bias, which another sample would not change.
MOST_VARIATION = 2.0


def resample_respondents(people: Respondents, groups: int, rng: np.random.Generator) -> Floats:
    """Within each group, n - 1 draws scaled back up to n (Rao and Wu), which is unbiased for small groups.
    With settings, there is a table for each."""
    tally = people.tally if people.by_setting is None else people.by_setting
    counts = np.zeros((*tally.shape[1:-1], groups, groups))
    for group in np.unique(people.group):
        members = np.flatnonzero(people.group == group)
        chosen = rng.choice(members, max(len(members) - 1, 1))
        weights = people.weight[chosen]
        weights = ratio(people.weight[members].sum() * weights, weights.sum())
        counts[..., group, :] = np.tensordot(weights, tally[chosen], 1)
    return counts


def resample_diaries(count: int, rng: np.random.Generator) -> Floats:
    """How often each diary counts, as above. A fit by years takes the respondents' ages as given, so they are
    not drawn by group."""
    draws = max(count - 1, 1)
    return np.bincount(rng.integers(count, size=draws), minlength=count).astype(float) * (count / draws)


def prior_shifts(model: YearModel, rng: np.random.Generator) -> list[Unknowns]:
    """A draw from the priors for each setting: see `prior_centres`."""
    return [
        model.design.regression.joined(
            [prior.coloured(rng.normal(size=(*prior.variance.shape, 1)))[..., 0] for prior in model.priors]
        )
        for _ in model.samples
    ]


def count_drawer(
    model: CountModel, survey: int, means: Floats, observation: Observation
) -> Callable[[np.random.Generator], Floats]:
    """Negative binomial counts with the model's variances, and a common factor for each row of diaries."""
    spreads, per_person = model.spreads, model.design.per_person[survey]
    sampling = max(MOST_VARIATION, spreads["dispersion"] * spreads["clustering"]) * np.maximum(
        per_person, 1e-12
    )
    spread = np.minimum(spreads["reporting"] ** 2 * thinness(per_person[None])[0], sampling)
    excess = np.maximum(1 / model.weights[survey] - 1, 1e-9)

    def draw(rng: np.random.Generator) -> Floats:
        own = means if observation.pairs else means * (rng.standard_gamma(1 / spread) * spread)[:, None]
        return rng.poisson(rng.standard_gamma(own / excess) * excess).astype(float)

    return draw


def prior_centres(model: CountModel, rngs: Sequence[np.random.Generator], about_fit: bool) -> list[Unknowns]:
    """Smoothing is biased, which a plain bootstrap misses. Redrawing the prior's mean too makes each
    replicate a draw from the posterior, whose intervals allow for that."""
    regression, shifts = model.design.regression, []
    for term, prior in zip(model.design.terms.values(), model.priors, strict=True):
        noise = np.zeros((prior.variance.size, len(rngs)))
        if term.places is not None:
            noise.T[:, term.places] = [rng.normal(size=len(term.places)) for rng in rngs]
        shifts.append(np.moveaxis(prior.coloured(noise.reshape(*prior.variance.shape, -1)), -1, 0))
    stacks = [
        shift + about_fit * part for shift, part in zip(shifts, regression.split(model.unknowns), strict=True)
    ]
    return [regression.joined(list(parts)) for parts in zip(*stacks, strict=True)]
