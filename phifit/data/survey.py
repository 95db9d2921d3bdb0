"""The Survey that users hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Floats
from phifit.data.assemble import TableChoices, assemble, stack_reports
from phifit.data.checks import reciprocity_gap
from phifit.data.files.reader import Reader
from phifit.data.groups.matching import QUANTITIES, given_labels, match_objects, stack_sides
from phifit.data.labels import label_text, numbered
from phifit.data.observation import Kind, Observation
from phifit.data.structure import make_layout, with_links, with_positions
from phifit.data.tables.extras import Listed, only_groups, without_named_totals
from phifit.data.tables.labelled import LabelledTable, Labels, squared, table_from_object
from phifit.data.tables.table_file import TableFile
from phifit.data.times import read_times
from phifit.errors import InputError, announce
from phifit.hints import ByGroup, Matrix
from phifit.notices import code_of


class Survey:
    """Who mixes with whom: a table whose rows are the people who report, and what is known of the groups.

    Values may be arrays, lists, dicts or pandas objects. They are matched by label where both sides have
    labels, and by position otherwise. A Survey never changes, and its properties are copies.

    Args:
        table: shares of a row, mean contacts per person, or counts. What else is given decides which.
        size: each group's people.
        participants: how many of each group were asked, for a table of counts.
        activity: each group's contacts per person.
        share: each group's share of all contacts.
        kind: "shares", "rates" or "counts", in place of recognising it.
        name: what reports call the survey.
        labels: names for the groups of a table that has none.
        transpose: the table's columns, not its rows, are the people who report.
        two_sex: rows are one sex, and columns the other.
        column_table: for two sexes, the other sex's own reports, with its groups as rows.
        column_size: the other sex's sizes.
        column_participants: the other sex's participants.
        column_activity: the other sex's activities.
        column_share: the other sex's shares.
        balance: for two sexes, how far to trust the rows' total over the columns', from 0 to 1.
        links: a table of 0 and 1 that says who can mix with whom.
        fill_empty_rows: fill the rows of groups with no respondents, by reciprocity.
        ordered: True takes the groups' order as a scale. False ignores the order of ages and numbers.
        positions: each group's place on one trait or, as columns, on several.
        time: a number or a date. A fit of several surveys that have times follows phi along them.
    """

    __slots__ = ("_observation", "_table")
    _observation: Observation
    _table: Floats

    def __init__(
        self,
        table: Matrix,
        *,
        size: ByGroup | None = None,
        participants: ByGroup | None = None,
        activity: ByGroup | None = None,
        share: ByGroup | None = None,
        kind: Kind | None = None,
        name: str = "",
        labels: Sequence[object] | None = None,
        transpose: bool = False,
        two_sex: bool = False,
        column_table: Matrix | None = None,
        column_size: ByGroup | None = None,
        column_participants: ByGroup | None = None,
        column_activity: ByGroup | None = None,
        column_share: ByGroup | None = None,
        balance: float = 0.5,
        links: Matrix | None = None,
        fill_empty_rows: bool = False,
        ordered: bool | None = None,
        positions: ByGroup | Matrix | None = None,
        time: float | str | None = None,
    ) -> None:
        notes: list[str] = []
        sides = [
            dict(zip(QUANTITIES, given, strict=True))
            for given in (
                (size, activity, participants, share),
                (column_size, column_activity, column_participants, column_share),
            )
        ]
        if not two_sex and any(value is not None for value in sides.pop().values()):
            raise InputError("the column_ arguments describe a second sex", "Add two_sex=True.")
        listed = Listed.of(value for side in sides for value in side.values())
        listed = listed if labels is None else replace(listed, counts=frozenset([len(labels)]))
        main = _table(table, "table", two_sex, listed, notes)
        main = main.transposed() if transpose else main
        main = main if two_sex else squared(main)
        height, width = main.values.shape
        rows = _labels(main.rows, labels, sides[0], height)
        columns = _labels(main.columns, labels, sides[1], width) if two_sex else None
        layout = make_layout(rows, columns, ordered, "table")
        if positions is not None:
            layout = with_positions(layout, positions)
        if links is not None:
            allowed = _table(links, "links", two_sex, listed, notes)
            layout = with_links(layout, allowed.transposed() if transpose else allowed)
        groups = [layout.labels[side] for side in layout.sides]
        matched = [match_objects(given, wanted, notes) for given, wanted in zip(sides, groups, strict=True)]
        other = None if column_table is None else _table(column_table, "column_table", True, listed, notes)
        other = other.transposed() if other and transpose else other
        main = replace(main, rows=rows, columns=columns or rows)
        vectors = stack_sides(matched, [len(side) for side in groups])
        reports = stack_reports(layout, main, other, vectors, kind, notes)
        observation = assemble(reports, TableChoices(kind, balance, fill_empty_rows), notes)
        self._hold(
            replace(
                observation, name=str(name), time=None if time is None else read_times([str(time)], "time")[0]
            ),
            reports.table,
        )
        announce(self.warnings)

    def _hold(self, observation: Observation, table: Floats) -> None:
        for value in (table, *vars(observation).values()):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self._observation, self._table = observation, table

    @property
    def observation(self) -> Observation:
        """The checked arrays that estimation works on. Not a public interface."""
        return self._observation

    @property
    def name(self) -> str:
        """What reports call it."""
        return self._observation.name

    @property
    def kind(self) -> Kind:
        """What the cells are: "shares", "rates" or "counts"."""
        return self._observation.kind

    @property
    def groups(self) -> list[str]:
        """The groups that report: the table's rows."""
        return self._observation.layout.groups

    @property
    def column_groups(self) -> list[str]:
        """The contacted groups: the other sex's, or else the same as `groups`."""
        return self._observation.layout.column_groups

    @property
    def table(self) -> pd.DataFrame:
        """The cells as given, NaN where blank, with the columns in the order of `column_groups`."""
        return self._observation.layout.frame(self._table)

    @property
    def observed(self) -> pd.DataFrame:
        """The share of each row's contacts that is with each column. NaN in a row's blank cells."""
        seen = self._observation
        shares = seen.observed if seen.missing is None else np.where(seen.missing, np.nan, seen.observed)
        return seen.layout.frame(shares)

    @property
    def pbar(self) -> pd.Series:
        """Each group's share of all contacts."""
        return self._observation.layout.series(self._observation.pbar, "pbar")

    @property
    def column_pbar(self) -> pd.Series:
        """The other sex's `pbar`; for one sex, the same as `pbar`."""
        return self._observation.layout.series(self._observation.pbar, "pbar", column_side=True)

    @property
    def size(self) -> pd.Series | None:
        """Each group's people, if that is known."""
        return self._series("size")

    @property
    def activity(self) -> pd.Series | None:
        """Contacts per person, after any balancing of the sexes."""
        return self._series("activity")

    @property
    def participants(self) -> pd.Series | None:
        """How many of each group were asked, if that is known."""
        return self._series("participants")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting it, as sentences."""
        return self._observation.warnings

    def _series(self, name: str) -> pd.Series | None:
        values = getattr(self._observation, name)
        return None if values is None else self._observation.layout.series(values, name)

    def summary(self) -> str:
        """What was read, in two lines."""
        gap = reciprocity_gap(self._observation)
        return f"{describe(self._observation)}.\nContacts that the other group does not return: {gap:.1%}."

    def __repr__(self) -> str:
        return f"<Survey{f' {self.name}' if self.name else ''}: {describe(self._observation)}>"


def survey_of(observation: Observation, table: Floats) -> Survey:
    """Wrap what a reader has already checked."""
    survey = object.__new__(Survey)
    survey._hold(observation, table)
    return survey


def describe(observation: Observation, asked: str = "participants") -> str:
    """What was read, in a phrase for summaries."""
    layout, counts, participants = observation.layout, observation.counts, observation.participants
    groups = layout.count
    what = {"shares": "shares of contacts", "rates": "rates (mean contacts per person)"}.get(observation.kind)
    if counts is not None:
        what = f"counts of {counts.sum():,.0f} pairs"
        if participants is not None:
            what = f"counts of {counts.sum():,.0f} contacts from {participants.sum():,.0f} {asked}"
            if any(code_of(warning) == "weighted" for warning in observation.warnings):
                what = f"weighted counts of contacts from {participants.sum():,.0f} {asked}"
    return f"{what} in {groups} group{'s' * (len(layout) > 1)}{' of two sexes' * layout.two_sex}"


def _table(data: Any, role: str, two_sex: bool, listed: Listed, notes: list[str]) -> LabelledTable:
    """A frame with text in it may have its labels in a column, or be a long table."""
    if isinstance(data, pd.DataFrame) and any(dtype.kind not in "biuf" for dtype in data.dtypes):
        return TableFile.open(data, Reader(notes=notes), role).table([], two_sex, listed)
    table = table_from_object(data, role)
    return (
        without_named_totals(table, notes) if role == "links" else only_groups(table, two_sex, listed, notes)
    )


def _labels(own: Labels | None, labels: Sequence[object] | None, given: dict[str, Any], count: int) -> Labels:
    if labels is not None:
        if own is not None or len(labels) != count:
            cause = "the table has its own labels" if own else f"{len(labels)} labels for {count} groups"
            raise InputError(cause, "Give one label a group, for a table that has none.", "labels")
        return tuple(label_text(label) for label in labels)
    borrowed = (found for value in given.values() if (found := given_labels(value)) and len(found) == count)
    return own or next(borrowed, numbered(count))
