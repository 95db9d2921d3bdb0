"""jax and optax, imported on first use: `--help`, `tabulate` and loading a fit never wait for them."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

from phifit.errors import InputError

__all__ = [
    "Array",
    "Numeric",
    "PyTree",
    "jax",
    "jnp",
    "lax",
    "optax",
    "own_settings",
    "processor",
    "usual_promotion",
]


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        value = vars(self)[attribute] = getattr(import_module(self._name), attribute)
        return value


if TYPE_CHECKING:
    import jax
    import jax.numpy as jnp
    import optax
    from jax import Array, lax
else:
    jax, jnp, lax, optax = map(_Module, ("jax", "jax.numpy", "jax.lax", "optax"))
    Array = Any

# For what is used both inside and outside compiled programs: jax's array, numpy's, or a plain number.
Numeric: TypeAlias = Any
# Arrays nested in tuples, whose structure each Newton problem chooses.
PyTree: TypeAlias = Any


def processor() -> Any:
    """jax's device for the CPU, where all of phifit's own work is done."""
    try:
        return jax.devices("cpu")[0]
    except (RuntimeError, AssertionError) as error:
        raise InputError(
            f"jax cannot use the CPU with its platforms set to {jax.config.values['jax_platforms']!r}",
            "Unset JAX_PLATFORMS, or list only platforms that this computer has, with cpu among them.",
        ) from error


@contextmanager
def usual_promotion() -> Iterator[None]:
    """Allow numpy's broadcasting and constants in our code, even inside a user's stricter jax settings."""
    with (
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
    ):
        yield


@contextmanager
def own_settings(precise: bool = True) -> Iterator[None]:
    """Override the user's jax settings. NaN checks are off, since a solver's trial step may give NaN."""
    with (
        jax.enable_x64(precise),
        usual_promotion(),
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.default_device(processor()),
    ):
        yield
