"""Writing files so that a failure leaves the earlier ones whole."""

import os
import re
import secrets
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from phifit.errors import file_error

_PARTIAL = re.compile(r"\.[0-9a-f]{16}\.partial")
# Where a folder cannot be locked, only its age shows that a staged file was abandoned.
ABANDONED_SECONDS = 3600


def put_in_place(files: Mapping[Path, bytes], backups: Mapping[Path, Path]) -> None:
    """Write every file beside its target first, and only then move them all into place."""
    staged: dict[Path, Path] = {}
    path = Path()
    with ExitStack() as claims:
        try:
            for path in dict.fromkeys(target.parent for target in files):
                path.mkdir(parents=True, exist_ok=True)
                claims.enter_context(_claimed(path))
            for path, content in files.items():
                staged[path] = path.with_name(f".{secrets.token_hex(8)}.partial")
                with staged[path].open("xb") as handle:
                    handle.write(content)
                    handle.flush()
                    os.fsync(handle.fileno())
            with _interrupt_deferred():
                for path, partial in staged.items():
                    _move(partial, path, backups.get(path))
        except OSError as error:
            raise file_error(error, path, "write", "Choose a writable folder with free space.") from error
        finally:
            for partial in staged.values():
                with suppress(OSError):
                    partial.unlink()


def _move(partial: Path, path: Path, backup: Path | None) -> None:
    if backup:
        os.rename(path, backup)
    try:
        os.replace(partial, path)
    except OSError:
        if backup:
            os.rename(backup, path)
        raise


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Clear away what killed runs staged here. Live runs share a lock, which ends with their process."""
    with ExitStack() as held:
        try:
            if sys.platform == "win32":
                raise OSError("folders have no locks")
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            held.callback(os.close, handle)
            with suppress(BlockingIOError):
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _clear_partials(folder, staged_before=float("inf"))
            _share(handle)
        except OSError:
            _clear_partials(folder, staged_before=time.time() - ABANDONED_SECONDS)
        yield


def _share(handle: int) -> None:
    """Wait briefly for a shared lock. Another run soon lets go, so a lasting lock is another program's."""
    import fcntl

    for _ in range(100):
        with suppress(BlockingIOError):
            return fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
        time.sleep(0.02)
    return None


def _clear_partials(folder: Path, staged_before: float) -> None:
    for file in folder.glob(".*.partial"):
        with suppress(OSError):
            if _PARTIAL.fullmatch(file.name) and file.lstat().st_mtime < staged_before:
                file.unlink()


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold Ctrl-C back, so that it cannot leave old and new files mixed."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is None:
        yield
        return
    pressed: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if pressed:
            signal.raise_signal(signal.SIGINT)
