"""The files that have been read as input, so that none of them is written over."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

# A file is identified by its device and inode, so that links and other spellings of its path match it.
# The size and the time tell it from a later file that was given the same inode.
Identity = tuple[int, int, int, int]

_by_process: set[Identity] = set()
_by_command: ContextVar[set[Identity] | None] = ContextVar("files read by this command", default=None)


def note_input(path: Path) -> None:
    """Every reader calls this."""
    if identity := _identity(path):
        _opened().add(identity)


def was_read(path: Path) -> bool:
    return _identity(path) in _opened()


def in_command() -> bool:
    """In a command, all that was read led to the result. In a Python session, it may have served another."""
    return _by_command.get() is not None


@contextmanager
def one_command() -> Iterator[None]:
    token = _by_command.set(set())
    try:
        yield
    finally:
        _by_command.reset(token)


def _opened() -> set[Identity]:
    opened = _by_command.get()
    return _by_process if opened is None else opened


def _identity(path: Path) -> Identity | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
