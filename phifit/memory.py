"""One limit on the memory that a request may need, checked before any of it is spent."""

import math
import os

from phifit.errors import InputError

LIMIT_GB = 4.0
SETTING = "PHIFIT_MEMORY_GB"
# What Python's objects around a few small arrays take, at most.
_ITEM_BYTES = 4000
_WORKER_BYTES = 250e6


def require_memory(request: str, needed_bytes: float, remedy: str, place: str = "") -> None:
    limit = _limit_gb()
    if needed_bytes > limit * 1e9:
        raise InputError(
            f"{request} would need about {_gigabytes(needed_bytes / 1e9)} of memory, "
            f"over the limit of {_gigabytes(limit)}",
            f"{remedy} If this computer has the room, the environment variable {SETTING} raises the limit.",
            place,
        )


def require_room(count: int, things: str, numbers_each: int) -> None:
    """For `count` things that are all kept, such as replicates, each with about `numbers_each` numbers."""
    each = 8 * numbers_each + _ITEM_BYTES
    most = int(_limit_gb() * 1e9 // each)
    remedy = f"Ask for at most {most:,}." if most > 1 else "Merge some groups."
    require_memory(f"{count:,} {things}", float(count) * each, remedy)


def require_room_for_workers(jobs: int) -> None:
    """One worker on each core is always allowed. Only further ones count against the limit."""
    cores = os.cpu_count() or 1
    needed = (min(jobs, 10**9) - cores) * _WORKER_BYTES
    require_memory(f"{jobs:,} workers on {cores} cores", needed, f"Ask for {cores}: more are no faster.")


def _limit_gb() -> float:
    text = os.environ.get(SETTING) or str(LIMIT_GB)
    try:
        limit = float(text)
    except ValueError:
        limit = math.nan
    if not 0 < limit < 1e12:
        raise InputError(f"{SETTING} is {text!r}", "Give a number of gigabytes, such as 16.")
    return limit


def _gigabytes(amount: float) -> str:
    return f"{amount:,.0f} GB" if 100 <= amount < 1e12 else f"{amount:.3g} GB"
