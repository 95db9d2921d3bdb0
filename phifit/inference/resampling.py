"""One more survey like this one: from its respondents, or from the count model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from phifit.arrays import Floats, Indices, ratio
from phifit.data.age_records import AgeRecords
from phifit.data.observation import Observation, Respondents
from phifit.model.counts.ranges import Dispersions
from phifit.model.counts.regression import Regression, Unknowns
from phifit.model.counts.terms.term import Prior
from phifit.solvers.counts.count_model import CountModel

MOST_LEVERAGE = 0.5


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


def resample_diaries(
    counts: Sequence[int], persons: Indices | None, rng: np.random.Generator, leverage: float = 0
) -> list[Floats]:
    """How often each diary of each survey counts: as above, but not by group, since the model takes the
    respondents' ages as given. Whole `persons` are drawn, where it is known whose each diary is.

    A fit follows its own diaries, so they scatter less about it than about the truth. Drawing fewer of them,
    by the share `leverage`, makes up for that, as n - p does in a regression.
    """

    def times(count: int) -> Floats:
        draws = max(min(count - 1, round(count * (1 - min(leverage, MOST_LEVERAGE)))), 1)
        return np.bincount(rng.integers(count, size=draws), minlength=count).astype(float) * (count / draws)

    if persons is None:
        return list(map(times, counts))
    return np.split(times(int(persons.max()) + 1)[persons], np.cumsum(counts)[:-1])


def reweighted(people: Respondents, times: Floats, groups: int) -> Floats:
    """A table for each setting, or one, with every group's participants as they were."""
    weight = people.weight * times
    weight = (
        weight
        * ratio(*(np.bincount(people.group, own, groups) for own in (people.weight, weight)))[people.group]
    )
    drawn = replace(people, weight=weight)
    tallies = [people.tally] if people.by_setting is None else people.by_setting.transpose(1, 0, 2)
    return np.array([drawn.table(groups, tally) for tally in tallies])


def resample_cells(table: AgeRecords, noise: Dispersions, rng: np.random.Generator) -> Floats:
    """A factor for each cell of a table without respondents, with a part that its row shares."""
    counts = table.weight[table.owner] * table.amount
    rows = np.bincount(table.owner, counts, len(table.weight)) / max(noise.totals - noise.shares, 1e-9) + 1e-9
    return (
        rng.standard_gamma(counts / noise.shares)
        * noise.shares
        / counts
        * (rng.standard_gamma(rows) / rows)[table.owner]
    )


def count_drawer(
    model: CountModel, survey: int, means: Floats, observation: Observation
) -> Callable[[np.random.Generator], Floats]:
    """Negative binomial counts with the model's variances, and a common factor for each row of diaries."""
    spread = model.row_variation(survey)
    excess = np.maximum(1 / model.weights[survey] - 1, 1e-9)

    def draw(rng: np.random.Generator) -> Floats:
        own = means if observation.pairs else means * (rng.standard_gamma(1 / spread) * spread)[:, None]
        return rng.poisson(rng.standard_gamma(own / excess) * excess).astype(float)

    return draw


def prior_draws(
    regression: Regression,
    priors: Sequence[Prior],
    places: Sequence[Indices | None],
    rngs: Sequence[np.random.Generator],
) -> list[Unknowns]:
    """For each generator, a draw of the coefficients at each term's flat `places`, with 0 elsewhere.

    Smoothing is biased, which a plain bootstrap misses. Moving the priors' mean by such a draw makes each
    replicate a draw from the posterior, whose intervals allow for that.
    """
    stacks = []
    for prior, own in zip(priors, places, strict=True):
        noise = np.zeros((prior.variance.size, len(rngs)))
        if own is not None:
            noise.T[:, own] = [rng.normal(size=len(own)) for rng in rngs]
        stacks.append(np.moveaxis(prior.coloured(noise.reshape(*prior.variance.shape, -1)), -1, 0))
    return [regression.joined(list(parts)) for parts in zip(*stacks, strict=True)]
