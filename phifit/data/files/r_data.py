"""R's .rds and .rda files."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

from phifit.data.files.r_classes import CONSTRUCTORS
from phifit.data.files.workbook import choose_part, foreign_errors
from phifit.data.tables.labelled import as_array
from phifit.errors import InputError


def is_r_data(data: bytes) -> bool:
    return bool(re.match(rb"RD[XA][23]\n|X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}\r?\n", data))


def object_from_r(data: bytes, name: str, wanted: str | None) -> pd.DataFrame:
    """The file's one matrix, vector or data frame, or the one named: `polymod$participants` within lists."""
    import rdata

    with foreign_errors("R file", name), warnings.catch_warnings():
        # It warns of each class that it does not know, such as a tibble's, and then tries the next.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(data, extension=".rda" if data.startswith(b"RD") else ".rds")
        _drop_unreadable_parts(parsed.object)
        found = dict(_tables(rdata.conversion.convert(parsed, CONSTRUCTORS, default_encoding="utf-8"), ""))
    if not found:
        remedy = (
            "Save one with saveRDS(). First turn a Matrix into one with as.matrix(x), or an array of three "
            "dimensions with as.data.frame(as.table(x))."
        )
        raise InputError("it holds no matrix or data frame that phifit reads", remedy, name)
    short = {path.rpartition("$")[2]: path for path in found}
    if wanted in short and len(short) == len(found):
        wanted = short[wanted]
    chosen = found[choose_part(list(found), wanted, "object", name)]
    return chosen if isinstance(chosen, pd.DataFrame) else _matrix(chosen, name)


def _drop_unreadable_parts(root: Any) -> None:
    """rdata fails on a saved workspace's functions, and on axes whose titles are empty or equal."""
    from rdata.parser import RObjectType

    waiting = [root]
    while waiting:
        node = waiting.pop()
        if isinstance(node, list | tuple):
            waiting += node
        elif hasattr(node, "attributes"):
            if node.info.type == RObjectType.CLO:
                node.info.type, node.value, node.attributes, node.tag = RObjectType.NILVALUE, None, None, None
            symbol = node.tag and (node.tag.referenced_object or node.tag)
            if symbol and getattr(symbol.value, "value", None) == b"dimnames":
                node.value[0].attributes = None
            waiting += [node.value, node.attributes]


def _tables(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _tables(item, f"{path}${key}" if path else str(key))
    elif getattr(value, "ndim", 0) in (1, 2):
        yield path, value


def _matrix(value: Any, place: str) -> pd.DataFrame:
    """Arrays with names arrive from xarray, and those with NA as masked arrays."""
    names = [
        value.coords[side].values if side in value.coords else None for side in getattr(value, "dims", ())
    ]
    cells = as_array(value, place)
    frame = pd.DataFrame(cells, *names)
    return frame.set_axis(["value"], axis=1) if cells.ndim == 1 else frame
