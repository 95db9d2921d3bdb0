"""One survey's shares, with what the structured solvers need to know of their pattern."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phifit.arrays import Flags, Floats, Indices, ratio
from phifit.data.layout import Layout
from phifit.errors import NoAnswerError
from phifit.theory.links import find_shortfall
from phifit.theory.psi import psi_from_phi
from phifit.theory.scaling import scaling


@dataclass(frozen=True, eq=False)
class Table:
    layout: Layout
    observed: Floats
    pbar: Floats

    @cached_property
    def live(self) -> Flags:
        """The cells in which a valid p can be positive. phi matters in these alone."""
        if self.layout.links is None:
            return self.layout.mask & np.outer(self.pbar > 0, self.pbar > 0)
        # A group that needs all its partners' contacts leaves them none for their other links.
        return self.proportionate > 0

    @cached_property
    def proportionate(self) -> Floats:
        """Psi with no affinity: 1 wherever all groups are linked."""
        psi = psi_from_phi(np.zeros_like(self.observed), self.pbar, self.layout.mask, self.layout.linked)
        if np.isnan(psi).any():
            shortfall = find_shortfall(self.pbar, self.layout.mask)
            names = [self.layout.name(group) for group in range(len(self.pbar))]
            detail = f": {shortfall.describe(names)}" if shortfall else ""
            raise NoAnswerError(
                f"no valid mixing exists under these links{detail}",
                "Check the links and the sizes, or let the activities give way with --adjust-activity.",
            )
        return psi * (psi > 1e-10)

    @cached_property
    def mask(self) -> Floats:
        return self.live.astype(float)

    @cached_property
    def ones(self) -> Floats:
        """For small tables, a product with this is several times quicker than a sum."""
        return np.ones(len(self.pbar))

    @cached_property
    def cells(self) -> int:
        """How many cells S1 is a mean over."""
        return int(self.layout.mask.sum())

    @cached_property
    def live_cells(self) -> int:
        """How many cells S2 is a mean over."""
        return int(self.live.sum())

    @cached_property
    def two_sided_parts(self) -> list[Indices]:
        """The connected parts in which links join only opposite sides, as two sexes do.

        In each, one row sum follows from the others, and u can grow on one side as it shrinks on the other.
        """
        if self.live.diagonal()[self.pbar > 0].all():
            return []
        from scipy.sparse import block_array, csgraph, csr_array

        links = csr_array(self.live)
        _, part = csgraph.connected_components(block_array([[None, links], [links, None]]), directed=False)
        first, second = np.split(part, 2)
        names = np.where((first != second) & (self.pbar > 0), np.minimum(first, second), -1)
        return [np.flatnonzero(names == name) for name in np.unique(names[names >= 0])]

    def independent(self, importance: Floats) -> Indices:
        """The active groups, less the most important one in each two-sided part."""
        keep = self.pbar > 0
        for part in self.two_sided_parts:
            keep[part[np.argmax(importance[part])]] = False
        return keep.nonzero()[0]

    def random_share(self, u: Floats) -> float:
        """V: the share of all contacts that phi = Psi - u u' leaves unreserved."""
        weighted = self.pbar * u
        return abs(float(weighted @ self.mask @ weighted)) / len(self.layout.sides)

    def moved(self, u: Floats, change: Floats) -> list[Floats]:
        """Where links are missing, the best u can lie far along a hyperbola on which some u grow and their
        neighbours' shrink. A step in log u follows that, so it is offered too."""
        if self.layout.links is None:
            return [u + change]
        return [u + change, u * np.exp(np.clip(ratio(change, u), -3, 3))]

    def s1(self, psi: Floats) -> float:
        gaps = self.observed - psi * self.pbar
        return float(np.vdot(gaps, gaps)) / self.cells

    def split(self, phi: Floats) -> tuple[Floats, Floats] | None:
        """The Psi and u >= 0 with phi = Psi - u u', if there are any."""
        phi = phi * self.mask
        rest = np.where(self.pbar > 0, 1 - phi @ self.pbar, 0)
        if self.layout.links is None:
            total = self.pbar[self.layout.rows] @ rest[self.layout.rows]
            if total <= 0:
                return None
            u = rest / np.sqrt(total)
            return phi + np.outer(u, u) * self.mask, u
        random = scaling(self.mask, self.pbar, rest)
        return None if random is None else (phi + random, self._factor(random))

    def _factor(self, product: Floats) -> Floats:
        """The u with u_i u_j = product_ij on the live cells, by least squares on the logarithms."""
        known = product > 0
        logs = np.log(np.where(known, product, 1)).sum(axis=1)
        solution = np.linalg.lstsq(np.diag(known.sum(axis=1)) + known, logs)[0]
        return np.where(known.any(axis=1), np.exp(solution), 0)
