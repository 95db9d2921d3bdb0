"""Where the solvers compile: a function becomes one program for each shape, in float64 on the processor."""

import logging
import math
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, wraps
from itertools import accumulate
from typing import Any

import numpy as np

from phifit.lazy import jax, jnp, lax, own_settings
from phifit.solvers import program_cache
from phifit.solvers.tuning import tuned

# Each program holds dozens of memory maps, and a process that runs out of those is killed.
MOST_PROGRAMS = 96
NOTICE = "phifit: compiling its solvers for data of this size, which can take half a minute."

DATA = (np.ndarray, np.generic, float)
_looking_up = threading.Lock()
_unannounced = threading.Lock()


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like jax.jit, with numpy in and out. In the arguments, arrays and floats are data. All other leaves
    (functions, flags, whole numbers) are static, and so choose the program."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        program, data = _looked_up(function, arguments)
        return program.run(data)

    return call


def compile_ahead(function: Any, *arguments: Any) -> None:
    """Have another core get a `compiled` function ready, by a call that should do no work."""
    program, data = _looked_up(function.__wrapped__, arguments)

    def prepare() -> None:
        # The call that needs the program meets the same error, and reports it.
        with suppress(Exception):
            program.run(data)

    if program.executable is None:
        threading.Thread(target=prepare).start()


def _looked_up(
    function: Callable[..., Any], arguments: tuple[Any, ...]
) -> tuple["_Program", list[np.ndarray]]:
    leaves, tree = jax.tree.flatten(arguments)
    data = []
    for place, leaf in enumerate(leaves):
        if isinstance(leaf, DATA):
            data.append(array := np.asarray(leaf))
            leaves[place] = (array.shape, array.dtype.char)
    with _looking_up:
        return _program(function, tree, tuple(leaves)), data


class _Program:
    """A compiled function whose data go in as one buffer and come out as one.

    That is far quicker than many buffers, and leaves XLA no unused argument to abort on.
    """

    def __init__(self, function: Callable[..., Any], tree: Any, leaves: tuple[Any, ...]) -> None:
        """In `leaves`, a shape and a type stand for each array."""
        self.function, self.tree, self.leaves = function, tree, leaves
        self.sizes = [math.prod(leaf[0]) for leaf in leaves if isinstance(leaf, tuple)]
        self.lock = threading.Lock()
        self.executable: Any = None
        # The tree of the results, and each one's place in the buffer, shape and type.
        self.results: Any = None

    def run(self, data: list[np.ndarray]) -> Any:
        given, packed = np.concatenate(data, axis=None, dtype=float), None
        with own_settings():
            with self.lock:
                if self.executable is None:
                    packed = self._first_run(given)
            packed = np.asarray(self.executable(given)) if packed is None else packed
        tree, parts = self.results
        return tree.unflatten(
            [packed[place].reshape(shape).astype(kind, copy=False) for place, shape, kind in parts]
        )

    def _first_run(self, given: np.ndarray) -> np.ndarray:
        file = program_cache.file_for(self.function, str(self.tree), self.leaves)
        if (found := program_cache.load(file)) is not None:
            # A program that came out of jax's own cache is saved without its code, and shows it only now.
            with suppress(jax.errors.JaxRuntimeError):
                packed = np.asarray(found[0](given))
                self.executable, self.results = found
                return packed
        if _unannounced.acquire(blocking=False):
            logging.getLogger("phifit").info(NOTICE)
        self.executable = self._compiled()
        program_cache.store(file, self.executable, self.results)
        return np.asarray(self.executable(given))

    def _traced(self, packed: Any) -> Any:
        parts = iter(lax.split(packed, self.sizes))
        arguments = (
            lax.convert_element_type(lax.reshape(next(parts), leaf[0]), leaf[1])
            if isinstance(leaf, tuple)
            else leaf
            for leaf in self.leaves
        )
        results, tree = jax.tree.flatten(self.function(*self.tree.unflatten(arguments)))
        results = list(map(jnp.asarray, results))
        ends = accumulate(item.size for item in results)
        places = zip(ends, results, strict=True)
        self.results = (
            tree,
            [(slice(end - item.size, end), item.shape, item.dtype.char) for end, item in places],
        )
        return lax.concatenate(
            [lax.convert_element_type(lax.reshape(item, (item.size,)), float) for item in results], 0
        )

    def _compiled(self) -> Any:
        return tuned(self._traced, jax.ShapeDtypeStruct((sum(self.sizes),), float), max(self.sizes))


_program = lru_cache(maxsize=MOST_PROGRAMS)(_Program)
