"""Compiled programs on disk, in the folder of jax's persistent cache.

jax finds its own entries by their traced code, and tracing takes longer than a small fit. So a program is
kept under a name made from what decides its trace. Any fault here costs only a compile.
"""

import atexit
import gc
import hashlib
import os
import pickle
import platform
import sys
import tempfile
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from phifit.lazy import jax

MOST_BYTES = 300e6
# Unrolling the loops over a small table triples the time to compile, and gains nothing.
XLA_FLAG = "--xla_backend_extra_options=xla_cpu_disable_loop_unrolling,xla_cpu_disable_slp_vectorizer"
FOLDER_VARIABLE = "JAX_COMPILATION_CACHE_DIR"
PACKAGE = Path(__file__).parents[1]

_own_process = False


def set_up_own_process() -> None:
    """For the command line. The library leaves its caller's settings alone."""
    global _own_process
    _own_process = True
    os.environ.setdefault("JAX_PLATFORMS", "cpu")
    # jax makes millions of objects that live to the end, and looking through them takes a fifth of a run.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    base = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    speed_up_compiling(Path(base, "phifit"))


def speed_up_compiling(folder: Path) -> None:
    """Before jax is imported. What the user has set already stands, and worker processes inherit the rest."""
    if "xla_backend_extra_options" not in (flags := os.environ.get("XLA_FLAGS", "")):
        os.environ["XLA_FLAGS"] = f"{flags} {XLA_FLAG}".strip()
    if FOLDER_VARIABLE not in os.environ and folder.is_absolute():
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                os.environ[FOLDER_VARIABLE] = str(folder)
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
    # Our entries, which are pruned, stand in for jax's own.
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "1e9")


def is_own_process() -> bool:
    return _own_process


def file_for(*parts: Any) -> Path | None:
    """None without a cache, and for a user's function, whose code may change under the same name."""
    folder = jax.config.values["jax_compilation_cache_dir"]
    if not folder or "://" in folder or not jax.config.values["jax_enable_compilation_cache"]:
        return None
    try:
        name = _described((_surroundings(), parts))
    except LookupError:
        return None
    return Path(folder, f"phifit-{hashlib.sha256(name.encode()).hexdigest()[:40]}.program")


def load(file: Path | None) -> tuple[Any, Any] | None:
    from jax.experimental.serialize_executable import deserialize_and_load

    if file is None:
        return None
    try:
        content = file.read_bytes()
        if hashlib.sha256(content[32:]).digest() != content[:32] or not _is_ours(file):
            return None
        (code, given, gives), results, uses_lapack = pickle.loads(content[32:])
        if uses_lapack:
            # jax finds LAPACK while it lowers a call to it, and a loaded program skips the lowering.
            jax.jit(jax.lax.linalg.cholesky).lower(jax.ShapeDtypeStruct((1, 1), float))
        return deserialize_and_load(code, given, gives, "cpu", jax.devices("cpu")[:1]), results
    except Exception:
        return None


def store(file: Path | None, program: Any, results: Any) -> None:
    from jax.experimental.serialize_executable import serialize

    if file is None:
        return
    with suppress(Exception):
        parts = serialize(program)
        content = pickle.dumps((parts, results, b"lapack_" in parts[0]))
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Another process may be reading or writing the same program.
        with tempfile.NamedTemporaryFile(dir=file.parent, prefix="phifit-", delete=False) as partial:
            partial.write(hashlib.sha256(content).digest() + content)
        os.replace(partial.name, file)
        _remove_oldest(file.parent)


def _is_ours(file: Path) -> bool:
    """A program is code, so another user's is never run."""
    return not hasattr(os, "getuid") or file.stat().st_uid == os.getuid()


def _remove_oldest(folder: Path) -> None:
    total = 0
    for file in sorted(folder.glob("phifit-*"), key=lambda file: -file.stat().st_mtime):
        if (total := total + file.stat().st_size) > MOST_BYTES:
            file.unlink()


@cache
def _surroundings() -> tuple[str, ...]:
    """The machine, the libraries and our own code."""
    code = hashlib.sha256()
    for folder in ("theory", "model", "solvers", "inference"):
        for file in sorted((PACKAGE / folder).rglob("*.py")):
            code.update(file.read_bytes())
    libraries = [sys.version, sys.prefix, *(sys.modules[name].__version__ for name in ("jax", "numpy"))]
    return (
        platform.node(),
        platform.machine(),
        os.environ.get("XLA_FLAGS", ""),
        *libraries,
        code.hexdigest(),
    )


def _described(value: Any) -> str:
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    if isinstance(value, tuple):
        return f"({', '.join(map(_described, value))})"
    if is_dataclass(value) and not isinstance(value, type):
        return _described((type(value), *(getattr(value, field.name) for field in fields(value))))
    name = getattr(value, "__qualname__", "<")
    if not str(getattr(value, "__module__", "")).startswith("phifit.") or "<" in name:
        raise LookupError(value)
    return f"{value.__module__}.{name}"
