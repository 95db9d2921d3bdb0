"""Keeping the records' ages as ranges, for a fit by years and for scoring."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phifit.arrays import Flags, Floats, Indices
from phifit.data.age_records import AgeRecords
from phifit.data.ages import lowest_ages
from phifit.data.observation import Respondents
from phifit.data.records.grouping import Trait
from phifit.data.records.options import RecordOptions
from phifit.data.records.record_ages import Ages
from phifit.data.years import MOST_STRATA, YEARS, YearGrid, whole_years


@dataclass(frozen=True, eq=False)
class ReportedAges:
    """The first and the last point of each participant in the file, and of each contact that is kept."""

    grid: YearGrid
    participants: Indices
    contacts: Indices

    def of_survey(
        self,
        members: Flags,
        owner: Indices,
        asked: Respondents,
        setting: Indices,
        amount: Floats,
        size: Floats,
        options: RecordOptions,
    ) -> AgeRecords:
        theirs = members[owner]
        return AgeRecords(
            self.grid,
            size,
            self.participants[members],
            asked.weight,
            (np.cumsum(members) - 1)[owner[theirs]],
            self.contacts[theirs],
            setting[theirs],
            amount[theirs],
            asked.persons,
            usual=options.by_sex and options.ordered is not False and options.age_ranges is None,
            range_rule=options.age_ranges,
        )


def reported_ages(
    ages: tuple[Ages, Ages] | None, strata: list[Trait], kept: Flags, options: RecordOptions
) -> ReportedAges | None:
    """None where the groups are not sums of single years. `strata` holds what age is crossed with."""
    if ages is None or options.age_limits is None or options.links is not None or options.balance != 0.5:
        return None
    limits = lowest_ages(options.age_limits)
    if not whole_years(limits) or len(strata) > 1 or any(len(item.labels) > MOST_STRATA for item in strata):
        return None
    offsets: tuple[Any, Any] = (
        (YEARS * strata[0].participants, YEARS * strata[0].contacts) if strata else (0, 0)
    )
    own, other = (
        (np.nan_to_num([side.lowest, side.highest]).clip(limits[0], YEARS - 1).astype(np.intp) + offset).T
        for side, offset in zip(ages, offsets, strict=True)
    )
    return ReportedAges(YearGrid(strata[0].labels if strata else (), options.two_sex), own, other[kept])
