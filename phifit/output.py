"""Writing files without losing any: an input is never replaced, and a file that is not ours is backed up."""

import hashlib
import os
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from phifit.errors import InputError, name_some
from phifit.opened import in_command, was_read
from phifit.staging import put_in_place


def write_files(
    files: Mapping[Path, str | bytes],
    is_own: Callable[[Path], bool],
    made_from: Collection[str] = (),
    keep: Collection[Path] = (),
) -> list[str]:
    """Write all of the files or none, and return what the user should be told.

    is_own: whether a file in the way is phifit's earlier output, unedited.
    made_from: the checksums of the result's sources.
    keep: files to back up even if they are phifit's own.
    """
    contents = {path: as_bytes(content) for path, content in files.items()}
    for path in contents:
        make_reachable(path.parent)
    backups: dict[Path, Path] = {}
    strangers = []
    for path in filter(os.path.lexists, contents):
        _require_plain_file(path)
        own, read, held = not os.path.islink(path) and is_own(path), was_read(path), file_checksum(path)
        if read and (in_command() or not own or held in made_from):
            remedy = "Give another folder for the output (--out), or rename the input. Nothing was written."
            raise InputError(
                "this file was read as input, and the output would replace it", remedy, str(path)
            )
        if (read or not own or path in keep) and (held != checksum(contents[path]) or os.path.islink(path)):
            backups[path] = _backup_name(path)
            strangers += [path] * (not own)
    put_in_place(contents, backups)
    reasons = {
        "a file that phifit did not write, or that was edited since,": strangers,
        "an earlier result": [path for path in backups if path not in strangers],
    }
    return [
        f"{reason} was in the way: "
        + name_some(f"{path} is kept as {backups[path].name}" for path in paths)
        + "."
        for reason, paths in reasons.items()
        if paths
    ]


def make_reachable(folder: Path) -> None:
    """The files in new/.. cannot be seen until new exists, and would then be written over unchecked."""
    if ".." in folder.parts:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)


def as_bytes(content: str | bytes) -> bytes:
    # A file's name that is not valid text can reach a report.
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


def checksum(content: str | bytes) -> str:
    return hashlib.sha256(as_bytes(content)).hexdigest()


def file_checksum(path: Path) -> str | None:
    """None for what is not a plain file that can be read: opening a pipe would wait for ever."""
    if not os.path.isfile(path):
        return None
    try:
        with path.open("rb") as handle:
            return hashlib.file_digest(handle, "sha256").hexdigest()
    except OSError:
        return None


def _require_plain_file(path: Path) -> None:
    if os.path.exists(path) and not os.path.isfile(path):
        what = "a folder" if os.path.isdir(path) else "a device or a pipe"
        raise InputError(f"{what} has this name", "Give another name, or move it.", str(path))


def _backup_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.bak{number if number > 1 else ''}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))
