"""Age bands that a spreadsheet has turned into dates: 5-9 into 05-Sep, and 10-14 into Oct-14."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise, product

from phifit.data.ages import parse_band, parse_bands
from phifit.errors import InputError, name_some

_MONTHS = [
    "jan",
    "feb",
    "mar|mär|mrz",
    "apr",
    "may|mai",
    "jun",
    "jul",
    "aug",
    "sep",
    "o[ck]t",
    "nov",
    "de[cz]",
]
_MOST_READINGS = 5_000


def repair_dates(labels: Sequence[str], place: str, notes: list[str]) -> tuple[str, ...]:
    """The labels with such dates turned back, where just one reading leaves no gap or overlap."""
    dated = {label: found for label in labels if (found := _readings(label)) is not None}
    others = [label for label in dict.fromkeys(labels) if label not in dated and label]
    if not dated or parse_bands(others) is None:
        return tuple(labels)
    few = math.prod(map(len, dated.values())) <= _MOST_READINGS
    fits = [bands for bands in product(*dated.values()) if _tiles([*others, *bands])] if few else []
    if len(fits) == 1 and len(others) + len(dated) > 1:
        repaired = dict(zip(dated, fits[0], strict=True))
        changes = f"{' and '.join(repaired.values())} into dates ({', '.join(repaired)})"
        notes.append(f"{place}: a spreadsheet turned {changes}. They were read as those age bands.")
        return tuple(repaired.get(label, label) for label in labels)
    if not others:
        return tuple(labels)
    raise InputError(
        f"a spreadsheet seems to have turned age bands into dates ({name_some(dated)}), "
        "and no single reading of them fits the other bands",
        "Write the bands as [5,10), which spreadsheets leave alone.",
        place,
    )


def _readings(label: str) -> list[str] | None:
    """The bands that could have become this date. None if it is no date."""
    parts = re.split(r"[-/. ]+", re.sub(r"[ t]00:00(:00)?$", "", label.casefold()))
    numbers = [_part_value(part) for part in parts]
    named = sum(not part.isdigit() for part in parts)
    if None in numbers or (len(parts), named) not in ((2, 1), (3, 0), (3, 1)) or parse_band(label):
        return None
    if len(parts) == 3 and 1 not in numbers:
        # A month and year would have become the first of that month, so this year was only filled in.
        del numbers[0 if len(parts[0]) == 4 else 2]
    values = sorted({number for number in numbers if number is not None})
    return [f"{low}-{high}" for low, high in product(values, values) if low < high and low <= 12]


def _part_value(part: str) -> int | None:
    if re.fullmatch(r"[0-9]{1,2}|(19|20)[0-9]{2}", part):
        return int(part) % 100
    return next(
        (number for number, month in enumerate(_MONTHS, 1) if re.fullmatch(f"({month})t?", part)), None
    )


def _tiles(labels: list[str]) -> bool:
    bands = sorted(parse_bands(labels) or [])
    return all(below.upper == above.lower for below, above in pairwise(bands))
