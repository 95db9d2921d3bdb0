"""Penalties of the form mean (target - phi)^2, with their derivatives in closed form.

The structured solvers rest on these; tests hold them to the jax definitions in penalties.py.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phifit.arrays import Floats
from phifit.model.table import Table


class Expansion(NamedTuple):
    """S2(phi + x) - S2(phi) is, to second order and with m the mean of x over the live cells,
    sum(gradient x) + (stiffness sum((x - drift m)^2) + extra m^2) / 2."""

    gradient: Floats
    stiffness: float
    drift: Floats
    extra: float


@dataclass(frozen=True, eq=False)
class Quadratic:
    table: Table
    # Symmetric. None stands for phi's own mean.
    target: Floats | None
    # The mean square of the antisymmetric part of the target, which no symmetric phi can remove.
    asymmetry: float
    over_mean: bool

    @classmethod
    def around(cls, table: Table, target: Floats | None, over_mean: bool) -> "Quadratic":
        if target is None:
            return cls(table, None, 0.0, over_mean)
        symmetric = (target + target.T) / 2 * table.mask
        return cls(table, symmetric, float(np.mean((target - symmetric)[table.live] ** 2)), over_mean)

    def value(self, phi: Floats) -> float:
        """Infinite at and behind the pole, so that no line search jumps to the mirror minimum."""
        _, mean, square = self._moments(phi)
        if not self.over_mean:
            return square
        return square / mean if mean > 0 else np.inf

    def expand(self, phi: Floats) -> Expansion:
        gaps, mean, square = self._moments(phi)
        mask, stiffness = self.table.mask, 2 / self.table.live_cells
        if not self.over_mean:
            return Expansion(stiffness * gaps, stiffness, mask * (self.target is None), 0.0)
        stiffness /= mean
        gradient = stiffness * (gaps - square / (2 * mean) * mask)
        return Expansion(gradient, stiffness, gaps / mean, 2 * self.asymmetry / mean**3)

    def minimiser(self) -> Floats:
        """The penalty's own best phi: its target, raised by a constant if it is divided by the mean."""
        if self.target is None:
            return self.table.mask / 2
        mean = self.target.sum() / self.table.live_cells
        return self.target + self.table.mask * (np.sqrt(mean**2 + self.asymmetry) - mean) * self.over_mean

    def _moments(self, phi: Floats) -> tuple[Floats, float, float]:
        cells = self.table.live_cells
        mean = float(np.vdot(phi, self.table.mask)) / cells
        gaps = phi - (mean * self.table.mask if self.target is None else self.target)
        return gaps, mean, float(np.vdot(gaps, gaps)) / cells + self.asymmetry
