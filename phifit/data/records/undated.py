"""Contacts that lack one of several columns that say which diary they are in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from phifit.data.files.columns import Columns
from phifit.data.records.occasions import known_days


def with_days_filled(contacts: Columns, names: Sequence[str]) -> Columns:
    """A blank date is taken from the participant's other contacts of the same study day, and so on.

    Otherwise the contact would go to the first date, where its study day would make a diary of its own.
    """
    if len(names) < 2:
        return contacts
    days = np.column_stack([known_days(contacts, name)[0] for name in names])
    blank = days < 0
    partial = blank.any(axis=1) & ~blank.all(axis=1)
    if not partial.any():
        return contacts
    cells = contacts.body.cells.copy()
    person = pd.factorize(cells[:, contacts.require("part_id")])[0]
    for lacking in np.unique(blank[partial], axis=0):
        rows = np.flatnonzero((blank == lacking).all(axis=1))
        keys = pd.DataFrame(np.column_stack([person, days[:, ~lacking]]))
        diary = keys.groupby(list(keys)).ngroup().to_numpy()
        known = " and ".join(name for name, absent in zip(names, lacking, strict=True) if not absent)
        for at in np.flatnonzero(lacking).tolist():
            dated, source = np.flatnonzero(~blank[:, at]), np.full(diary.max() + 1, -1)
            diaries, first = np.unique(diary[dated], return_index=True)
            source[diaries] = dated[first]
            filled, index = rows[source[diary[rows]] >= 0], contacts.require(names[at])
            cells[filled, index] = cells[source[diary[filled]], index]
            if len(filled):
                contacts.body.notes.append(
                    f"{contacts.place}: {len(filled):,} contacts have no {names[at]}, and took that of their "
                    f"participant's first contact with the same {known}."
                )
    return replace(contacts, body=replace(contacts.body, cells=cells))
