"""What the terms over years share: cosines along the knots, whose variances fall as they get quicker.

That is a Gaussian process in the knots' order, so it bends most easily where they lie closest.
"""

from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import Floats
from phifit.model.counts.surface import Surface


class YearFrame(NamedTuple):
    """What a term is set up from."""

    surface: Surface
    surveys: int
    padded_surveys: int
    # How many ranges of the usual width would cover all ages.
    bands: float
    # For surveys in time, padded: each one's distance from the one before, in usual distances.
    gaps: Floats | None = None
    # For a reference, whose surveys each have an F of their own: their populations' mean ages, ascending.
    mean_ages: Floats | None = None


class Cosines(NamedTuple):
    # A row for each entry of a knot vector, and a column for each coefficient.
    knots: Any
    # For each axis of the part, each coefficient's number of half waves along it.
    waves: Any


def cosines(surface: Surface, part: str, *most: int) -> Cosines:
    """Products of cosines over the axes of one part of the surface. `most` caps the last axes' waves."""
    shape = surface.shapes[part]
    kept = (*shape[: len(shape) - len(most)], *map(min, most, shape[len(shape) - len(most) :]))
    product: np.ndarray = np.ones((1, 1))
    for length, count in zip(shape, kept, strict=True):
        product = np.kron(product, _along(length)[:, :count])
    knots = np.zeros((surface.size, product.shape[1]))
    knots[surface.places[part]] = product
    return Cosines(knots, 1.0 * np.indices(kept).reshape(len(kept), -1))


def activity_cosines(frame: YearFrame, *most: int) -> Cosines:
    """Those quicker than the survey's ranges are damped. Such waves hardly change what is reported, so the
    least misfit would raise them into stripes."""
    knots, waves = cosines(frame.surface, "activity", *most)
    return Cosines(knots / np.sqrt(1 + (waves[1] / frame.bands) ** 8), waves)


def _along(length: int) -> Floats:
    """Each has a mean square of 1."""
    waves = np.arange(length)
    return np.cos(np.pi * np.outer(waves + 0.5, waves) / length) * np.where(waves > 0, 2**0.5, 1)


def shared_basis(coefficients: Any, data: Cosines) -> Any:
    return data.knots @ coefficients


def own_basis(coefficients: Any, data: Any) -> Any:
    """The first of `data` is the Cosines."""
    knots = data[0].knots
    return coefficients @ knots.T if coefficients.ndim == 2 else knots @ coefficients


def falling(hyperparameter: Any, waves: Any, power: Any = 1.0) -> Any:
    """With a power of 1, the variances of a random walk."""
    return hyperparameter**2 * (1 + waves**2) ** -power
