"""Numbers as people write them: decimal commas, thousands marks and percent signs."""

import re
from collections.abc import Iterable

from phifit.errors import InputError

# "None" and "unknown" can be real categories, so they are missing only where a number is due.
NO_VALUE = frozenset(["", "na", "n/a", "nan", "null", "<na>", "#n/a"])
_NO_NUMBER = NO_VALUE | {
    ".",
    "-",
    "\u2013",
    "?",
    # Statistical offices' marks for a figure that is not available.
    ":",
    "..",
    "...",
    "\u2026",
    "none",
    "missing",
    "unknown",
    "don't know",
    "prefer not to say",
}

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SPACING = " '\u2019\u00a0\u202f\u2009"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACING}]\d{{3}})+"
    # As in India: 1,23,456.
    grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}" * (thousands == ",")
    return re.compile(
        rf"[+\-\u2212]?(?=[{decimal}]?\d)(?:\d*|{grouped})(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?\s?%?"
    )


_FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(_SPACING + "%" + other), mark: ".", "\u2212": "-"})
    for mark, other in (".,", ",.")
}


class Exact(str):
    """A number that its file stored as a number, so that no convention applies to it."""

    __slots__ = ()


class Labelled(str):
    """The label of a value in a Stata or SPSS file. Where a number is due, its code is used."""

    code: str
    # False for a label such as Refused, whose code is no quantity.
    answered: bool

    @classmethod
    def of(cls, label: str, code: str, *, answered: bool) -> "Labelled":
        cell = cls(label)
        cell.code, cell.answered = code, answered
        return cell


def is_number(cell: str) -> bool:
    return isinstance(cell, Exact) or any(form.fullmatch(cell) for form in _FORMS.values())


def narrowed(cell: str) -> str:
    """Chinese and Japanese keyboards type digits in wide forms."""
    return narrow if not cell.isascii() and is_number(narrow := cell.translate(_FULL_WIDTH)) else cell


def is_missing(cell: str) -> bool:
    return cell.casefold() in _NO_NUMBER


def to_number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for text."""
    if isinstance(cell, Exact):
        return float(cell)
    if _FORMS[decimal].fullmatch(cell):
        return float(cell.translate(_PLAIN[decimal]))
    if isinstance(cell, Labelled) and not is_number(cell):
        return to_number(cell.code, ".") if cell.answered else float("nan")
    return float("nan") if is_missing(cell) else None


def evident_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in only one way."""
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Exact):
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None


def assumed_decimal(cells: Iterable[str], separator: str, place: str, notes: list[str]) -> str:
    """Where every number can be read in two ways, like 1.234: the point, if the file suggests it."""
    numbers = [cell for cell in cells if not isinstance(cell, Exact) and is_number(cell)]
    doubtful = [cell for cell in numbers if "." in cell or "," in cell]
    if not doubtful:
        return "."
    whole = [cell for cell in numbers if cell.isdigit()]
    with_comma = next((cell for cell in doubtful if "," in cell), None)
    # 987 beside 1.234 suggests thousands; 2 beside 1.234 does not.
    like_thousands = any(len(cell) == 3 for cell in whole)
    if with_comma is None and separator != ";" and not like_thousands:
        if not separator:
            # A workbook holds a number as text mostly when it has foreign marks.
            notes.append(
                f"{place}: {doubtful[0]} was read as {to_number(doubtful[0], '.'):g}. If not, use --decimal ,"
            )
        return "."
    remedy = "Say which mark is the decimal one, with --decimal . or --decimal ,"
    if separator == "," and (with_comma is None or all("," in cell for cell in doubtful)):
        example = with_comma or doubtful[0]
        notes.append(f"{place}: {example} was read as {to_number(example, '.'):g}. If not, use --decimal ,")
        return "."
    cause = f"{with_comma or doubtful[0]} could have a decimal mark or a thousands mark"
    raise InputError(cause, remedy, place)
