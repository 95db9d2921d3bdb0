"""How well a mixing matrix predicts contacts whose ages were given as ranges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phifit.arrays import Floats, Indices, ratio, row_shares
from phifit.data.age_records import AgeRecords, distinct_rows
from phifit.data.layout import Layout

MOST_ROUNDS, TOLERANCE = 2000, 1e-9


@dataclass(frozen=True, eq=False)
class RangedContacts:
    """One entry for each distinct pair of a respondent's range and a contact's."""

    counts: Floats
    # How each distinct range of respondents is shared among the groups, and each entry's place among those.
    respondents: Floats
    row: Indices
    # The share of each group's people that lies in the contact's range.
    inside: Floats

    @classmethod
    def of(cls, records: AgeRecords, layout: Layout) -> "RangedContacts":
        member, (ranges, row_of) = records.grid.member(layout), records.distinct_respondents()
        cells, cell_of = distinct_rows(np.column_stack([row_of[records.owner], records.contacts]))
        inside = (records.inside(cells[:, 1:]) * records.size) @ member / (records.size @ member)
        counts = np.bincount(cell_of, records.weight[records.owner] * records.amount).astype(float)
        return cls(counts, records.mixtures(ranges) @ member, cells[:, 0], inside)

    def _chances(self, p: Floats) -> Floats:
        return ((self.respondents @ p)[self.row] * self.inside).sum(axis=1)

    def _loss(self, p: Floats) -> float:
        return float(-self.counts @ np.log(self._chances(p)) / self.counts.sum())

    def table(self, p: Floats) -> Floats:
        """The counts between groups, with each range divided among its groups according to p."""
        pulls = np.zeros_like(self.respondents)
        np.add.at(pulls, self.row, ratio(self.counts, self._chances(p))[:, None] * self.inside)
        return p * (self.respondents.T @ pulls)

    @cached_property
    def best(self) -> Floats:
        """The maximum-likelihood shares, by EM. For exact ages, those are the observed ones."""
        groups = self.inside.shape[1]
        p, loss = np.full((groups, groups), 1 / groups), np.inf
        for _ in range(MOST_ROUNDS):
            p = row_shares(self.table(p))
            before, loss = loss, self._loss(p)
            if before - loss < TOLERANCE:
                break
        return p

    def nats(self, p: Floats) -> float:
        """The log loss per contact, less that of the best shares."""
        return self._loss(p) - self._loss(self.best)
