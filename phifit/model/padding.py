"""A few sizes that arrays are padded to, so that one compiled program serves many tables.

Padded groups are empty and linked to nothing, padded surveys have no weight, and padded parameters no effect.
"""

from typing import Any

import numpy as np


def padded_size(count: int) -> int:
    """The size to pad to. Past 64, running takes longer than compiling, so little is added."""
    return next((size for size in (8, 16, 32, 48, 64) if count <= size), -(-count // 8) * 8)


def padded_surveys(count: int) -> int:
    return count if count == 1 else 4 if count <= 4 else -(-count // 8) * 8


def padded(array: Any, *sizes: int, fill: Any = 0) -> Any:
    """With its last axes lengthened to these sizes."""
    shape = array.shape[: array.ndim - len(sizes)] + sizes
    if shape == array.shape:
        return array
    whole = np.full(shape, fill, array.dtype) if fill else np.zeros(shape, array.dtype)
    whole[tuple(map(slice, array.shape))] = array
    return whole
