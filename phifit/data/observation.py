"""A survey as checked arrays: all that estimation sees of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from phifit.arrays import Flags, Floats, Indices
from phifit.data.age_records import AgeRecords
from phifit.data.classes import ClassRecords, DiaryLengths
from phifit.data.fieldwork import Fieldwork
from phifit.data.layout import Layout
from phifit.data.times import Time

Kind = Literal["shares", "rates", "counts"]


@dataclass(frozen=True, eq=False)
class Respondents:
    """Each respondent's tally, for the bootstrap. It stays in memory and is never saved."""

    group: Indices
    # One row a respondent, one column a group of the layout.
    tally: Floats
    # They add up to each group's participants.
    weight: Floats
    # The tallies again, with an axis for the settings in the middle.
    by_setting: Floats | None = None
    # Each row's diary, where a respondent's range of ages was shared among several rows.
    diary: Indices | None = None
    # In a panel, a key for each row that is equal for those of one person.
    persons: np.ndarray | None = None

    def table(self, groups: int, tally: Floats | None = None) -> Floats:
        """Weighted counts, rows reporting, of this tally or another that is laid out alike."""
        weighted = (self.tally if tally is None else tally) * self.weight[:, None]
        return np.column_stack([np.bincount(self.group, column, groups) for column in weighted.T])

    def taken(self, rows: Flags) -> "Respondents":
        own: dict[str, Any] = {name: value[rows] for name, value in vars(self).items() if value is not None}
        return Respondents(**own)

    def setting_tables(self, names: Sequence[str], groups: int) -> dict[str, Floats] | None:
        if self.by_setting is None:
            return None
        return {name: self.table(groups, self.by_setting[:, place]) for place, name in enumerate(names)}


@dataclass(frozen=True, eq=False)
class Source:
    """A file that was read."""

    name: str
    sha256: str


@dataclass(frozen=True, eq=False)
class Observation:
    """Vectors and square matrices over `layout.labels`, all finite."""

    layout: Layout
    kind: Kind
    # Activity shares, after any balancing of the sexes; 0 for a group with no activity.
    pbar: Floats
    # The shares d, rows reporting. Zero for a row that reports nothing, unless it was filled.
    observed: Floats
    # False where a row reports no contacts although the group has some, or may have. Its activity then
    # comes from reciprocity. A table of couples counts as reported by both sexes.
    reported: Flags
    # The user asked for the rows of `observed` that are not reported to be filled by reciprocity.
    filled: bool = False
    # Independent tallies, rows reporting. A table of couples fills the rows' block alone.
    counts: Floats | None = None
    size: Floats | None = None
    # Contacts per person, after any balancing of the sexes.
    activity: Floats | None = None
    participants: Floats | None = None
    # Two sexes: the weight of the rows' sex in balancing, and its total activity over the other's before.
    balance: float = 0.5
    imbalance: float | None = None
    respondents: Respondents | None = None
    name: str = ""
    sources: tuple[Source, ...] = ()
    warnings: tuple[str, ...] = ()
    # Blank cells of reported rows, stacked like `observed`; None if there are none. `observed` and `counts`
    # are 0 there. Activities include an estimate of them, so such a row of `observed` sums to less than 1.
    missing: Flags | None = None
    # Each setting's part of the table as it was given: of the counts, or of the rates.
    settings: Mapping[str, Floats] | None = None
    # Each setting's share of each cell, where a model of the settings has given them.
    fitted_settings: Mapping[str, Floats] | None = None
    records: AgeRecords | None = None
    time: Time | None = None
    # As the user named it, where its population was looked up.
    country: str | None = None
    # For a survey of a reference.
    fieldwork: Fieldwork | None = None
    lengths: DiaryLengths | None = None
    classes: ClassRecords | None = None
    # For two sexes by age and a trait: the same survey by sex and age, with that trait as its classes.
    by_age_alone: "Observation | None" = None

    @property
    def pairs(self) -> bool:
        """Whether the counts are of pairs, so that their margins are the shares."""
        return self.counts is not None and self.participants is None

    @property
    def seen(self) -> Flags:
        """The cells of `observed` that are data: in a reported row, and not left blank."""
        rows = np.broadcast_to(self.reported[:, None], self.observed.shape)
        return rows if self.missing is None else rows & ~self.missing
