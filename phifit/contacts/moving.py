"""Carrying one Affinity to one population: the activities there, their balance, and p."""

from dataclasses import dataclass, replace

import numpy as np

from phifit.arrays import Floats, is_single, namespace, ratio, row_shares
from phifit.contacts.affinity import Affinity
from phifit.contacts.scaling import Scale, kept_shares
from phifit.data.giving_way import balanced_by_female_choice, balanced_geometrically, link_factors
from phifit.data.groups.population import Population
from phifit.data.layout import Layout
from phifit.errors import InputError, name_some
from phifit.model.rules import RULES
from phifit.model.setting_shares import Shares, shares_of, stacked_shares
from phifit.notices import Notice
from phifit.theory.indices import spectral_radius

# Printed shares are rounded.
SHARE_TOLERANCE = 0.005


@dataclass(frozen=True, eq=False)
class Demand:
    """The contacts that the groups ask for. Arrays are stacked over a layout."""

    # Each group's contacts in all. Without `activity` they are only in proportion within each sex.
    totals: Floats
    size: Floats | None
    activity: Floats | None
    # Where they came from, in a phrase for the summary.
    basis: str
    warnings: tuple[str, ...] = ()
    # Two sexes: the rows' total over the columns' before balancing.
    imbalance: float | None = None


@dataclass(frozen=True, eq=False)
class Mixing:
    """A valid p with the population that it belongs to."""

    p: Floats
    pbar: Floats
    size: Floats | None
    activity: Floats | None
    settings: Shares | None = None
    # Where contacts were scaled: what they were before.
    unscaled: "Mixing | None" = None
    # And the share of each cell that is left.
    kept: Floats | None = None

    @classmethod
    def of(cls, affinity: Affinity) -> "Mixing":
        return cls(affinity.p, affinity.pbar, affinity.size, affinity.activity, affinity.settings)

    @property
    def rates(self) -> Floats | None:
        # A row that is scaled to 0 has no shares, and jax would lose its slope.
        if (
            self.unscaled is not None
            and self.kept is not None
            and (before := self.unscaled.rates) is not None
        ):
            return before * self.kept
        return None if self.activity is None else self.activity[:, None] * self.p

    @property
    def contacts(self) -> float | None:
        """The mean number of contacts per person."""
        return (
            None
            if self.size is None or self.activity is None
            else float(np.average(self.activity, weights=self.size))
        )

    @property
    def setting_rates(self) -> dict[str, Floats] | None:
        if self.settings is None or (rates := self.rates) is None:
            return None
        return {name: rates * share for name, share in self.settings.items()}

    @property
    def layers(self) -> Floats:
        """Each setting's contacts between the groups, as shares of all."""
        return stacked_shares(self.settings) * (self.pbar[:, None] * self.p)

    @property
    def relative_r0(self) -> float | None:
        """The spectral radius of the rates, over that before they were scaled."""
        if self.unscaled is None or (before := self.unscaled.rates) is None or self.rates is None:
            return None
        return spectral_radius(self.rates) / spectral_radius(before)

    def scaled(self, scale: Scale, layout: Layout) -> "Mixing":
        """Nobody makes up for the lost contacts elsewhere."""
        if not scale:
            return self
        names = list(self.settings or ())
        left = kept_shares(scale, names, layout) * stacked_shares(self.settings)
        layers = left * self.p
        kept, p = layers.sum(axis=(0, 2)), row_shares(layers.sum(axis=0))
        activity = None if self.activity is None else self.activity * kept
        return Mixing(
            p,
            layout.shares(self.pbar * kept),
            self.size,
            activity,
            shares_of(names, layers),
            self,
            left.sum(axis=0),
        )


@dataclass(frozen=True)
class Move:
    """What is held, and how activities give way."""

    rule: str
    balance: float | None = None
    female_choice: float | None = None
    adjust: bool = False
    # What the fit's activities are, in a phrase for the summary.
    origin: str = "the survey's"
    # The rule that would have been chosen if activities had been given, where that is another.
    for_given_activities: str | None = None

    def mixing(self, affinity: Affinity, target: Population) -> Mixing:
        affinity = affinity.placed(target)
        if RULES[self.rule].meet and target.activity is not None:
            # Activities that are given are those that people end up with. Only the sizes move by the rule.
            at_sizes = affinity.at_sizes(target, self.rule)
            return replace(self, rule="rescaled").mixing(at_sizes, target)
        demand = self.demand(affinity, target)
        if RULES[self.rule].meet is None:
            pbar = affinity.layout.shares(demand.totals)
            return Mixing(
                affinity.p_at(pbar, self.rule), pbar, demand.size, demand.activity, affinity.settings
            )
        layers = affinity.met(demand.totals, RULES[self.rule], target.by_year)
        totals, flows = layers.sum(axis=(0, 2)), layers.sum(axis=0)
        activity = None if demand.activity is None else demand.activity * ratio(totals, demand.totals)
        shares = shares_of(list(affinity.settings or ()), layers)
        return Mixing(row_shares(flows), affinity.layout.shares(totals), demand.size, activity, shares)

    def demand(self, affinity: Affinity, target: Population) -> Demand:
        demand = _asked(affinity, target, self.origin)
        if RULES[self.rule].meet and target.activity is None:
            demand = replace(demand, basis=demand.basis.replace(" held at ", " starting from "))
        if is_single(demand.totals) and not all(demand.totals[side].any() for side in affinity.layout.sides):
            raise InputError("no group has both people and activity", "Give at least one group both.")
        if affinity.layout.two_sex:
            demand = self._balanced(affinity, demand)
        return _adjusted(affinity, demand) if self.adjust else demand

    def _balanced(self, affinity: Affinity, demand: Demand) -> Demand:
        layout, size, activity = affinity.layout, demand.size, demand.activity
        if size is None or activity is None:
            if self.balance is not None or self.female_choice is not None:
                remedy = "Give both, or leave the option out: shares within each sex need no balancing."
                raise InputError("balancing the sexes needs sizes and activities", remedy)
            return Demand(layout.shares(demand.totals), size, activity, demand.basis, demand.warnings)
        rows, columns = layout.sides
        if self.female_choice is None:
            weight = affinity.balance if self.balance is None else self.balance
            achieved = balanced_geometrically(layout, size, activity, weight)
            how = f"the geometric rule, weight {weight:g}"
        else:
            achieved = balanced_by_female_choice(layout, size, activity, self.female_choice, affinity.phi)
            how = f"female choice {self.female_choice:g}"
        imbalance = demand.totals[rows].sum() / demand.totals[columns].sum()
        basis = f"{demand.basis}; sexes balanced by {how}"
        return Demand(size * achieved, size, achieved, basis, demand.warnings, imbalance)


def _asked(affinity: Affinity, target: Population, origin: str) -> Demand:
    if target.share is not None and (target.size is None or target.activity is None):
        return _from_shares(affinity, target, target.share)
    size = affinity.size if target.size is None else target.size
    sizes = "the survey's sizes" if target.size is None else "new sizes"
    if size is None:
        if target.activity is not None:
            raise InputError("the fit holds no sizes to go with the new activities", "Give sizes too.")
        held = f", with contacts per person held at {origin}" * (affinity.activity is not None)
        return Demand(affinity.pbar, None, affinity.activity, f"the surveyed population{held}")
    if target.activity is not None:
        totals = size * target.activity
        warnings = _unused_share(affinity, target, totals)
        return Demand(totals, size, target.activity, f"{sizes} and new activities", warnings)
    if affinity.activity is not None:
        basis = f"{sizes}, with contacts per person held at {origin}"
        return Demand(size * affinity.activity, size, affinity.activity, basis)
    if affinity.size is not None:
        basis = f"{sizes}, with the groups' relative activities (share / size) held at {origin}"
        return Demand(size * ratio(affinity.pbar, affinity.size), size, None, basis)
    warning = Notice(
        "equal_activity",
        "the fit holds neither sizes nor activities, so everybody was taken to be equally active and the "
        "sizes serve as shares of all contacts. If that is not so, give activity or share.",
    )
    return Demand(size, size, None, "new sizes, with everybody equally active", (warning,))


def _from_shares(affinity: Affinity, target: Population, share: Floats) -> Demand:
    if target.activity is not None:
        raise InputError(
            "activities and shares are given without sizes", "Give sizes in place of the shares."
        )
    if target.size is not None and (nobody := np.flatnonzero((share > 0) & (target.size == 0)).tolist()):
        names = name_some(map(affinity.layout.name, nobody))
        raise InputError(f"{names} has a share of the contacts but no people", "Correct one of the two.")
    sums = [share[side].sum() for side in affinity.layout.sides]
    odd = [f"{total:.6g}" for total in sums if min(abs(total - 1), abs(total / 100 - 1)) > 0.02]
    warnings = (f"the shares sum to {' and '.join(odd)}, and were scaled to sum to 1.",) if odd else ()
    return Demand(share, target.size, None, "new shares of all contacts", warnings)


def _unused_share(affinity: Affinity, target: Population, totals: Floats) -> tuple[str, ...]:
    shares = affinity.layout.shares
    if target.share is None or np.abs(shares(target.share) - shares(totals)).max() <= SHARE_TOLERANCE:
        return ()
    return (
        Notice("not_used", "the shares given differ from those of size times activity, and were not used."),
    )


def _adjusted(affinity: Affinity, demand: Demand) -> Demand:
    if not affinity.layout.linked:
        warning = Notice("nothing_adjusted", "no activity was adjusted, because no links are missing.")
        return replace(demand, warnings=(*demand.warnings, warning))
    if namespace(demand.totals) is not np:
        remedy = "Project without adjust_activity, or give plain numbers."
        raise InputError("jax cannot follow how activities give way to missing links", remedy)
    factors, note = link_factors(affinity.layout, demand.totals)
    if note is None:
        return demand
    activity = None if demand.activity is None else demand.activity * factors
    return replace(
        demand, totals=demand.totals * factors, activity=activity, warnings=(*demand.warnings, note)
    )
