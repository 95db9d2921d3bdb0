"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import pandas as pd

from phifit.data.ages import parse_band
from phifit.data.files.grid import Grid
from phifit.data.files.numbers import is_number, narrowed
from phifit.data.labels import CROSS
from phifit.data.limits import MAX_GROUPS, check_cells, check_groups
from phifit.errors import InputError

# In order of preference: a semicolon in a file is hardly ever anything else, but a comma or space may be.
SEPARATORS = ("\t", ";", "|", ",", " ")
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_ROWS_AT_ONCE = 2_000
_BARE_INTERVAL = re.compile(
    r"(?<![^,\n])( *[^,\n\"\[(]*[\[(]\d[\d.]*, ?(?:\d[\d.]*|[Ii]nf)[\])] *)(?![^,\n])"
)
_GLUED = re.compile(r"[\d\])] +[\d\[(]|\d[;|\t]|[;|\t]\d")


def grid_from_text(text: str, name: str, separator: str | None) -> Grid:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if hint := re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE):
        # Excel's own way to declare it. The line stays, empty, to keep the line numbers.
        separator, text = separator or hint[1], text[hint.end() - 1 :]
    separator = _NAMES.get(separator, separator) if separator else _detect(text)
    if len(separator) != 1 or separator in '"\n\r':
        raise InputError(f"{separator!r} cannot separate cells", "Give one character, or tab or space.")
    if not text.strip():
        raise InputError("the file is empty", "Check that it was saved.", name)
    check_cells(text.count(separator) if separator != " " else 0, name)
    cells, lines = _parse(_prepared(text, separator), separator, name)
    return Grid(cells, lines, name, separator)


def _prepared(text: str, separator: str) -> str:
    if separator == " ":
        return re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    if '" ' in text:
        text = re.sub(rf'(?<=[^"{re.escape(separator)}\n ])" +(?={re.escape(separator)}|\n|$)', '"', text)
    if separator == "," and re.search(r"[\[(]\d", text):
        # Typed by hand, [0,5) often lacks its quotes.
        lines = (line if '"' in line or len(line) > 100_000 else _quoted(line) for line in text.split("\n"))
        return "\n".join(lines)
    return text


def _quoted(line: str) -> str:
    return _BARE_INTERVAL.sub(lambda match: f'"{match[1].strip()}"', line)


def _detect(text: str) -> str:
    """The most preferred separator that splits numbers off cleanly in more than half as many lines as any."""
    sample = "\n".join(text[:300_000].split("\n")[:200])
    candidates = [mark for mark in SEPARATORS if mark != "," or _has_free_comma(sample)]
    if "," in candidates and "|" not in sample.replace(CROSS, ""):
        candidates.remove("|")
    rows = {mark: _split_lines(sample, mark) for mark in candidates}
    scores = {mark: _most_alike(filter(_is_clean, found)) for mark, found in rows.items()}
    if not any(scores.values()):
        scores = {mark: _most_alike(found) for mark, found in rows.items()}
    return next((mark for mark, score in scores.items() if 2 * score > max(scores.values())), ",")


def _has_free_comma(sample: str) -> bool:
    """Whether some comma is more than a part of a number or a band that stands between other marks."""
    for line in re.sub(r'"[^"\n]*"', "x", sample).split("\n"):
        words = re.split(r"[ \t;|]+", line.strip())
        if any("," in word and not (words[1:] and (is_number(word) or parse_band(word))) for word in words):
            return True
    return False


def _split_lines(sample: str, separator: str) -> list[list[str]]:
    rows = []
    for line in _prepared(sample, separator).split("\n"):
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True), [])
            rows.append([_trimmed(cell) for cell in cells])
    return [cells for cells in rows if len(cells) > 1]


def _most_alike(rows: Iterable[list[str]]) -> int:
    return max(Counter(map(len, rows)).values(), default=0)


def _is_clean(cells: list[str]) -> bool:
    words = [cell for cell in cells if not is_number(cell)]
    return len(words) < len(cells) and not any(map(_glued, words))


def _glued(cell: str) -> bool:
    """Whether a cell looks like parts of two, as when a decimal comma is taken for the separator."""
    return bool(_GLUED.search(cell)) and not re.search(r"[^\W\d]|:", cell) and not parse_band(cell)


def _parse(text: str, separator: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    rows = _rows(text, separator, name)
    blocks, lines = [], []
    height = width = 0
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        numbers, cells = zip(*chunk, strict=True)
        lengths = np.fromiter(map(len, cells), np.intp)
        height, width = height + len(cells), max(width, int(lengths.max()))
        check_cells(height * width, name)
        # Records repeat a few values, so sharing each string keeps a cell to one pointer.
        codes, distinct = pd.factorize(np.fromiter(chain.from_iterable(cells), object))
        block = np.full((len(cells), width), "", object)
        block[np.arange(width) < lengths[:, None]] = np.array([*map(_trimmed, distinct)], object)[codes]
        blocks.append(block)
        lines.append(np.array(numbers))
    grid = np.full((height, width), "", object)
    for start, block in zip(range(0, height, _ROWS_AT_ONCE), blocks, strict=True):
        grid[start : start + len(block), : block.shape[1]] = block
    return grid, np.concatenate(lines)


def _trimmed(cell: str) -> str:
    """Excel users write ="0-4" to keep a label from becoming a date."""
    cell = narrowed(cell.strip())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _rows(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    # Strict, because an unclosed quote would otherwise swallow the lines after it.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="\n")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            if len(cells) > MAX_GROUPS:
                # A row may also hold a label and a total.
                check_groups(len(cells) - cells.count("") - 2, name)
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        remedy = "Check its quotation marks, or name the separator with --separator."
        raise InputError(f"cannot split it into cells ({error})", remedy, f"{name}, line {line}") from None
