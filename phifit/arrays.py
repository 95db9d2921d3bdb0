"""Array types, and the few array helpers that every layer needs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
_PLAIN = (np.ndarray, np.generic, float, int)


def namespace(*arrays: Any) -> Any:
    """jax.numpy if any of the arrays is jax's, else numpy. It never imports jax itself."""
    for array in arrays:
        if not isinstance(array, _PLAIN) and hasattr(array, "__array_namespace__"):
            return array.__array_namespace__()
    return np


def is_single(vector: Any, *others: Any) -> bool:
    """Whether these are numpy arrays of one case, so that a fault can raise an error.

    Under jax, and in a stack of draws, a fault gives NaN instead.
    """
    return np.ndim(vector) == 1 and namespace(vector, *others) is np


def outer(first: Any, second: Any) -> Any:
    """The outer product along the last axis."""
    return first[..., :, None] * second[..., None, :]


def times(matrix: Any, vector: Any) -> Any:
    """A matrix times a vector. Either may be a stack."""
    return matrix @ vector if vector.ndim == 1 else (matrix @ vector[..., None])[..., 0]


def ratio(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """top / bottom, and 0 where bottom is 0."""
    if (xp := namespace(top, bottom)) is not np:
        # The inner `where` keeps gradients finite.
        return xp.where(bottom != 0, top / xp.where(bottom != 0, bottom, 1), 0)
    top, bottom = np.asarray(top, float), np.asarray(bottom, float)
    if bottom.all():
        return np.asarray(top / bottom)
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom != 0)


def row_shares(table: Floats) -> Floats:
    return ratio(table, table.sum(axis=-1, keepdims=True))


def independent_columns(design: Floats) -> Indices:
    """As many columns as the design's rank, which span it."""
    from scipy.linalg import qr

    gram = design.T @ design
    return np.sort(qr(gram, pivoting=True)[2][: np.linalg.matrix_rank(gram, hermitian=True)])


def quantiles(draws: ArrayLike, levels: ArrayLike = (0.025, 0.975)) -> Floats:
    """Over the first axis. Weibull's positions cover 95%; numpy's default covers 94% with 200 draws."""
    return np.quantile(np.asarray(draws, float), np.asarray(levels, float), axis=0, method="weibull")


def standard_errors(draws: Floats) -> Floats:
    """Over the first axis. Where outliers inflate the deviation, it is taken from the 95% interval."""
    deviation, by_interval = draws.std(axis=0, ddof=1), np.ptp(quantiles(draws), axis=0) / 3.92
    return np.where(deviation > 1.5 * by_interval, by_interval, deviation)


def plain(value: Any) -> Any:
    """The value as strict JSON holds it: lists for arrays, and null for what is not finite."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, str):
        return str(value)
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind == "f" and not np.isfinite(array).all():
            array = np.where(np.isfinite(array), array, np.array(None))
        return array.tolist()
    return None if isinstance(value, float) and not np.isfinite(value) else value
