"""Contact rates laid out as other tools take them. Several accept a transposed matrix without complaint."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Flags, Floats
from phifit.contacts.moving import Mixing
from phifit.data.layout import Layout
from phifit.data.settings import file_name
from phifit.errors import InputError, name_some, require_choice
from phifit.theory.indices import spectral_radius

DRAWS = "draws"
TOOLS = ("epydemix", "starsim", "epidemics", "finalsize", "long", DRAWS)
# Those that take a matrix for each setting.
LAYERED = ("epydemix", "starsim")
# Rounding a size by more than this would visibly break reciprocity.
ROUNDING = 1e-3

Lookup = Callable[[str], Floats | None]
Tables = dict[str, pd.DataFrame]


def export_tables(
    tool: str, layout: Layout, array: Lookup, settings: Mapping[str, Floats]
) -> tuple[Tables, list[str]]:
    """A tool's tables, and any warnings. Two sexes become one square matrix over the groups of both."""
    require_choice("tool", tool, TOOLS)
    names = [layout.key(group) for group in range(len(layout))]
    if tool == "long":
        layers = {name: _long(layout, names, {"rates": rates}.get) for name, rates in settings.items()}
        by_setting = {"settings": pd.concat(layers, names=["setting"])} if layers else {}
        return {"contacts": _long(layout, names, array), **by_setting}, []
    rates, size = array("rates"), array("size")
    if rates is None or size is None:
        raise InputError(
            f"{tool} needs contacts per person and the groups' sizes, which this projection lacks",
            "Give size and activity, or export long, which has the shares.",
        )
    if empty := [name for name, people in zip(names, size, strict=True) if people == 0]:
        cause = f"{name_some(empty)} has no people, and {tool} divides by each group's size"
        raise InputError(cause, "Merge it with another group (--merge).")
    whole, warnings = _whole(size) if tool == "epydemix" else (size, [])
    matrix = pd.DataFrame(_matrix(tool, rates, size), names, names, copy=True)
    matrix.index.name = "contacted" if tool in ("starsim", "finalsize") else "group"
    groups = pd.DataFrame({"size": whole}, pd.Index(names, name="group"), copy=True)
    tables = {"matrix": matrix, "groups": groups}
    for name, own in settings.items() if tool in LAYERED else ():
        tables[f"matrix_{file_name(name)}"] = pd.DataFrame(_matrix(tool, own, size), matrix.index, names)
    return tables, warnings


def _matrix(tool: str, rates: Floats, size: Floats) -> Floats:
    if tool == "starsim":
        return rates.T
    if tool == "finalsize":
        return rates.T / (spectral_radius(rates) * size[:, None])
    return rates


def _whole(size: Floats) -> tuple[np.ndarray, list[str]]:
    whole = np.rint(size)
    change = np.abs(whole / size - 1).max()
    if change > ROUNDING or whole.max() >= 2**53:
        remedy = "Give the sizes as whole numbers of people, not as fractions or thousands."
        raise InputError("epydemix counts whole people, and rounding would distort these sizes", remedy)
    return whole.astype(np.int64), ["sizes were rounded to whole people for epydemix."] * bool(change > 1e-12)


def draws_table(layout: Layout, drawn: Sequence[Mixing]) -> pd.DataFrame:
    """A draw's settings add up to its rates. Without settings there is one, named all."""
    if drawn[0].rates is None:
        raise InputError(
            "draws are of contacts per person, which this projection lacks", "Give size and activity."
        )
    each = [own.setting_rates or {"all": np.asarray(own.rates)} for own in drawn]
    rates, names = np.array([list(own.values()) for own in each]), list(map(layout.key, range(len(layout))))
    levels: list[Any] = [range(1, len(each) + 1), list(each[0]), names, names]
    index = pd.MultiIndex.from_product(levels, names=["draw", "setting", "from", "to"])
    return pd.DataFrame({"rate": rates.ravel()}, index)[
        np.broadcast_to(_listed_cells(layout), rates.shape).ravel()
    ]


def _listed_cells(layout: Layout) -> Flags:
    cells = np.ones_like(layout.mask)
    if layout.two_sex:
        cells[layout.rows, layout.rows] = cells[layout.columns, layout.columns] = False
    return cells


def _long(layout: Layout, names: list[str], array: Lookup) -> pd.DataFrame:
    cells = _listed_cells(layout)
    index = pd.MultiIndex.from_product([names, names], names=["from", "to"])[cells.ravel()]
    wanted = {
        title + end: array(name + end)
        for title, name in (("rate", "rates"), ("share", "p"))
        for end in ("", "_lower", "_upper")
    }
    return pd.DataFrame({name: values[cells] for name, values in wanted.items() if values is not None}, index)
