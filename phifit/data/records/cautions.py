"""What a user should know about the diaries that were counted."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from phifit.data.files.columns import Filter
from phifit.data.records.diaries import Diaries
from phifit.data.records.ids import varies_within
from phifit.data.records.selection import Selection
from phifit.errors import name_some

# A diary is huge at this many contacts and this multiple of the median diary that has any.
_HUGE, _TIMES_THE_MEDIAN = 20, 10
# Huge diaries matter once they hold this share of the contacts in a row of the table.
_SHARE_OF_A_ROW = 0.25


def cautions(diaries: Diaries, chosen: Selection, filters: Sequence[Filter]) -> Iterator[str]:
    yield from _huge_diaries(diaries, chosen)
    yield from _several_diaries(diaries, chosen)
    yield from _filters_on_the_wrong_file(diaries, filters)


def _huge_diaries(diaries: Diaries, chosen: Selection) -> Iterator[str]:
    lengths = np.bincount(chosen.owner, minlength=len(chosen.kept))
    median = np.median(lengths[lengths > 0])
    huge = lengths >= max(_HUGE, _TIMES_THE_MEDIAN * median)
    row = np.where(chosen.kept, chosen.survey * len(chosen.layout) + chosen.group, 0)
    heavy = np.bincount(row, lengths * huge) >= _SHARE_OF_A_ROW * np.bincount(row, lengths)
    found = np.flatnonzero(huge & heavy[row])
    if not len(found):
        return
    first, *others = found[np.argsort(-lengths[found], kind="stable")]
    # Shares are rounded down, so that 100% means all.
    share = f"{100 * lengths[found].sum() // lengths.sum()}% of all contacts"
    if others:
        longest = name_some((f"{diaries.ids[index]} ({lengths[index]:,})" for index in (first, *others)), 3)
        what = f"{len(found):,} very long diaries hold {share}: those of participants {longest}"
    else:
        what = (
            f"the diary of participant {diaries.ids[first]} holds {lengths[first]:,} contacts. That is "
            f"{share}, and {100 * lengths[first] // lengths[row == row[first]].sum()}% of those in "
            f"the row of {chosen.layout.name(int(chosen.group[first]))}"
        )
    yield f"{what}. The median diary has {median:g}. --max-contacts N caps long diaries."


def _several_diaries(diaries: Diaries, chosen: Selection) -> Iterator[str]:
    people = pd.DataFrame({"id": diaries.ids, "survey": chosen.survey})[chosen.kept]
    if people.duplicated().any():
        yield (
            f"{people['id'].nunique():,} participants kept {len(people):,} diaries, told apart by "
            f"{' and '.join(diaries.days)}. Each diary counts as one participant, so rates are per diary. A "
            f"person's diaries are taken as independent, so intervals may be too narrow; --split "
            f"{diaries.days[0]} keeps them apart."
        )


def _filters_on_the_wrong_file(diaries: Diaries, filters: Sequence[Filter]) -> Iterator[str]:
    """A filter on contacts leaves every participant in the denominator."""
    contacts, owner = diaries.contacts, diaries.owner
    for test in filters:
        index = contacts.find(test.column)
        if index is None or diaries.people.find(contacts.names[index]) is not None:
            continue
        codes, labels = contacts.categories(index)
        enough = (np.bincount(owner[owner >= 0]) > 1).sum() >= 10
        if enough and len(labels) > 1 and not varies_within(owner, codes):
            name = contacts.names[index]
            yield (
                f"{name} never differs within a diary, but the filter on it removes only contacts, and every "
                f"participant still counts in the rates. If {name} describes participants, put it in "
                f"{diaries.people.place}."
            )
