"""Age groups cut into cells one time step wide."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from phifit.arrays import Floats, Indices
from phifit.data.ages import Band, parse_bands
from phifit.data.labels import crossed_parts
from phifit.data.layout import Layout
from phifit.dynamics.settings import Section
from phifit.errors import name_some

MOST_CELLS = 1500


@dataclass(frozen=True, eq=False)
class AgeGrid:
    """People keep their sex, and any class, for life. Each such line of groups has a waiting cell, for those
    who enter in the first half of a step, and then its ages."""

    step: float
    bands: list[Band]
    # For each cell: its group, its lowest age, and its share of the group at the start.
    group: Indices
    age: Floats
    weight: Floats
    # Row vectors times this are one step older.
    shift: Floats
    # Each line's waiting cell, and its sex.
    waiting: Indices
    sex: Indices

    @property
    def member(self) -> Floats:
        return np.eye(len(self.bands))[self.group]

    @property
    def youngest(self) -> Indices:
        return self.group[self.waiting]

    def describe(self) -> str:
        ends = self.group[np.append(self.waiting[1:], len(self.group)) - 1]
        spans = (
            f"from {self.bands[first].lower:g} "
            + (f"until leaving at {self.bands[last].upper:g}" if self.bands[last].upper < np.inf else "on")
            for first, last in zip(self.youngest, ends, strict=True)
        )
        text = (
            f"Ages {' and '.join(dict.fromkeys(spans))}, in steps of {self.step:g}; time has the unit of age"
        )
        for_life = ". People keep their class for life, and enter in the shares of the youngest group"
        return text + for_life * (len(self.sex) > len(set(self.sex)))


def _lines(layout: Layout) -> list[tuple[int, list[int]]]:
    """Each sex, and within it the groups that have the same value of whatever age is crossed with."""
    found: dict[tuple[int, tuple[str, ...]], list[int]] = {}
    for sex, side in enumerate(layout.sides):
        _, *others = crossed_parts(layout.labels[side])
        for place, group in enumerate(range(len(layout))[side]):
            found.setdefault((sex, tuple(part[place] for part in others)), []).append(group)
    return [(sex, groups) for (sex, _), groups in found.items()]


def read_bands(age: Section, layout: Layout) -> list[Band]:
    """Each stacked group's ages, from `limits` or else from its label."""
    bands: dict[int, Band] = {}
    for sex, groups in _lines(layout):
        labels = crossed_parts([layout.labels[group] for group in groups])[0]
        key = "column_limits" if sex and "column_limits" in age else "limits"
        found = _from_limits(age, key, len(labels)) if key in age else parse_bands(labels)
        if found is None or any(first.upper != second.lower for first, second in pairwise(sorted(found))):
            problem = f"is missing, and the labels ({name_some(labels)}) are not age bands that join up"
            raise age.error("limits", problem, "Give each group's lowest age under [age]: limits = [15, 25].")
        bands |= zip(groups, found, strict=True)
    return [bands[group] for group in range(len(layout))]


def _from_limits(age: Section, key: str, groups: int) -> list[Band]:
    limits = age.array(key)
    if limits.shape not in ((groups,), (groups + 1,)) or np.any(np.diff(limits) <= 0):
        remedy = f"Give the {groups} groups' lowest ages, rising, and one more age if the last group ends."
        raise age.error(key, "does not fit the groups", remedy)
    return [Band(*pair) for pair in pairwise([*limits.tolist(), np.inf])][:groups]


def read_grid(settings: Section, layout: Layout) -> AgeGrid:
    age = settings.section("age", ("step", "limits", *["column_limits"] * layout.two_sex))
    step, bands = age.positive("step", 1.0), read_bands(age, layout)
    counts = _cells_per_band(age, bands, step)
    cells: list[tuple[int, float, float]] = []
    waiting, open_ended = [], []
    for _, groups in _lines(layout):
        order = sorted(groups, key=bands.__getitem__)
        waiting.append(len(cells))
        cells.append((order[0], bands[order[0]].lower - step, 0.0))
        cells += [(g, bands[g].lower + k * step, 1 / counts[g]) for g in order for k in range(counts[g])]
        open_ended += [len(cells) - 1] * (bands[order[-1]].upper == np.inf)
    shift = np.eye(len(cells), k=1)
    shift[:, waiting] = 0
    shift[open_ended, open_ended] = 1
    group, ages, weight = map(np.array, zip(*cells, strict=True))
    return AgeGrid(
        step,
        bands,
        group,
        ages,
        weight,
        shift,
        np.array(waiting),
        np.array([sex for sex, _ in _lines(layout)]),
    )


def _cells_per_band(age: Section, bands: Sequence[Band], step: float) -> list[int]:
    """An open band needs one cell, because nothing changes with age inside it."""
    for limit in (limit for band in bands for limit in band if limit < np.inf):
        if not is_multiple(limit, step):
            remedy = "Choose a step that divides every age limit, such as 1 or 0.5."
            raise age.error("step", f"({step:g}) does not divide the age limit {limit:g}", remedy)
    counts = [round((high - low) / step) if high < np.inf else 1 for low, high in bands]
    if sum(counts) > MOST_CELLS:
        raise age.error("step", f"gives {sum(counts)} cells, over the limit of {MOST_CELLS}", "Raise it.")
    return counts


def is_multiple(value: float, step: float) -> bool:
    return abs(value / step - round(value / step)) < 1e-9
