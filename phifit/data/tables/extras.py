"""Rows and columns of a table that are no group: margins, unknowns, and facts about the groups."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from phifit.arrays import Floats, Indices
from phifit.data.ages import parse_band, parse_bands
from phifit.data.files.columns import name_key
from phifit.data.groups.matching import given_labels
from phifit.data.labels import all_numbers, is_total, label_keys, text_key
from phifit.data.non_groups import are_ages, is_code, is_sum, sounds_like_total, sounds_unknown
from phifit.data.tables.facts import fact_named
from phifit.data.tables.kinds import unit_of
from phifit.data.tables.labelled import LabelledTable
from phifit.errors import name_some
from phifit.notices import Notice

_SIDES = ("row", "column")


@dataclass(frozen=True)
class Listed:
    """What is known of the groups apart from the table. A group that is listed there is real."""

    labels: frozenset[str] = frozenset()
    # The lengths of lists that have no labels.
    counts: frozenset[int] = frozenset()

    @classmethod
    def of(cls, values: Iterable[Any]) -> "Listed":
        """From Python objects with one number a group."""
        labels: set[str] = set()
        counts: set[int] = set()
        for value in values:
            if named := given_labels(value):
                labels.update(map(text_key, named))
            elif isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
                counts.add(len(value))
        return cls(frozenset(labels), frozenset(counts))

    def __bool__(self) -> bool:
        return bool(self.labels or self.counts)

    def has(self, label: str, among: int) -> bool:
        return text_key(label) in self.labels or among in self.counts


UNLISTED = Listed()


def only_groups(table: LabelledTable, two_sex: bool, listed: Listed, notes: list[str]) -> LabelledTable:
    table = _without_facts(_without_facts(table, two_sex).transposed(), two_sex).transposed()
    table = without_named_totals(table, notes)
    judged = table
    if len(table.values) == table.values.shape[1] and not two_sex:
        # Labels on one side serve both.
        judged = replace(table, rows=table.rows or table.columns, columns=table.columns or table.rows)
    judge = _Judge(two_sex, listed, notes)
    judged = judge.without_unknowns(judge.without_margins(judged))
    judge.warn_of_subtotals(judged)
    return replace(judged, rows=table.rows and judged.rows, columns=table.columns and judged.columns)


def without_named_totals(table: LabelledTable, notes: list[str]) -> LabelledTable:
    for side in _SIDES:
        totals = [index for index, label in enumerate(table.rows or ()) if is_total(label)]
        rest = table.without_rows(totals)
        if table.rows and totals and len(rest.values):
            parts = rest.values[[not sounds_like_total(label) for label in rest.rows or ()]]
            for index in totals:
                adds_up = is_sum(table.values[index], parts)
                doubt = "" if adds_up else " It is not the sum of the others: check that none is missing."
                notes.append(f"{table.place}: the totals {side} {table.rows[index]!r} was left out.{doubt}")
            table = rest
        table = table.transposed()
    return table


def _without_facts(table: LabelledTable, two_sex: bool) -> LabelledTable:
    """A column such as participants beside the cells."""
    rows = set(map(name_key, table.rows or ()))
    found = {
        fact: index
        for index, label in enumerate(table.columns or ())
        if (fact := fact_named(label)) and name_key(label) not in rows
    }
    if not found or len(found) == table.values.shape[1]:
        return table
    if not two_sex and table.values.shape[1] == len(table.values) and not table.rows:
        return table
    facts = {fact: table.values[:, index] for fact, index in found.items()}
    rest = table.transposed().without_rows(list(found.values())).transposed()
    return replace(rest, row_facts={**table.row_facts, **facts})


@dataclass(frozen=True)
class _Judge:
    """Each method looks at rows. Columns are the rows of the transpose."""

    two_sex: bool
    listed: Listed
    notes: list[str]

    def without_margins(self, table: LabelledTable) -> LabelledTable:
        """Leave out margins, known by their sums. A group with half of all contacts can look the same."""
        views = table, table.transposed()
        gone: tuple[set[int], set[int]] = set(), set()
        for side, view in enumerate(views):
            for index in _candidates(view):
                twin = self._twin(view, index)
                verdict = self._is_margin(view, index, twin)
                name = _name(view, index)
                if verdict:
                    gone[side].add(index)
                    gone[1 - side].update([] if twin is None else [twin])
                elif (
                    verdict is None and index not in gone[side] and (self.two_sex or not side or twin is None)
                ):
                    self.notes.append(
                        Notice(
                            "doubtful_group",
                            f"{table.place}: {_SIDES[side]} {name} may be a margin of the others, but was "
                            "read as a group. If it holds totals, remove it or label it Total, on both "
                            "sides.",
                        )
                    )
        if any(len(view.values) - len(indices) < 1 for view, indices in zip(views, gone, strict=True)):
            return table
        for line, view, indices in zip(_SIDES, views, gone, strict=True):
            for index in sorted(indices):
                doubt = " If it is a real group, move it between two others."
                self.notes.append(
                    f"{table.place}: the {line} {_name(view, index)} was taken as a "
                    "margin (the totals of the others), and left out."
                    + doubt
                    * self._could_be_group(view, index)
                )
        return table.without_rows(sorted(gone[0])).transposed().without_rows(sorted(gone[1])).transposed()

    def _could_be_group(self, table: LabelledTable, index: int) -> bool:
        if not table.rows or not table.rows[index] or sounds_like_total(table.rows[index]):
            return False
        if is_code(table.rows[index], table.rows) or _inner_bands(table.rows, index):
            return False
        twin = self._twin(table, index)
        return (self.two_sex or twin is not None) and not self._is_beyond_chance(table, index, twin)

    def _twin(self, table: LabelledTable, index: int) -> int | None:
        """The column of a row's own group."""
        if self.two_sex:
            return None
        height, width = table.values.shape
        if table.rows and table.columns:
            for keys in (lambda labels: list(map(text_key, labels)), label_keys):
                rows, columns = keys(table.rows), keys(table.columns)
                if rows[index] in columns:
                    return columns.index(rows[index])
            if set(rows) & set(columns):
                return None
        return index if height == width else None

    def _is_margin(self, table: LabelledTable, index: int, twin: int | None) -> bool | None:
        """None where it may be one, but is kept."""
        values, labels = table.values, table.rows or ()
        label = labels[index] if labels else None
        if inner := _inner_bands(labels, index):
            return is_sum(values[index], values[inner])
        rest = np.delete(values, index, axis=0)
        alone = not self.two_sex and twin is None
        if _is_grand_total(values, index):
            return True
        if label is not None and (not label or sounds_like_total(label) or is_code(label, labels)):
            if is_sum(values[index], rest) and (len(rest) > 1 or alone):
                return True
            if sounds_like_total(label):
                return alone or self._is_loose_margin(table, index, twin)
            return False
        if len(rest) < 2 or not is_sum(values[index], rest, loosely=alone) or (labels and are_ages(labels)):
            return False
        if self.listed.has(label or "", len(values)):
            return None if self._mirrored(table, twin) else False
        if alone:
            return len(values) > values.shape[1] or bool(labels)
        if not self._mirrored(table, twin):
            return False
        if self._is_beyond_chance(table, index, twin):
            return True
        plain = not labels or all_numbers(labels)
        few = self.two_sex and values.shape[1] < 3
        at_edge = index in (0, len(values) - 1) and twin in (None, 0, values.shape[1] - 1)
        return True if at_edge and not (plain or few or _is_proportionate(values)) else None

    def _is_beyond_chance(self, table: LabelledTable, index: int, twin: int | None) -> bool:
        """No real group has exactly half of the contacts of four or more groups that mix differently."""
        values = table.values
        if min(values.shape) < 4 or not table.rows or _is_proportionate(values):
            return False
        others = np.delete(np.arange(len(values)), index)
        return _adds_exactly(values, index, others) and (twin is not None or self.two_sex)

    def warn_of_subtotals(self, table: LabelledTable) -> None:
        """A group whose row and column are both the sums of the few next to it."""
        values = table.values
        if min(values.shape) < 4 or are_ages(table.rows or ("",)) or _is_proportionate(values):
            return
        sums = _sums(values)
        for index, step in product(range(len(values)), (-1, 1)):
            beside = np.arange(index + step, len(values) if step > 0 else -1, step)[: len(values) - 2]
            ends = np.flatnonzero(np.isclose(np.cumsum(sums[beside]), sums[index], 1e-9, 0))
            parts = beside[: ends[0] + 1] if len(ends) else beside[:0]
            if len(parts) < 2 or not _adds_exactly(values, index, parts):
                continue
            twins = [self._twin(table, int(row)) for row in (index, *parts)]
            found = np.array([twin for twin in twins if twin is not None])
            if len(found) < len(twins) or _adds_exactly(values.T, found[0], found[1:]):
                self.notes.append(
                    Notice(
                        "doubtful_group",
                        f"{table.place}: row {_name(table, index)} is the sum of "
                        f"{name_some(_name(table, part) for part in sorted(parts))}, but was read as a "
                        "group. If it is a subtotal, remove it, on both sides.",
                    )
                )

    def _is_loose_margin(self, table: LabelledTable, index: int, twin: int | None) -> bool | None:
        """A margin that is no sum is a mean, or counts people whom the table leaves out."""
        values = table.values
        if index not in (0, len(values) - 1) or len(values) < 3:
            return False
        listed = self.listed.has((table.rows or ())[index], len(values))
        if (
            not listed
            and _just_above_sums(values, index)
            and (twin is None or _just_above_sums(values.T, twin))
        ):
            return True
        rest = np.delete(values, index, axis=0)
        return False if (values[index] < np.fmin.reduce(rest)).any() else None

    def _mirrored(self, table: LabelledTable, twin: int | None) -> bool:
        """Whether the group's column is a margin too: a sum or, beside rates and shares, a mean."""
        if twin is None:
            return table.values.shape[1] > 1
        column, rest = table.values[:, twin], np.delete(table.values, twin, axis=1).T
        between = (np.fmin.reduce(rest) <= column) & (column <= np.fmax.reduce(rest))
        rates = bool((table.values[np.isfinite(table.values)] % 1 != 0).any()) or bool(self.listed)
        return is_sum(column, rest, loosely=False) or (rates and bool(between.all()))

    def without_unknowns(self, table: LabelledTable) -> LabelledTable:
        views = table, table.transposed()
        gone = [self._unknown_rows(view, side) for view, side in zip(views, _SIDES, strict=True)]
        kept = table.without_rows(gone[0])
        rest = kept.transposed().without_rows(gone[1]).transposed()
        if gone[1] and (unit := unit_of(_sums(kept.values))) and np.isfinite(kept.values).all():
            self.notes.append(f"{table.place}: each row's shares were scaled to sum to {unit:g} again.")
            sums = _sums(rest.values)
            return replace(rest, values=rest.values * (unit / np.where(sums > 0, sums, unit))[:, None])
        return rest

    def _unknown_rows(self, table: LabelledTable, side: str) -> list[int]:
        labels = table.rows or ()
        found = [
            index for index, label in enumerate(labels) if sounds_unknown(label) or is_code(label, labels)
        ]
        others = [label for index, label in enumerate(labels) if index not in found]
        gone = []
        for index in found if others else ():
            label, sums = labels[index], _sums(table.values)
            alone = not self.two_sex and self._twin(table, index) is None
            unlisted = self.listed and not self.listed.has(label, len(labels))
            if alone or unlisted or are_ages(others) or (is_code(label, labels) and not self.listed):
                gone.append(index)
                self.notes.append(
                    f"{table.place}: the {side} {label!r} is of no known group, and was left out. It holds "
                    f"{sums[index] / (sums.sum() or 1):.1%} of the table."
                )
            elif text_key(label) != "na" or not self.listed:
                self.notes.append(
                    f"{table.place}: {label!r} was read as a group. If it means that the group is unknown, "
                    "remove it."
                )
        words = [label for label in others if not parse_band(label)]
        bands = [label for label in others if label not in words]
        if len(words) == 1 < len(bands) and are_ages(bands) and not self.listed and not parse_bands(others):
            self.notes.append(
                Notice(
                    "doubtful_group",
                    f"{table.place}: {words[0]!r} is no age band, but was read as a group. If it means "
                    "that the age is unknown, label it Unknown.",
                )
            )
        return gone


def _name(table: LabelledTable, index: int) -> str:
    return repr(table.rows[index]) if table.rows else str(index + 1)


def _candidates(table: LabelledTable) -> list[int]:
    """Rows worth a closer look: by their label or place, or by holding about half of the table."""
    sums = _sums(table.values)
    half = {int(index) for index in np.flatnonzero(sums > 0.45 * sums.sum())}
    labels = table.rows or ()
    named = {index for index, label in enumerate(labels) if not label or sounds_like_total(label)}
    bands = [band for band in map(parse_band, labels) if band]
    lowers = np.array([band.lower for band in bands])
    wide = {
        index
        for index, band in enumerate(map(parse_band, labels))
        if band and ((band.lower <= lowers) & (lowers < band.upper - 1)).sum() > 1
    }
    return (
        sorted({0, len(sums) - 1} | half | named | (wide if len(wide) < 50 else set()))
        if len(sums) > 1
        else []
    )


def _inner_bands(labels: tuple[str, ...], index: int) -> list[int]:
    """The finest age bands within a wider one, such as 0-4 and 5-9 within 0-9."""
    aged = [position for position, label in enumerate(labels) if parse_band(label)]
    bands = dict(zip(aged, parse_bands(labels[position] for position in aged) or [], strict=True))
    if index not in bands:
        return []
    inner, reached = [], bands[index].lower
    for position in sorted(bands, key=lambda position: bands[position][::-1]):
        if (
            position != index
            and reached <= bands[position].lower
            and bands[position].upper <= bands[index].upper
        ):
            inner.append(position)
            reached = bands[position].upper
    return inner if len(inner) > 1 else []


def _sums(values: Floats) -> Floats:
    return np.where(abs(values) < 1e200, values, 0).sum(axis=1)


def _adds_exactly(values: Floats, index: int, parts: Indices) -> bool:
    """Tables of a few small numbers add up by chance, so those do not count."""
    rows = values[[index, *parts]]
    if not (abs(rows) < 1e200).all() or len(np.unique(rows)) < 6:
        return False
    return np.allclose(rows[0], rows[1:].sum(axis=0), 1e-9, 0)


def _is_grand_total(values: Floats, index: int) -> bool:
    """A row whose one figure, alone in its column too, is the sum of the whole table."""
    given = np.isfinite(values)
    lone = given[index].sum() == 1 == given[:, given[index]].sum() and given.sum() > 4
    return bool(lone) and is_sum(values[index, given[index]], np.delete(_sums(values), index)[:, None], False)


def _just_above_sums(values: Floats, index: int) -> bool:
    sums = _sums(np.delete(values, index, axis=0).T)
    return bool(((sums <= values[index]) & (values[index] <= 1.5 * sums)).all())


def _is_proportionate(values: Floats) -> bool:
    values = np.where(abs(values) < 1e100, values, 0)
    return np.allclose(values * values.sum(), np.outer(values.sum(axis=1), values.sum(axis=0)), 0.02, 0)
