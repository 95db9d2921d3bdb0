"""Many jobs in one call of a compiled program, whose stacks have a fixed number of slots."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from phifit.lazy import jax
from phifit.solvers.compiling import DATA
from phifit.solvers.tuning import MOST_INLINED

MOST_SLOTS, MOST_THREADS = 25, 4
_THREAD_NAME = "phifit"


def slots_for(numbers: int) -> int:
    """For quick jobs of this size: as many as keep their program a small one."""
    return max(min(MOST_INLINED // numbers, MOST_SLOTS), 1)


def stacked(items: Sequence[Any], slots: int) -> Any:
    """Trees of arrays as one tree. Spare slots repeat the first item, and so does whatever is static."""
    first, structure = jax.tree.flatten(items[0])
    rows = [first, *map(jax.tree.leaves, items[1:]), *[first] * (slots - len(items))]
    return jax.tree.unflatten(
        structure, (np.array(own) if isinstance(own[0], DATA) else own[0] for own in zip(*rows, strict=True))
    )


def unstacked(tree: Any, count: int) -> list[Any]:
    leaves, structure = jax.tree.flatten(tree)
    return [jax.tree.unflatten(structure, [leaf[slot] for leaf in leaves]) for slot in range(count)]


def in_batches(
    program: Callable[[Any, Any], Any], items: Sequence[Any], slots: int, used: int = 0
) -> list[Any]:
    """`program` takes a stack and how many of its slots are in use: all that can be, or at most `used`."""
    used = used or slots

    def run(first: int) -> list[Any]:
        batch = items[first : first + used]
        return unstacked(program(stacked(batch, slots), np.int64(len(batch))), len(batch))

    return [result for batch in threaded(run, range(0, len(items), used)) for result in batch]


def threaded(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """Like `map`. Programs run and compile outside Python's lock, so threads share them between cores."""
    if len(items) < 2 or threading.current_thread().name.startswith(_THREAD_NAME):
        yield from map(function, items)
        return
    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS), _THREAD_NAME) as threads:
        yield from threads.map(function, items)
