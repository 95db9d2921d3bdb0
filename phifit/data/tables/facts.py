"""Participants and sizes that a table carries beside its cells."""

import re

import numpy as np

from phifit.arrays import Floats
from phifit.data.files.columns import name_key
from phifit.data.groups.matching import Vectors, check_vector
from phifit.data.layout import Layout
from phifit.data.observation import Kind
from phifit.data.tables.labelled import LabelledTable
from phifit.errors import InputError
from phifit.notices import Notice

_NAMES = {
    "participants": re.compile(
        r"(n|num|no|nr|numberof|noof|total)?(participants|respondents)(from)?|n(part|resp)s?|partn|samplesize"
        r"|(participant|respondent)count"
    ),
    "size": re.compile(r"(group|pop|population)?size|pop|population"),
}
_MEANS = re.compile(r"rate|mean|average|avg|m_est|per.(person|capita|day|participant)", re.IGNORECASE)


def fact_named(name: str) -> str | None:
    return next((fact for fact, pattern in _NAMES.items() if pattern.fullmatch(name_key(name))), None)


def with_facts(
    vectors: Vectors, layout: Layout, table: LabelledTable, side: slice, kind: Kind | None, notes: list[str]
) -> Vectors:
    """The groups' vectors, with what the table says of its rows. Those are the layout's `side`."""
    labels, vectors = layout.labels[side], dict(vectors)
    for fact, values in table.row_facts.items():
        given = vectors.get(fact, np.full(len(layout), np.nan)).copy()
        if np.isfinite(given[side]).all():
            _compare(fact, values, given[side], labels, table, notes)
        elif _is_needed(fact, values, table, kind):
            if np.isinf(values).any():
                group = labels[np.isinf(values).argmax()]
                raise InputError(
                    f"its column of {fact} differs among the rows of group {group}",
                    f"Give one number for each reporting group, or give the {fact} with --groups.",
                    table.place,
                )
            check_vector(fact, values, labels, table.place)
            given[side] = values
            vectors[fact] = given
            notes.append(f"{table.place}: the groups' {fact} came from the table's own column.")
        else:
            notes.append(
                Notice(
                    "not_used",
                    f"{table.place}: its column of {fact} was not used. --kind says what the cells are.",
                )
            )
    return vectors


def _is_needed(fact: str, values: Floats, table: LabelledTable, kind: Kind | None) -> bool:
    """Means are often listed beside their participants, and pairs beside their population."""
    if kind is not None:
        return kind == "counts" or not np.isinf(values).any()
    cells = np.nan_to_num(table.values)
    counted = not table.percent and not _MEANS.search(table.value_name)
    if fact == "size":
        return "participants" in table.row_facts or not counted or bool((cells % 1).any())
    return counted and bool(not (cells % 1).any() or cells.sum() >= np.nansum(values))


def _compare(
    fact: str, own: Floats, given: Floats, labels: tuple[str, ...], table: LabelledTable, notes: list[str]
) -> None:
    differs = np.isfinite(own) & (own > 0) & ~np.isclose(own, given)
    if differs.any():
        group = int(differs.argmax())
        notes.append(
            f"{table.place}: it gives the {fact} of group {labels[group]} as {own[group]:g}, but the groups "
            f"file says {given[group]:g}. The groups file was used: remove its column to use the table's."
        )
