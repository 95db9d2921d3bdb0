"""Where links join only opposite sides, as two sexes do, u can grow on one as it shrinks on the other."""

from typing import Any, NamedTuple

import numpy as np

from phifit.lazy import Array, PyTree, jnp, lax
from phifit.model.padding import padded
from phifit.model.penalties import Surroundings
from phifit.model.table import Table
from phifit.solvers.linear import total


def random_share(u: Array, at: Surroundings) -> Array:
    """|V|: the size of u u', which is the same wherever u lies along that freedom."""
    weighted = at.pbar * u
    return lax.abs(total(weighted[:, None] * at.mask * weighted)) / total(at.pbar)


class Gauge(NamedTuple):
    # For each group: its two-sided part counted from 1, 0 if it is in none, and -1 if its u is held.
    parts: Array

    @classmethod
    def of(cls, table: Table, size: int, movable: bool = True) -> "Gauge":
        parts = np.where((table.pbar > 0) & movable, 0, -1)
        for number, part in enumerate(table.two_sided_parts if movable else (), 1):
            parts[part] = number
        return cls(padded(parts, size, fill=-1))

    @property
    def movable(self) -> Array:
        return jnp.any(self.parts >= 0)

    def free(self, u: Array) -> Array:
        """1 for the u that may move. The largest in each two-sided part is held."""
        rank = lax.abs(u) * (1 + 1e-12 * np.arange(len(u))) + 1e-200 * np.arange(len(u))
        beaten = jnp.any((self.parts[:, None] == self.parts) & (rank > rank[:, None]), axis=1)
        return 1.0 * ((self.parts == 0) | ((self.parts > 0) & beaten))

    @staticmethod
    def moved(u: Array, change: PyTree, in_logs: Any) -> Array:
        """Where links are missing, the best u can lie far along a hyperbola on which some u grow and their
        neighbours' shrink. A step in log u follows that."""
        if in_logs is False:
            return u + change
        return jnp.where(in_logs & (u != 0), u * jnp.exp(jnp.clip(change / u, -3, 3)), u + change)
