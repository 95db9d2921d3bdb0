"""Carrying values given for one set of groups over to another: by label, adding up finer age bands."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Floats, ratio
from phifit.data.ages import Band, bands_from_limits, first_overlap, parse_bands
from phifit.data.groups.extras import group_positions
from phifit.data.labels import all_numbers, find_order, label_keys, label_text, mismatch, require_distinct
from phifit.data.limits import check_cells
from phifit.data.tables.labelled import LARGEST, SMALLEST, as_array, as_floats, index_labels
from phifit.errors import InputError, name_some
from phifit.notices import Notice

QUANTITIES = ("size", "activity", "participants", "share")

_BEYOND_LIFE = 120

# Some of QUANTITIES, each with one number a group.
Vectors = dict[str, Floats]


@dataclass(frozen=True)
class Matcher:
    place: str
    notes: list[str]
    split_bands: bool = False

    def membership(self, labels: Sequence[str], wanted: Sequence[str]) -> Floats:
        """The part of each labelled group (columns) that lies in each wanted group (rows)."""
        require_distinct(labels, self.place)
        check_cells(len(labels) * len(wanted), self.place)
        order = find_order(labels, wanted)
        if order is not None:
            return np.eye(len(labels))[order]
        bands, wanted_bands = _as_bands(labels), _as_bands(wanted)
        if bands is None or wanted_bands is None:
            raise mismatch(labels, wanted, self.place, "the table's groups")
        top = max(bands)
        if (all_numbers(labels) or top.upper > _BEYOND_LIFE) and top.upper < max(
            wanted_bands
        ).upper == math.inf:
            # A list of single years ends with everybody older, and so does a band such as 85-999.
            bands[bands.index(top)] = Band(top.lower, math.inf)
        for names, side in ((labels, bands), (wanted, wanted_bands)):
            if pair := first_overlap(side):
                cause = f"the age bands {names[pair[0]]} and {names[pair[1]]} overlap"
                raise InputError(cause, "Each age must be in one band only.", self.place)
        self._require_cover(bands, wanted, wanted_bands)
        parts = _overlaps(bands, wanted_bands)
        if (
            all_numbers(wanted)
            and math.isfinite(max(wanted_bands).upper)
            and (parts.sum(axis=0) < 0.999).any()
        ):
            raise InputError(
                f"it goes beyond the table's labels {name_some(wanted, 3)}, which may be a mere numbering",
                "List the same groups in both, or give the table's age bands when fitting (--age-limits).",
                self.place,
            )
        self._check_crossing(parts, labels, bands)
        if outside := [label for label, used in zip(labels, np.any(parts, axis=0), strict=True) if not used]:
            self.notes.append(f"{self.place}: ages {name_some(outside)} are in no group, and were left out.")
        return parts

    def _require_cover(self, bands: list[Band], wanted: Sequence[str], wanted_bands: list[Band]) -> None:
        ordered = sorted(bands)
        for label, (reached, upper) in zip(wanted, wanted_bands, strict=True):
            for band in ordered:
                reached = band.upper if band.lower <= reached < band.upper else reached
            if reached < upper:
                raise InputError(
                    f"the labels do not match the table's groups: nothing covers age {reached:g} of {label}",
                    "Add the missing ages. Write an open top band with a plus, as in 85+.",
                    self.place,
                )

    def _check_crossing(self, parts: Floats, labels: Sequence[str], bands: list[Band]) -> None:
        crossing = np.flatnonzero(((parts != 0) & (parts != 1)).any(axis=0)).tolist()
        if endless := [labels[index] for index in crossing if math.isinf(bands[index].upper)]:
            raise InputError(
                f"the open band {endless[0]} spans several groups, and has no width to split",
                "Give finer bands at the top, or merge the oldest groups (in a projection, by --age-limits).",
                self.place,
            )
        names = name_some(labels[index] for index in crossing)
        if names and not self.split_bands:
            raise InputError(
                f"the age band {names} crosses a limit between groups",
                "Give finer bands, or use --split-bands (split_bands=True) to split bands evenly by year.",
                self.place,
            )
        if names:
            self.notes.append(
                Notice(
                    "band_split",
                    f"{self.place}: the age band {names} was split evenly by year between groups.",
                )
            )


def _as_bands(labels: Sequence[str]) -> list[Band] | None:
    """Bare numbers from 0 in steps wider than a year are lower limits; from above 0, they may be codes."""
    bands = parse_bands(labels)
    if bands is None or not all_numbers(labels):
        return bands
    lowers = sorted(band.lower for band in bands)
    if lowers[0] != 0:
        return None
    if lowers[-1] == len(lowers) - 1 or min(np.diff(lowers[1:]), default=2) <= 1:
        return bands
    by_lower = {band.lower: band for band in bands_from_limits(lowers)}
    return [by_lower[band.lower] for band in bands]


def _overlaps(bands: list[Band], wanted: list[Band]) -> Floats:
    beyond = 1 + max(age for band in bands + wanted for age in band if math.isfinite(age))
    (lower, upper), (low, high) = np.minimum(bands, beyond).T, np.minimum(wanted, beyond).T
    shared = np.minimum(upper, high[:, None]) - np.maximum(lower, low[:, None])
    return np.maximum(shared, 0) / (upper - lower)


def gather(vectors: Vectors, parts: Floats, labels: Sequence[str], place: str) -> Vectors:
    """Add values up by `parts`. Activity and traits are per person, so they are averaged by size."""
    used = np.any(parts, axis=0)
    for quantity, values in vectors.items():
        check_vector(quantity, values[used], list(compress(labels, used)), place)
    parts, vectors = parts[:, used], {name: values[used] for name, values in vectors.items()}
    gathered = {name: parts @ values for name, values in vectors.items()}
    for name in vectors.keys() - {"size", "participants", "share"} if (parts.sum(axis=1) != 1).any() else ():
        if "size" not in vectors:
            cause = f"the {name} of finer groups cannot be averaged without their sizes"
            raise InputError(cause, "Give sizes with it, or one value for each group.", place)
        gathered[name] = ratio(parts @ (vectors[name] * vectors["size"]), gathered["size"])
    return gathered


def check_vector(quantity: str, values: Floats, labels: Sequence[str], place: str) -> None:
    for wrong, fault in (
        (np.isnan(values), "missing"),
        ((values < 0) & (quantity in QUANTITIES), "negative"),
        ((abs(values) > LARGEST) | ((values > 0) & (values < SMALLEST)), "out of range"),
    ):
        if wrong.any():
            names = name_some(compress(labels, wrong))
            remedy = f"Give every group its {quantity}, as a number that is not negative."
            raise InputError(f"the {quantity} of group {names} is {fault}", remedy, place)


def require_people(size: Floats, labels: Sequence[str], place: str) -> None:
    if (size == 0).any():
        raise InputError(
            f"the size of group {name_some(compress(labels, size == 0))} is zero",
            "Sizes must be above zero: correct it, or leave the group out.",
            place,
        )


def given_labels(value: Any) -> tuple[str, ...] | None:
    if isinstance(value, Mapping):
        return tuple(label_text(label) for label in value)
    return index_labels(value.index) if isinstance(value, pd.Series) else None


def match_objects(
    given: Mapping[str, Any], wanted: Sequence[str], notes: list[str], split_bands: bool = False
) -> Vectors:
    """Series and dicts by label; arrays and lists by position."""
    by_labels: dict[tuple[str, ...], Vectors] = {}
    for quantity, value in given.items():
        if value is not None:
            labels = given_labels(value) or tuple(wanted)
            if isinstance(value, pd.Series) and set(map(label_text, value.index)) == set(wanted):
                # Even pandas' default numbering is a set of labels if the table uses the same.
                labels = tuple(map(label_text, value.index))
            by_labels.setdefault(labels, {})[quantity] = vector_from_object(value, labels, quantity)
    matched: Vectors = {}
    for listed, listed_vectors in by_labels.items():
        labels, vectors = listed, listed_vectors
        place = " and ".join(vectors)
        if find_order(labels, wanted) is None and len(set(label_keys(labels))) == len(labels):
            people = next(
                (vectors[name] for name in vectors if name != "activity"), np.full(len(labels), np.nan)
            )
            kept = group_positions(labels, people, wanted, place, notes)
            labels = tuple(labels[index] for index in kept)
            vectors = {name: values[kept] for name, values in vectors.items()}
        parts = Matcher(place, notes, split_bands).membership(labels, wanted)
        matched |= gather(vectors, parts, labels, place)
    return matched


def vector_from_object(value: Any, labels: Sequence[str], place: str) -> Floats:
    cells = as_array(list(value.values()) if isinstance(value, Mapping) else value, place)
    if cells.ndim == 0 and (len(labels) == 1 or place in ("activity", "participants")):
        cells = np.full(len(labels), cells)
    if cells.shape != (len(labels),):
        raise InputError(
            f"it has shape {cells.shape}, but there are {len(labels)} groups",
            "Give one number for each group.",
            place,
        )
    return as_floats(cells, lambda index: f"{place} of group {labels[index[0]]}")


def stack_sides(sides: Sequence[Vectors], lengths: Sequence[int]) -> Vectors:
    """Join the sexes' vectors, with NaN for what one sex lacks."""
    return {
        quantity: np.concatenate(
            [side.get(quantity, np.full(length, np.nan)) for side, length in zip(sides, lengths, strict=True)]
        )
        for quantity in dict.fromkeys(name for side in sides for name in side)
    }
