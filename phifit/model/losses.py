"""How far fitted mixing is from the surveys.

Each loss is a few array operations, which jax traces and numpy runs. Arrays have one entry for each survey.
"""

from typing import Any, NamedTuple

from phifit.arrays import namespace


class Squares(NamedTuple):
    """S1. The weights include each survey's own weight, and make the sum a mean."""

    observed: Any
    pbar: Any
    weights: Any

    def __call__(self, psi: Any, psis: Any) -> Any:
        return (self.weights * (self.observed - psis * self.pbar[..., None, :]) ** 2).sum()


def half_deviance(counts: Any, means: Any) -> Any:
    """Half the Poisson deviance of each count, in a form that stays accurate for huge counts."""
    xp, seen = namespace(counts, means), counts > 0
    ratio = xp.where(seen, means, 1) / xp.where(seen, counts, 1)
    return xp.where(seen, counts * (ratio - 1 - xp.log(ratio)), means)


class Deviance(NamedTuple):
    """A weighted Poisson deviance with means exposure * Psi, times `scale` to be about as large as S1."""

    counts: Any
    exposure: Any
    weights: Any
    scale: Any
    # A precision matrix for log Psi in some cells of the pooled population, if it is smoothed.
    smoothed_cells: Any = None
    smoothing: Any = None

    def __call__(self, psi: Any, psis: Any) -> Any:
        total = (self.weights * half_deviance(self.counts, self.exposure * psis)).sum()
        if self.smoothing is not None:
            logs = namespace(psi).log(psi.ravel()[self.smoothed_cells])
            total += logs @ self.smoothing @ logs / 2
        return self.scale * total
