"""How diaries see mixing by years: a contact's range sums the years in it, and a respondent's mixes them."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import Floats, Indices, namespace
from phifit.data.age_records import AgeRecords, distinct_rows
from phifit.model.counts.surface import Sheets, Surface
from phifit.model.losses import half_deviance
from phifit.model.padding import padded_surveys


class Tallies(NamedTuple):
    """Weighted counts for each survey. A row is the respondents who gave one range of their own age, and a
    cell is their contacts of one range."""

    cells: Any
    # By row and stage of fatigue.
    row_contacts: Any
    row_people: Any


class Dispersions(NamedTuple):
    """Variances over the means: of whom diaries name, given their lengths, and of their lengths. In a fit,
    there is one of each for every survey and row."""

    shares: Any
    totals: Any


class RangeIndex(NamedTuple):
    """One survey's rows and cells. With a first axis, those of several."""

    # Each point's share of the people.
    size: Any
    # A row's people, shared among the points.
    mixtures: Any
    # Each cell's row, and its places among the `onward` sums: of its first point, and after its last.
    row: Any
    first: Any
    after: Any


class RangeSampling(NamedTuple):
    """For one setting. Its predictor is a knot vector for each survey."""

    surface: Surface
    # Sums a line's points from each age upward, so that rounding does not swamp the few who are old.
    onward: Any
    range_index: RangeIndex

    def predictor(self, shared: Any, own: Any) -> Any:
        return shared + own

    def seen(self, predictor: Any) -> Any:
        return predictor

    def logs(self, sheets: Sheets, range_index: RangeIndex) -> tuple[Any, Any]:
        """For one survey: the log of each cell's share of its row, and of each row's contacts per person."""
        xp = namespace(*sheets)
        lines = self.surface.lines(sheets, range_index.mixtures) * range_index.size
        sums = (lines @ self.onward).ravel()
        totals = xp.log(lines.sum(axis=1))
        return xp.log(sums[range_index.first] - sums[range_index.after]) - totals[range_index.row], totals[
            :, None
        ] + sheets.tiring

    def misfit(self, predictor: Any, counts: Tallies, noise: Dispersions) -> Any:
        """A Poisson likelihood is a multinomial for whom diaries name, times a Poisson for how many. People
        differ far more in the second, so each part has its own dispersion."""
        from jax import vmap

        shares, totals = vmap(self.logs)(self.surface.sheets(predictor), self.range_index)
        xp = namespace(totals)
        means = counts.row_people * xp.exp(totals)
        naming = counts.cells * shares / xp.take_along_axis(noise.shares, self.range_index.row, 1)
        return (half_deviance(counts.row_contacts, means) / noise.totals[:, :, None]).sum() - naming.sum()


@cache
def onward_sums(strata: int, years: int) -> Floats:
    """Each stratum has a column more than its years, of zeros."""
    return np.kron(np.eye(strata), np.tri(years, years + 1)).astype(float)


class RangeCells:
    """One survey's records, gathered into rows and, for each setting, cells."""

    def __init__(self, records: AgeRecords, settings: int, stage: Indices, stages: int) -> None:
        """`stage` is each diary's stage of fatigue."""
        self.records, self.stage, self.stages = records, stage, stages
        self.ranges, self.row_of = records.distinct_respondents()
        self.mixtures = records.mixtures(self.ranges)
        reports = np.column_stack([self.row_of[records.owner], records.contacts])
        chosen = [records.setting == setting for setting in range(settings)]
        self.contacts = [np.flatnonzero(flags) for flags in chosen]
        # For each setting: its cells, as a row and a range, and each contact's cell.
        self.cells, self.cell_of = zip(*(distinct_rows(reports[flags]) for flags in chosen), strict=True)

    def range_index(self, setting: int, rows: int, cells: int) -> RangeIndex:
        """Padding repeats the first row, and has cells that span a whole stratum in which it can mix."""
        size, grid = self.records.size, self.records.grid
        start = grid.mask[self.ranges[0, 0]].argmax() // grid.length * grid.length
        spare = np.tile([0, start, start + grid.length - 1], (cells - len(self.cells[setting]), 1))
        row, first, last = np.concatenate([self.cells[setting], spare]).T
        line = row * (len(size) + grid.count) + first // grid.length
        mixtures = self.mixtures[np.where(np.arange(rows) < len(self.ranges), np.arange(rows), 0)]
        return RangeIndex(size / size.sum(), mixtures, row, line + first, line + last + 1)

    def expected(self, setting: int, rates: Floats) -> tuple[Floats, Floats]:
        """By row and point: the contacts that these rates would give, and those that were reported, with each
        range shared out as the rates have it."""
        records, (row, *_), ranges = self.records, self.cells[setting].T, self.cells[setting][:, 1:]
        counts, inside = (
            self.tallies(setting, records.weight, len(self.ranges), len(row)),
            records.inside(ranges),
        )
        lines = self.mixtures @ (rates * records.size / records.size.sum())
        shared, reported = lines[row] * inside, np.zeros_like(lines)
        np.add.at(reported, row, shared * (counts.cells / shared.sum(axis=1))[:, None])
        return lines * counts.row_people.sum(axis=1, keepdims=True), reported

    def tallies(
        self, setting: int, weight: Floats, rows: int, cells: int, factor: Floats | None = None
    ) -> Tallies:
        """With this weight for each diary, and perhaps a factor for each contact."""
        chosen, records = self.contacts[setting], self.records
        owner, place = records.owner[chosen], self.row_of * self.stages + self.stage
        counts = weight[owner] * records.amount[chosen] * (1 if factor is None else factor[chosen])
        contacts, people = (
            np.bincount(places, amounts, rows * self.stages).reshape(rows, -1).astype(float)
            for places, amounts in ((place[owner], counts), (place, weight))
        )
        return Tallies(np.bincount(self.cell_of[setting], counts, cells).astype(float), contacts, people)


def padded_shape(surveys: Sequence[RangeCells]) -> tuple[int, int, int]:
    """Surveys, rows and cells, in a few sizes."""
    rows = max(len(item.ranges) for item in surveys)
    cells = max(len(own) for item in surveys for own in item.cells)
    few_rows = [size for size in (16, 32) if rows <= size and (size == 16 or len(surveys) > 1)]
    few_cells = [size for size in (256, 2048) if cells <= size and (size > 256 or few_rows)]
    return (
        padded_surveys(len(surveys)),
        next(iter(few_rows), -(-rows // 104) * 104),
        next(iter(few_cells), -(-cells // 4096) * 4096),
    )
