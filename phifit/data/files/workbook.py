"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

import numpy as np

from phifit.data.files.grid import Grid, cell_text
from phifit.data.files.numbers import is_number, narrowed
from phifit.data.files.raw import FORMATS
from phifit.data.labels import text_key
from phifit.data.limits import check_bytes, check_cells
from phifit.errors import InputError, PhifitError, name_some

ZIP_MAGIC, XLS_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def grid_from_workbook(data: bytes, name: str, sheet: str | None, notes: list[str]) -> Grid:
    from python_calamine import CalamineWorkbook

    with foreign_errors("workbook", name):
        if data.startswith(ZIP_MAGIC):
            _check_archive(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names

        def load(title: str) -> Grid:
            page = book.get_sheet_by_name(title)
            rows = [[narrowed(cell_text(value)) for value in row] for row in page.to_python()]
            place = f"{name}, sheet {title}" if len(names) > 1 else name
            lines = np.arange(len(rows)) + 1 + (page.start or (0, 0))[0]
            return Grid(np.array(rows or np.empty((0, 0)), object), lines, place)

        if sheet is not None or len(names) == 1:
            return load(choose_part(names, sheet, "sheet", name))
        with_numbers = list(islice((grid for grid in map(load, names) if _holds_numbers(grid)), 2))
        if len(with_numbers) != 1:
            return load(choose_part(names, None, "sheet", name))
        notes.append(f"{with_numbers[0].name} was read, as the only sheet with numbers.")
        return with_numbers[0]


def choose_part(names: Sequence[str], wanted: str | None, what: str, place: str) -> str:
    """A sheet of a workbook, or an object of an R file."""
    found = [name for name in names if wanted is None or text_key(name) == text_key(wanted)]
    if len(found) == 1:
        return found[0]
    cause = f"it has {len(names)} {what}s" if wanted is None else f"it has no {what} {wanted!r}"
    remedy = f"Choose one of {name_some(names, 12)} as FILE#NAME."
    raise InputError(cause, remedy, place)


@contextmanager
def foreign_errors(what: str, place: str) -> Iterator[None]:
    """Readers of binary formats fail on damaged files in ways of their own, a Rust panic among them."""
    try:
        yield
    except (PhifitError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        cause = f"it is not a readable {what} ({str(error)[:200] or type(error).__name__})"
        raise InputError(cause, f"It may be damaged or have a password. {FORMATS}", place) from error


def _holds_numbers(grid: Grid) -> bool:
    return any(map(is_number, grid.cells.ravel()))


def _check_archive(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), name, unpacked=True)
        for member in archive.namelist():
            if re.search(r"worksheets/[^/]*\.xml$", member):
                check_cells(_extent(archive, member), name)


def _extent(archive: zipfile.ZipFile, member: str) -> int:
    """Rows times columns of a sheet. One stray cell far away makes the reader allocate all between."""
    height = width = 0
    with archive.open(member) as stream:
        tail = b""
        while chunk := stream.read(1 << 22):
            text, tail = tail + chunk, chunk[-40:]
            height = max(height, *map(int, set(re.findall(rb' r="[A-Z]*(\d{1,12})"', text))), 0)
            for letters in set(re.findall(rb' r="([A-Z]{1,7})\d', text)):
                width = max(
                    width, sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
                )
    return height * width
