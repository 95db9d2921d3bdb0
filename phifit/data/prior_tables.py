"""A prior that is not a fit: a survey, a file of contacts per person, or a matrix of Prem et al."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.data.countries import prem_matrices, prem_note
from phifit.data.files.reader import Reader
from phifit.data.labels import all_numbers
from phifit.data.layout import Layout
from phifit.data.structure import make_layout
from phifit.data.survey import Survey
from phifit.data.tables.labelled import checked_values, squared
from phifit.data.tables.table_file import TableFile
from phifit.data.years import YearGrid, bands_of
from phifit.errors import InputError, name_some, require_choice

PREM = "prem"
_PLACE = "prior"


def prior_tables(
    prior: Any, country: Any, layout: Layout, notes: list[str]
) -> dict[str, tuple[Layout, Floats]]:
    """Mean contacts per person by setting, each with its own groups."""
    if isinstance(prior, Survey):
        seen = prior.observation
        return {"": (seen.layout, seen.observed * (1 if seen.activity is None else seen.activity[:, None]))}
    if isinstance(prior, str) and prior.partition(":")[0] == PREM and not os.path.exists(prior):
        if not (country := prior.partition(":")[2] or country):
            raise InputError(
                "Prem et al.'s matrix needs a country", "Name one, as in --prior prem:Kenya.", _PLACE
            )
        notes.append(prem_note(country))
        return {
            name: (YearGrid().layout(list(table.index)), table.to_numpy())
            for name, table in prem_matrices(country).items()
        }
    if isinstance(prior, str) and not os.path.exists(prior) and not Path(prior).suffix:
        require_choice("prior", prior, ("reference", "reference:close", PREM))
    try:
        table = squared(TableFile.open(prior, Reader(notes=notes), "table").table([], False))
    except InputError as error:
        remedy = (
            f"{error.remedy} Options do not reach a prior: if it needs any, fit that table first, and give "
            "its fit."
        )
        raise InputError(error.cause, remedy, error.place) from None
    if table.rows is None and len(table.values) != len(layout):
        cause = f"it has {len(table.values)} groups and no labels, and the survey has {len(layout)}"
        remedy = "Label its rows and columns, or give the survey the same groups with --age-limits."
        raise InputError(cause, remedy, table.place)
    own = layout if table.rows is None else make_layout(table.rows, None, None, table.place)
    if all_numbers(own.labels) and bands_of(layout) and not all_numbers(layout.labels):
        # Beside age bands, bare numbers are lowest ages.
        own = YearGrid().layout(list(map(float, own.labels)))
    if (blank := np.argwhere(np.isnan(rates := checked_values(table)))).size:
        raise InputError("it is blank", "A prior needs every cell.", table.cell(*blank[0]))
    if idle := name_some(map(own.name, np.flatnonzero(~rates.any(axis=0) & ~rates.any(axis=1)).tolist())):
        cause = f"it gives no contacts at all to {idle}"
        raise InputError(cause, "Give a prior that covers every group.", table.place)
    return {"": (own, rates)}
