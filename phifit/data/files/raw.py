"""Bytes from a file, unpacked within the limits, and text from bytes."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from phifit.data.limits import check_bytes
from phifit.errors import InputError, file_error
from phifit.opened import note_input

_CHUNK = 1 << 22
_PACKINGS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
FORMATS = "Save it as CSV, xlsx, xls, ods, rds, rda, dta or sav."


def read_bytes(path: Path) -> bytes:
    if os.path.isdir(path):
        raise InputError("it is a folder", "Name one of the files in it.", str(path))
    note_input(path)
    try:
        check_bytes(path.stat().st_size, str(path))
        with path.open("rb") as handle:
            # A pipe has no size to ask for.
            chunks = []
            while chunk := handle.read(_CHUNK):
                chunks.append(chunk)
                check_bytes((len(chunks) - 1) * _CHUNK, str(path))
            return b"".join(chunks)
    except OSError as error:
        raise file_error(error, path, "read", "Check the file's name and permissions.") from error


def unpacked(data: bytes, place: str) -> bytes:
    opener = next((opener for magic, opener in _PACKINGS.items() if data.startswith(magic)), None)
    if opener is None:
        return data
    try:
        # Measure first and keep nothing, so that a refusal costs no memory.
        with opener(io.BytesIO(data)) as stream:
            while stream.read(_CHUNK):
                check_bytes(stream.tell(), place, unpacked=True)
        with opener(io.BytesIO(data)) as stream:
            return stream.read()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = f"the compressed file is damaged ({error})"
        raise InputError(cause, "Copy or compress it again.", place) from error


def decode(data: bytes, encoding: str | None, place: str, notes: list[str]) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    chosen = encoding or marked or _unmarked_utf16(data)
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}", "Give one such as utf-8 or cp1252.") from None
    except UnicodeError as error:
        if chosen:
            cause = f"it is not {chosen} text ({error})"
            raise InputError(cause, "Name its encoding with --encoding.", place) from None
        text = data.decode("cp1252", errors="replace")
        notes.append(f"{place} is not UTF-8, and was read as cp1252. If labels look wrong, use --encoding.")
    # Old DOS programs end a file with Ctrl-Z.
    text = text.rstrip("\x1a")
    if re.search("[\x00-\x08\x0e-\x1f\ud800-\udfff]", text):
        raise InputError("it is neither text nor a format that phifit reads", FORMATS, place)
    return re.sub("[\ufeff\u200b\u200e\u200f]", "", text)


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:2000]
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) / 4 else None
