"""Writing files so that a failure leaves the earlier ones whole."""

import os
import secrets
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from phifit.errors import InputError, file_error


def write_files(files: Mapping[Path, str | bytes]) -> None:
    """Write every file beside its target first, and only then move them all into place."""
    staged: dict[Path, Path] = {}
    path = Path()
    try:
        for path, content in files.items():
            if path.is_dir():
                raise InputError("a folder has this name", "Give another name, or move it.", str(path))
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{secrets.token_hex(8)}.partial")
            with staged[path].open("xb") as handle:
                handle.write(content.encode() if isinstance(content, str) else content)
                handle.flush()
                os.fsync(handle.fileno())
        with _interrupt_deferred():
            for path, partial in staged.items():
                os.replace(partial, path)
    except OSError as error:
        raise file_error(error, path, "write", "Choose a writable folder with free space.") from error
    finally:
        for partial in staged.values():
            with suppress(OSError):
                partial.unlink()


def write_folder(folder: str | os.PathLike[str], files: Mapping[str, str | bytes]) -> None:
    write_files({Path(folder, name): content for name, content in files.items()})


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
