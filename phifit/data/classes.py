"""How respondents differ: the lengths of their diaries, and a class, such as risk, that divides each group.

Like the records themselves, these stay in memory and are never saved.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from phifit.arrays import Floats, Indices
from phifit.data.labels import CROSS
from phifit.data.layout import Layout

# The one group of records that have nothing but classes.
EVERYBODY = "all"


@dataclass(frozen=True, eq=False)
class DiaryLengths:
    """One row a diary."""

    group: Indices
    contacts: Floats
    weight: Floats
    # Which of a person's diaries it is, where they kept several in one survey.
    day: Indices
    # Equal for the diaries of one person.
    who: np.ndarray
    # Whether that holds between surveys too, as it does for the column of --person.
    across_surveys: bool


@dataclass(frozen=True, eq=False)
class ClassRecords:
    trait: str
    names: tuple[str, ...]
    # The people of each group and class.
    size: Floats
    # One row a diary: its group, class and weight, and its contacts with each group.
    group: Indices
    own: Indices
    weight: Floats
    tally: Floats
    # And with each class, where the partners' classes are known.
    partners: Floats | None


def crossed_layout(whole: Layout, names: Sequence[str]) -> Layout:
    """Each group's classes stand together."""
    count = len(names)
    labels = tuple(
        name if label == EVERYBODY else label + CROSS + name for label, name in product(whole.labels, names)
    )
    links = None if whole.links is None else np.kron(whole.links, np.ones((count, count), bool))
    return Layout(labels, whole.split and whole.split * count, links, sexes=whole.sexes)
