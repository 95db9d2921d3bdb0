"""Options for jax's compiler. They only save time, so plain `jax.jit` serves where they are unknown."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from phifit.lazy import jax

# Limits on the size of the largest argument. Up to the first, starting each kernel costs more than its
# arithmetic. Up to the second, sharing it between threads does.
MOST_INLINED, MOST_UNSHARED = 20_000, 100_000
# The options come and go, so they are used only with releases on which they paid. On 0.12 they gain nothing.
TUNED_RELEASES = ("0.10.",)
# XLA can emit a whole program as one kernel, which is five times quicker at 15 groups. It aborts on what it
# cannot emit so, and so is asked only for these operations.
_INLINED = """abs add and broadcast_in_dim case clamp compare concatenate constant convert divide dot_general
    dynamic_slice dynamic_update_slice exponential exponential_minus_one gather iota is_finite log
    log_plus_one maximum minimum multiply negate not or pad power reduce remainder reshape return reverse
    rsqrt scatter select sign slice sqrt square subtract tanh transpose while xor"""
INLINED_OPERATIONS = frozenset(_INLINED.split())


def tuned(function: Callable[[Any], Any], shape: Any, size: int) -> Any:
    """The function compiled for one array of this shape. `size` is the numbers in its largest part."""
    plain = _named(function)
    if jax.version.__version__.startswith(TUNED_RELEASES):
        whole = _as_one_kernel(plain, shape) if size <= MOST_INLINED else None
        with suppress(jax.errors.JaxRuntimeError):
            return (whole or plain.lower(shape)).compile(_options(size))
    return plain.lower(shape).compile()


def _named(function: Callable[[Any], Any]) -> Any:
    """jax names the entries of its own cache after the function, which lets us prune them."""

    def phifit_program(packed: Any) -> Any:
        return function(packed)

    return jax.jit(phifit_program)


def _as_one_kernel(plain: Any, shape: Any) -> Any:
    from jax.experimental.xla_metadata import set_xla_metadata

    marks = {"xla_cpu_small_call": "true", "inlineable": "false"}
    lowered = _named(lambda packed: set_xla_metadata(plain(packed), **marks)).lower(shape)
    operations = set(re.findall(r'hlo\.(\w+)["( ](?!=)', lowered.as_text()))
    return lowered if "while" in operations and operations <= INLINED_OPERATIONS else None


def _options(size: int) -> dict[str, Any]:
    shared, small = size > MOST_UNSHARED, size <= MOST_INLINED
    skipped = ["tree_reduction_rewriter", *["cpu-parallel-task-assigner"] * (not shared)]
    return {
        "xla_backend_optimization_level": 2,
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_prefer_vector_width": 512,
        "xla_cpu_multi_thread_eigen": shared,
        "xla_cpu_experimental_ynn_fusion_type": "" if small else "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
        "xla_disable_hlo_passes": ",".join(skipped),
    }
