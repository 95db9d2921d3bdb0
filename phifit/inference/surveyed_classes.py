"""What the records say of each class: how active it is beside its group, and whom it mixes with."""

from dataclasses import dataclass, replace

import numpy as np

from phifit.arrays import Floats, ratio, row_shares
from phifit.contacts.classes import by_odds
from phifit.data.classes import ClassRecords
from phifit.data.layout import Layout
from phifit.inference.resampling import resample_diaries

DRAWS = 200
# Shrinkage. A class's activity in one group is drawn toward its activity in all groups, with the weight of
# this many diaries. Its partners are drawn toward the whole group's, with that of this many contacts.
PRIOR_DIARIES, PRIOR_CONTACTS = 3.0, 10.0
ODDS_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class SurveyedClasses:
    trait: str
    names: tuple[str, ...]
    # By group and class: the people, the mean contacts that they reported, and the participants.
    size: Floats
    reported: Floats
    asked: Floats
    # Relative activity within each group, by group and class. The estimate comes first, and then the draws.
    activity: Floats
    # By group, partners' group and class: the share of the class's contacts, and the error of its logarithm.
    partners: Floats
    error: Floats
    # As in a Division, stacked like `activity`.
    odds: Floats | None
    alike: float = 0.0

    def parts(self, drawn: bool = False) -> Floats:
        """As in a Division, with a first axis: for the estimate alone, or for the draws too."""
        activity, partners = (
            np.asarray(self.activity if drawn else self.activity[:1], float),
            self.partners[None],
        )
        if drawn:
            noise = np.random.default_rng(26).normal(size=(len(activity), *self.error.shape))
            noise[0] = 0
            partners = partners * np.exp(noise * self.error - (noise != 0) * self.error**2 / 2)
            partners = ratio(partners, partners.sum(axis=2, keepdims=True))
        return row_shares((self.size * activity)[:, :, None] * partners)


def surveyed_classes(records: ClassRecords, layout: Layout, alike: float, seed: int) -> SurveyedClasses:
    lengths, rng = records.tally.sum(axis=1), np.random.default_rng([seed, 26])
    weights = [
        records.weight,
        *(records.weight * resample_diaries([len(lengths)], None, rng)[0] for _ in range(DRAWS)),
    ]
    activity = np.array([_activity(records, layout, lengths, weight) for weight in weights])
    # Weights are relative within a class, so that each of its diaries is worth one.
    asked, weight = _summed(records, np.ones(len(lengths))), records.weight
    worth = weight * ratio(asked, _summed(records, weight))[records.group, records.own]
    counts = np.stack([_summed(records, worth * column) for column in records.tally.T], axis=1)
    pooled = np.stack(
        [np.bincount(records.group, weight * column, len(layout)) for column in records.tally.T], axis=1
    ).astype(float)
    counts = counts + PRIOR_CONTACTS * row_shares(pooled + 0.1 * layout.mask + 1e-12)[..., None]
    partners, error = ratio(counts, counts.sum(axis=1, keepdims=True)), np.minimum(counts**-0.5, 1)
    reported = np.where(asked > 0, ratio(_summed(records, worth * lengths), asked), np.nan)
    found = SurveyedClasses(
        records.trait,
        records.names,
        records.size,
        reported,
        asked,
        activity.astype(np.float32),
        partners,
        error,
        None,
        alike,
    )
    return (
        found
        if records.partners is None
        else replace(found, odds=_odds(records, layout, found.parts()[0], pooled, weights))
    )


def _summed(records: ClassRecords, values: Floats) -> Floats:
    """By group and class."""
    cells = records.group * len(records.names) + records.own
    return np.bincount(cells, values, records.size.size).reshape(records.size.shape).astype(float)


def _activity(records: ClassRecords, layout: Layout, lengths: Floats, weight: Floats) -> Floats:
    weighed, contacts = _summed(records, weight), _summed(records, weight * lengths)
    diaries = _summed(records, ratio(weight, records.weight))
    level, usual = ratio(contacts.sum(axis=1), weighed.sum(axis=1))[:, None], np.ones_like(contacts)
    for side in layout.sides:
        # Half a contact keeps a class that reported none from having none in every draw.
        usual[side] = (contacts[side].sum(axis=0) + 0.5) / ((weighed * level)[side].sum(axis=0) + 0.5)
    own = ratio(contacts, weighed * level)
    return np.where(level > 0, (diaries * own + PRIOR_DIARIES * usual) / (diaries + PRIOR_DIARIES), usual)


def _odds(
    records: ClassRecords, layout: Layout, parts: Floats, flows: Floats, weights: list[Floats]
) -> Floats:
    """One table of odds for all ages, from what both sexes report. It reproduces their pairs of classes."""
    first, classes = records.group < (layout.split or 0), np.eye(len(records.names))[records.own]

    def pairs(weight: Floats) -> Floats:
        own, other = (
            (classes[side].T * weight[side]) @ np.asarray(records.partners)[side] for side in (first, ~first)
        )
        return own + other.T + 0.5

    counted, both = pairs(weights[0]), (flows + flows.T)[layout.rows, layout.columns]
    odds = np.ones_like(counted)
    for _ in range(ODDS_ROUNDS):
        expected = np.tensordot(both, by_odds(parts, odds, layout)[layout.rows, layout.columns], 2)
        odds *= ratio(counted / counted.sum(), expected / expected.sum()) + (expected == 0)
        odds /= odds.mean()
    return np.array([odds * pairs(weight) / counted for weight in weights])
