"""Drawing a report's charts on several cores. matplotlib holds Python's lock, so that takes processes.

They are forked, because a chart holds functions that cannot be pickled. A fork of a process with threads may
hang, so nothing depends on one: whatever it does not deliver in time is drawn by the parent.
"""

import multiprocessing
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import TypeVar

Drawing = TypeVar("Drawing")
MOST_PROCESSES, FEWEST_EACH = 4, 2
# How many times as long as its own share took the parent waits for another's.
PATIENCE = 3


def usable_cores() -> int:
    """1 except on Linux: Windows cannot fork, and the system libraries of macOS may crash in a fork."""
    return min(len(os.sched_getaffinity(0)), MOST_PROCESSES) if sys.platform == "linux" else 1


def shared_out(
    draw: Callable[[str], Drawing], names: Sequence[str], processes: int
) -> Iterator[tuple[str, Drawing]]:
    """Each name with its drawing, in no fixed order."""
    count = max(min(processes, len(names) // FEWEST_EACH), 1)
    *others, own = (names[first::count] for first in range(count))
    with ExitStack() as clean_up:
        pipes, began = [_forked(draw, share, clean_up) for share in others], time.monotonic()
        yield from ((name, draw(name)) for name in own)
        patience = PATIENCE * (time.monotonic() - began) + 1
        for share, pipe in zip(others, pipes, strict=True):
            found: dict[str, Drawing] = {}
            with suppress(EOFError, OSError):
                found = pipe.recv() if pipe and pipe.poll(patience) else {}
            yield from ((name, found[name] if name in found else draw(name)) for name in share)


def _forked(draw: Callable[[str], Drawing], names: Sequence[str], clean_up: ExitStack) -> Connection | None:
    def deliver() -> None:
        # The parent meets the same error when it draws these itself, and reports it.
        with suppress(BaseException):
            receiving.close()
            sending.send({name: draw(name) for name in names})

    with suppress(OSError), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*fork")
        receiving, sending = map(clean_up.enter_context, multiprocessing.Pipe(duplex=False))
        child = multiprocessing.get_context("fork").Process(target=deliver, daemon=True)
        child.start()
        clean_up.callback(child.join)
        clean_up.callback(child.kill)
        sending.close()
        return receiving
    return None
