"""A table from ages given as ranges: each report is divided among the groups by given contact rates."""

from dataclasses import replace

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data import derive
from phifit.data.age_records import AgeRecords, distinct_rows
from phifit.data.observation import Observation, Respondents

# Sums of shares that are whole up to rounding are made whole, so that exact ages give exact counts.
_DIGITS = 9


def spread_survey(observation: Observation, rates: Floats) -> Observation:
    """`rates` is in proportion to how often two people meet, by layer and their two points."""
    records, layout, names = observation.records, observation.layout, list(observation.settings or ())
    assert records is not None
    people = _spread_respondents(records, records.grid.member(layout), rates)
    people = people if names else replace(people, by_setting=None)
    counts = people.table(len(layout)).round(_DIGITS)
    participants = np.bincount(people.group, people.weight, len(layout)).astype(float).round(_DIGITS)
    return replace(
        observation,
        counts=counts,
        participants=participants,
        respondents=people,
        settings=people.setting_tables(names, len(layout)),
        **derive.from_counts(
            layout, counts, observation.size, participants, observation.balance, observation.filled
        ),
    )


def _spread_respondents(records: AgeRecords, member: Floats, rates: Floats) -> Respondents:
    """A respondent whose range spans several groups has a row in each, weighted by its part of the range."""
    ranges, row_of = records.distinct_respondents()
    mixtures, layers, groups = records.mixtures(ranges), len(rates), member.shape[1]
    cells, cell_of = distinct_rows(
        np.column_stack([records.setting, row_of[records.owner], records.contacts])
    )
    inside, meetings = records.inside(cells[:, 2:]), rates * records.size
    means = ((mixtures @ meetings)[cells[:, 0], cells[:, 1]] * inside).sum(axis=1)
    parts, rows = mixtures @ member, []
    for group, points in enumerate(member.T > 0):
        (diaries,) = np.nonzero(parts[row_of, group])
        (own,) = np.nonzero(parts[cells[:, 1], group])
        setting, row = cells[own, :2].T
        lines = (mixtures[:, points] @ meetings[:, points])[setting, row] * inside[own]
        shares = ratio(lines @ member, (means[own] * parts[row, group])[:, None])
        theirs = parts[cells[cell_of, 1], group] > 0
        tally = np.zeros((len(diaries), layers, groups))
        places = np.searchsorted(diaries, records.owner[theirs]), records.setting[theirs]
        np.add.at(tally, places, shares[np.searchsorted(own, cell_of[theirs])] * records.amount[theirs, None])
        weight = records.weight[diaries] * parts[row_of[diaries], group]
        rows.append((np.full(len(diaries), group), tally.sum(axis=1), weight, tally, diaries))
    people = Respondents(*map(np.concatenate, zip(*rows, strict=True)))
    return people if records.persons is None else replace(people, persons=records.persons[people.diary])
