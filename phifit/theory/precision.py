"""How jax functions meet callers whose jax may be in float32."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import jax
import jax.numpy as jnp
import numpy as np

P = ParamSpec("P")


def array_function(function: Callable[P, Any]) -> Callable[P, Any]:
    """Compile a function of arrays: jax in gives jax out at the caller's precision, and anything else
    (lists, numpy, pandas) is worked in float64 and gives numpy."""
    compiled = jax.jit(function)

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> Any:
        values, named = list(map(_floats, args)), {name: _floats(item) for name, item in kwargs.items()}
        if _holds_jax((values, named)):
            return compiled(*values, **named)
        # Constants inside someone else's trace still get a constant back.
        with jax.enable_x64(True), jax.core.eval_context():
            return jax.tree.map(np.array, compiled(*values, **named))

    return call


def _floats(values: Any) -> Any:
    if values is None:
        return None
    if not _holds_jax(values):
        return np.asarray(values, float)
    array = jnp.asarray(values)
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)


def _holds_jax(values: Any) -> bool:
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(values))
