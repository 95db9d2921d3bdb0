"""A family that the user wrote as a function of its parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.data.layout import Layout
from phifit.errors import require_choice
from phifit.lazy import jax, jnp, own_settings
from phifit.model.families import FAMILIES, Context, Family, Parameter
from phifit.model.user_functions import Choice, Snapshot, function_of, is_users, last_words, refusal


@dataclass(frozen=True)
class _UserFormula:
    snapshot: Snapshot

    def __call__(self, theta: Any, stacked: Any, pbar: Any) -> Any:
        phi = self.snapshot(theta)
        if stacked is None:
            return phi
        upper = jnp.pad(phi, ((0, phi.shape[1]), (phi.shape[0], 0)))
        return upper + upper.T


def _names(start: Any) -> tuple[str, ...]:
    return tuple(start) if isinstance(start, Mapping) else ()


def _values(family: Choice, start: Any) -> Floats:
    try:
        values = np.atleast_1d(np.array(list(start.values()) if _names(start) else start, float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise refusal(
            "family",
            family,
            "needs the parameters to start from",
            "Give --start NAME=NUMBER,... (start={'name': number, ...}) or a list of numbers; the function "
            "gets them in that form.",
        )
    return values


def _by_name(function: Callable[..., Any], names: tuple[str, ...], theta: Any) -> Any:
    return function(dict(zip(names, theta, strict=True)) if names else theta)


def frozen_family(family: Choice, layout: Layout, start: Any) -> Choice:
    """One of our names, or the user's function as it stands now."""
    if isinstance(family, Snapshot):
        return family
    if not is_users(family):
        require_choice("family", family, FAMILIES, "For a function of your own, give FILE.py:NAME.")
        return family
    function, values = partial(_by_name, function_of("family", family), _names(start)), _values(family, start)
    given = f"It is given the start's parameters: {', '.join(_names(start)) or f'an array of {len(values)}'}."
    snapshot = Snapshot.of("family", family, function, (values.shape,), given)
    wanted = len(layout.groups), len(layout.column_groups)
    remedy = f"It must give a finite {'' if layout.two_sex else 'symmetric '}matrix of shape {wanted}."
    if snapshot.shape != wanted:
        raise refusal("family", family, f"gives an array of shape {snapshot.shape}", remedy)
    try:
        with own_settings():
            jax.eval_shape(jax.jacfwd(snapshot), values)
            phi, pull = jax.vjp(snapshot, jnp.asarray(values))
            slope, phi = np.asarray(pull(jnp.ones_like(phi))[0]), np.asarray(phi)
    except (TypeError, ValueError, NotImplementedError) as error:
        cause = f"cannot be differentiated by jax ({last_words(error)})"
        raise refusal("family", family, cause, "Write it with jax.numpy.") from error
    faults = {
        "gives a phi that is not finite": not np.isfinite(phi).all(),
        "gives a phi that is not symmetric": not (layout.two_sex or np.allclose(phi, phi.T, equal_nan=True)),
        "has a gradient that is not finite": not np.isfinite(slope).all(),
    }
    for cause in filter(faults.get, faults):
        raise refusal("family", family, f"{cause} at its start", remedy)
    return snapshot


def find_family(family: Choice, context: Context, start: Any = None) -> Family:
    """A name may come from a saved fit, so no file is looked for here."""
    if not callable(family):
        require_choice("family", family, FAMILIES)
        return FAMILIES[family](context)
    snapshot, values = frozen_family(family, context.layout, start), _values(family, start)
    assert isinstance(snapshot, Snapshot)
    labels = _names(start) or [f"theta[{number}]" for number in range(len(values))]
    parameters = [
        Parameter(label, (value - 0.3 * abs(value), value + 0.3 * abs(value)), unit=max(abs(value), 1.0))
        for label, value in zip(labels, values, strict=True)
    ]
    stacked = np.zeros(0) if context.layout.two_sex else None
    return Family(_UserFormula(snapshot), stacked, parameters, group_axes=0)
