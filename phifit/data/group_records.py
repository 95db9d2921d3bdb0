"""A survey in bands as records in which each group is one point, so that it can be followed over time."""

from dataclasses import dataclass

import numpy as np

from phifit.arrays import Flags, Floats
from phifit.data.age_records import AgeRecords
from phifit.data.layout import Layout
from phifit.data.observation import Observation


@dataclass(frozen=True, eq=False)
class GroupGrid:
    """Stands in for a YearGrid, with one point for each group."""

    mask: Flags
    count = 1

    @property
    def length(self) -> int:
        return len(self.mask)

    @property
    def bands(self) -> np.ndarray:
        return np.arange(self.length)

    def member(self, layout: Layout) -> Floats:
        return np.eye(self.length)


def can_be_records(survey: Observation) -> bool:
    return survey.counts is not None and not survey.pairs and survey.missing is None


def group_records(survey: Observation) -> AgeRecords:
    """Without respondents, each row of the table is one diary that stands for all its participants."""
    tables = np.array(list(survey.settings.values()) if survey.settings else [survey.counts])
    if (people := survey.respondents) is not None:
        group, weight, person = people.group, people.weight, people.persons
        tally = people.tally[:, None] if people.by_setting is None else people.by_setting
    else:
        (group,), person = np.nonzero(np.asarray(survey.participants)), None
        weight = np.asarray(survey.participants)[group]
        tally = tables.transpose(1, 0, 2)[group] / weight[:, None, None]
    owner, setting, contacted = np.nonzero(tally)
    own, others = (np.column_stack([points, points]) for points in (group, contacted))
    grid, size = GroupGrid(survey.layout.mask), np.asarray(survey.size)
    return AgeRecords(
        grid, size, own, weight, owner, others, setting, tally[owner, setting, contacted], person
    )
