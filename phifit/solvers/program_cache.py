"""Compiled programs on disk, for the command line and the library alike.

jax finds its own entries by their traced code, and tracing takes longer than a small fit. So a program is
kept under a name made from what decides its trace. Any fault here costs only a compile.
"""

import hashlib
import os
import pickle
import platform
import sys
import tempfile
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from phifit.lazy import jax

MOST_BYTES = 300e6
VARIABLE, OFF = "PHIFIT_CACHE", ("off", "0", "false", "no", "none")
# Unrolling the loops over a small table triples the time to compile, and gains nothing. The compiler takes
# this only for a whole process, so the command line sets it and the library does not.
QUICK_COMPILING = "--xla_backend_extra_options=xla_cpu_disable_loop_unrolling,xla_cpu_disable_slp_vectorizer"
# Our own files, and the copies that jax makes if the user has turned its cache on.
OURS = ("phifit-*", "jit_phifit_program-*")
PACKAGE = Path(__file__).parents[1]


def compile_quickly() -> None:
    """For a process of our own, before jax is imported. Flags that the user has set already stand."""
    if "xla_backend_extra_options" not in (flags := os.environ.get("XLA_FLAGS", "")):
        os.environ["XLA_FLAGS"] = f"{flags} {QUICK_COMPILING}".strip()
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")


def folder() -> Path | None:
    """The folder in PHIFIT_CACHE, or jax's own cache, or else the usual one. None where the cache is off."""
    settings = jax.config.values
    named = os.environ.get(VARIABLE) or settings["jax_compilation_cache_dir"]
    if not settings["jax_enable_compilation_cache"] or (named and (named.lower() in OFF or "://" in named)):
        return None
    return Path(os.path.expanduser(named)) if named else _usual_folder()


def _usual_folder() -> Path | None:
    base = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    return Path(base, "phifit") if os.path.isabs(base) else None


def file_for(function: Any, *parts: Any) -> Path | None:
    """None without a cache, and for a user's function, whose code may change under the same name."""
    if (where := folder()) is None:
        return None
    try:
        name = _described((function, parts, _surroundings()))
        code = Path(str(sys.modules[function.__module__].__file__)).read_bytes()
    except (LookupError, OSError):
        return None
    return where / f"phifit-{hashlib.sha256(name.encode() + code).hexdigest()[:40]}.program"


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


def _remove_oldest(where: Path) -> None:
    """In a folder that the user named, only our own files count."""
    patterns = (*OURS, "*-cache", "*-atime") if where == _usual_folder() else OURS
    total = 0
    found = {file: file.stat() for pattern in patterns for file in where.glob(pattern)}
    for file in sorted(found, key=lambda file: -found[file].st_mtime):
        if (total := total + found[file].st_size) > MOST_BYTES:
            file.unlink()


@cache
def _surroundings() -> tuple[str, ...]:
    """The processor, the libraries, and the code of ours that programs are traced from."""
    code = hashlib.sha256((PACKAGE / "arrays.py").read_bytes())
    for layer in ("theory", "model", "contacts", "solvers"):
        for file in sorted((PACKAGE / layer).rglob("*.py")):
            code.update(file.read_bytes())
    libraries = [sys.version, sys.prefix, *map(version, ("jax", "jaxlib", "optax", "numpy"))]
    flags = os.environ.get("XLA_FLAGS", "").replace(QUICK_COMPILING, "").strip()
    return (platform.machine(), _processor(), flags, *libraries, code.hexdigest())


def _processor() -> str:
    """Its features, since a program may use any of them. Where they are not listed, the computer's name."""
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8", errors="replace") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return f"{platform.node()} {platform.processor()}"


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
