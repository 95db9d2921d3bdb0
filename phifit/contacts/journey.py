"""All that a projection does to a fit, and to each of its draws."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from phifit.contacts.affinity import Affinity
from phifit.contacts.merging import Merger
from phifit.contacts.moving import Mixing, Move
from phifit.contacts.regrouping import Regrouping
from phifit.data.groups.population import Population
from phifit.model.rules import RULES
from phifit.model.setting_shares import stacked_shares


@dataclass(frozen=True, eq=False)
class Journey:
    fitted: Affinity
    draws: tuple[Affinity, ...]
    regroup: Regrouping
    move: Move
    coarser: Merger
    scale: Mapping[str, float]
    target: Population

    def carry(self, affinity: Affinity) -> Mixing:
        moved = self.move.mixing(self.regroup(affinity), self.target)
        return self.coarser(moved).scaled(self.scale, self.coarser.layout)

    def settle(self, affinity: Affinity) -> Affinity:
        """At home in the target, for a model to start from. phi belongs to the fit's own groups and contacts,
        so where those have changed, the odds ratios are held in its place."""
        found, own = (
            self.carry(affinity),
            replace(self.regroup(affinity), years=None, lender=None, noise=None),
        )
        holds_phi = RULES[self.move.rule].holds_phi
        if holds_phi and not self.scale and self.coarser.layout.labels == own.layout.labels:
            return replace(own, size=found.size, activity=found.activity, rule=self.move.rule)
        layers = stacked_shares(found.settings) * found.pbar[:, None] * found.p
        moved = own.holding(self.coarser.layout, layers, found.size, found.activity)
        return replace(moved, rule="rescaled" if holds_phi else self.move.rule)
