"""How much people of one group differ in their number of contacts, as a coefficient of variation.

Only lasting differences raise R0. They show as the covariance between one person's diaries. With one diary
each, all that can be had is one day's variance less Poisson noise, which is neither that nor a bound on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from phifit.arrays import Floats, Indices, ratio
from phifit.data.observation import Observation

DRAWS = 200
# A group with fewer people to learn from takes the figure of all the groups together.
FEWEST_PEOPLE = 20
# A group's mean in one survey is its own if it rests on this many diaries.
FEWEST_DIARIES = 10
# A sample that lacks the very active cannot show them, so in simulated panels the truth lay above the
# interval two to four times too often. Stretching its upper part by this mends that.
UPWARD = 1.5


@dataclass(frozen=True, eq=False)
class Variation:
    # By group. The first row is the estimate, and the rest are draws.
    cv: Floats
    lasting: bool
    # Of all the groups together, likewise.
    overall: Floats
    # Which groups have too few people, and so take the overall figure.
    borrowed: np.ndarray
    # The number of people whose diaries it rests on.
    people: int


def variation(surveys: Sequence[Observation], seed: int) -> Variation | None:
    """None without records, or with too few."""
    known = [item.lengths for item in surveys if item.lengths is not None]
    if len(known) < len(surveys):
        return None
    group, contacts, weight = (
        np.concatenate([getattr(own, name) for own in known]) for name in ("group", "contacts", "weight")
    )
    survey, groups = (
        np.repeat(np.arange(len(known)), [len(own.group) for own in known]),
        len(surveys[0].layout),
    )
    who = pd.factorize(np.concatenate([own.who for own in known]))[0]
    who = who if all(own.across_surveys for own in known) else who * len(known) + survey
    day = pd.factorize(np.concatenate([own.day for own in known]))[0]
    means = _means(survey * (day.max() + 1) + day, group, contacts, weight)
    # A person who passes into the next group counts in each.
    units, person = np.unique(who * groups + group, return_inverse=True)
    weight, off = weight * (means > 0), ratio(contacts, means) - 1

    def summed(values: Floats) -> Floats:
        return np.bincount(person, values).astype(float)

    days, total, squares = (
        summed((means > 0).astype(float)),
        summed(off * (means > 0)),
        summed(off**2 * (means > 0)),
    )
    usual = ratio(summed(weight), days)
    if lasting := bool((days > 1).sum() >= FEWEST_PEOPLE):
        products, count = total**2 - squares, days * (days - 1)
    else:
        products, count = squares - summed(ratio(off + 1, means)), days
    rng, rows = (
        np.random.default_rng([seed, 26]),
        np.array([usual * products, usual * count, usual * total, usual * days]),
    )
    if (people := int((count > 0).sum())) < FEWEST_PEOPLE:
        return None
    overall, own_group = _estimate_and_draws(rows, rng), units % groups
    borrowed = np.bincount(own_group, count > 0, groups) < FEWEST_PEOPLE
    each = [
        overall if borrowed[k] else _estimate_and_draws(rows[:, own_group == k], rng) for k in range(groups)
    ]
    return Variation(
        np.array(each).T.astype(np.float32), lasting, overall.astype(np.float32), borrowed, people
    )


def _means(survey: Indices, group: Indices, contacts: Floats, weight: Floats) -> Floats:
    """What each diary would hold if all in its group, survey and day of the study were alike."""

    def mean_by(codes: Indices, base: Floats) -> Floats:
        return ratio(np.bincount(codes, weight * contacts), np.bincount(codes, weight * base))[codes] * base

    cell, ones = group * (survey.max() + 1) + survey, np.ones(len(group))
    enough = np.bincount(cell)[cell] >= FEWEST_DIARIES
    return np.where(enough, mean_by(cell, ones), mean_by(survey, mean_by(group, ones)))


def _estimate_and_draws(rows: Floats, rng: np.random.Generator) -> Floats:
    """The CV and then its draws, by a studentised bootstrap of people."""
    products, count, total, days = rows
    squared = products.sum() / count.sum()
    # Each person's influence. The second part is through the mean.
    influence = (products - squared * count) / count.sum() - 2 * (squared * total / days.sum())
    influence -= influence.mean()
    drawn = influence[rng.integers(len(influence), size=(DRAWS, len(influence)))]
    pivots = ratio(drawn.mean(axis=1), drawn.std(axis=1))
    errors = pivots * influence.std() * len(influence)
    errors *= np.where(errors < 0, UPWARD, 1)
    return np.sqrt(np.maximum(squared - np.append(0, errors), 0))
