"""A phi that the user hands in, such as the one for the closeness penalty."""

from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.data.files.reader import Reader
from phifit.data.layout import Layout
from phifit.data.tables.labelled import squared
from phifit.data.tables.table_file import TableFile
from phifit.errors import InputError


def read_phi(source: Any, layout: Layout, notes: list[str]) -> Floats:
    """From a fit, a table's file, a DataFrame or an array; matched by label, and stacked."""
    source = source.phi if hasattr(source, "affinity") else source
    table = TableFile.open(source, Reader(notes=notes), "close_to").table([], layout.two_sex)
    table = table if layout.two_sex else squared(table)
    if (missing := np.argwhere(~np.isfinite(table.values))).size:
        raise InputError("a cell of phi is missing", "Give every cell a number.", table.cell(*missing[0]))
    phi = layout.stack(
        table.arranged(layout.labels[layout.rows], layout.labels[layout.columns], "the survey")
    )
    if (unequal := np.argwhere(~np.isclose(phi, phi.T, atol=1e-6))).size:
        cause = f"phi is not symmetric at {layout.cell(*unequal[0])}"
        raise InputError(cause, "Give a phi, not a mixing matrix.", table.place)
    return phi
