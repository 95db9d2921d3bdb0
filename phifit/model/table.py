"""One survey's shares, with what the solvers need to know of their pattern."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phifit.arrays import Flags, Floats, Indices, ratio
from phifit.data.gaps import completed
from phifit.data.layout import Layout
from phifit.data.observation import Observation
from phifit.errors import NoAnswerError
from phifit.model.losses import Squares
from phifit.theory.floor import floor_psi
from phifit.theory.links import find_shortfall
from phifit.theory.psi import psi_from_phi

# The weight of a blank cell's guess: enough to settle what the reported cells leave open, and no more.
FAINT = 1e-8


@dataclass(frozen=True, eq=False)
class Table:
    layout: Layout
    observed: Floats
    pbar: Floats
    # Cells that the survey left blank, in which `observed` holds a guess.
    blank: Flags | None = None

    @classmethod
    def of(cls, survey: Observation) -> "Table":
        observed, pbar, blank = survey.observed, survey.pbar, survey.missing
        if blank is not None:
            flows = completed(survey.layout, observed * pbar[:, None], survey.reported, blank)
            observed = np.where(blank, ratio(flows, pbar[:, None]), observed)
        return cls(survey.layout, observed, pbar, blank)

    @cached_property
    def live(self) -> Flags:
        """The cells in which a valid p can be positive. phi matters in these alone."""
        if self.layout.links is None:
            return self.layout.mask & (self.pbar > 0) & (self.pbar > 0)[:, None]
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
    def squares(self) -> Squares:
        weights = self.layout.mask / self.cells
        return Squares(
            self.observed,
            self.pbar,
            weights if self.blank is None else weights * (1 - (1 - FAINT) * self.blank),
        )

    @cached_property
    def floor(self) -> Floats:
        """Psi of the valid p nearest the data."""
        return floor_psi(self.mask, *self.squares)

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

    def s1(self, psi: Floats) -> float:
        return float(self.squares(psi, psi))
