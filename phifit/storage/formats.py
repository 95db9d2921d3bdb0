"""Which format is written, and how a file of any earlier format is brought up to it.

To add format 2:

1. Copy format_1.py to format_2.py, change it, and import that one here.
2. Append to MIGRATIONS a function from format 1's `state` to format 2's. It works on plain JSON, so no later
   change to a class can touch it. format_1.py can then go.
3. Add fits saved by the new release to tests/storage/saved/, and leave the old ones as they are.
"""

from collections.abc import Callable
from typing import Any

from phifit.storage.format_1 import read_state, write_state

__all__ = ["FORMAT_VERSION", "migrated", "read_state", "write_state"]

# The first takes format 1 to 2, the second 2 to 3, and so on.
MIGRATIONS: list[Callable[[Any], Any]] = []
FORMAT_VERSION = len(MIGRATIONS) + 1


def migrated(state: Any, version: int) -> Any:
    for migration in MIGRATIONS[version - 1 :]:
        state = migration(state)
    return state
