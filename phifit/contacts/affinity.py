"""What a fit carries to another population."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio, row_shares
from phifit.contacts.reference_model import ReferenceModel
from phifit.data.ages import middles
from phifit.data.labels import all_numbers
from phifit.data.layout import Layout
from phifit.data.years import bands_of
from phifit.errors import InputError, NoAnswerError, name_some, require_choice
from phifit.model.rules import GENERAL_RULES, RULES, Home, Rule
from phifit.model.setting_shares import Shares, shares_of, stacked_shares
from phifit.theory.indices import share_distance
from phifit.theory.links import find_shortfall

# The 1990 paper's allowance on 0 <= phi <= 1.
UNIT_SLACK = 1e-6


def in_unit_range(phi: Floats) -> bool:
    # The crossing at lambda_c lies on the allowance itself, to rounding.
    return bool(np.abs(phi - 0.5).max() <= 0.5 + UNIT_SLACK * 1.001)


@dataclass(frozen=True, eq=False)
class Affinity:
    """A phi with the population that it belongs to. Arrays are stacked over `layout.labels`."""

    layout: Layout
    phi: Floats
    # p_ij / pbar_j in this population.
    psi: Floats
    pbar: Floats
    size: Floats | None = None
    activity: Floats | None = None
    # The rule under which the fit was made, where the user or several surveys settled one.
    rule: str = "auto"
    # The preferred family's shares, in the cells of like with like: its phi moves with the population.
    own_share: Floats | None = None
    balance: float = 0.5
    # A family's formula also covers groups that the survey found empty.
    covers_empty: bool = False
    settings: Shares | None = None
    # A Yearly, or a Placed once a reference has been given a population.
    years: Any = None
    # For a reference, until then. A draw of it has `noise` too.
    lender: ReferenceModel | None = None
    noise: Floats | None = None

    @property
    def p(self) -> Floats:
        return self.psi * self.pbar

    @property
    def rates(self) -> Any:
        """None where the activities are not known."""
        return None if self.activity is None else self.activity[:, None] * self.p

    @cached_property
    def in_unit_range(self) -> bool:
        return in_unit_range(self.phi)

    @cached_property
    def home(self) -> Home:
        """What rules move, without the solvers' slack on 0 <= phi <= 1 and Psi >= 0."""
        phi = np.clip(self.phi, 0, 1) if self.in_unit_range else self.phi
        return Home(phi, np.maximum(self.psi, 0), self.pbar, self.layout.mask)

    def resolve(self, rule: str = "auto", sizes_alone: bool = True) -> str:
        """The rule that `rule` stands for, which may be the family's own: preferred."""
        require_choice("rule", rule, ("auto", *(GENERAL_RULES if self.own_share is None else RULES)))
        if (named := self.rule if rule == "auto" else rule) != "auto":
            if RULES[named].meet and self.activity is None:
                remedy = "Fit counts or rates with the groups' sizes, or use the rule rescaled."
                raise InputError(f"the rule {named} needs a fit that holds contacts per person", remedy)
            return named
        if self.years is not None:
            return "reciprocal" if sizes_alone else "rescaled"
        if self.own_share is not None:
            return "preferred"
        return "constant" if self.in_unit_range else "rescaled"

    def distance(self, pbar: Floats) -> float:
        """The share of all contacts that would have to change group to turn this population into that one."""
        return float(share_distance(self.pbar, pbar))

    def p_at(self, pbar: Floats, rule: str = "auto") -> Floats:
        """A valid p for other activity shares (see `Layout.shares`), or NoAnswerError naming the cause."""
        chosen = RULES[self.resolve(rule)]
        if not all(pbar[side].any() for side in self.layout.sides):
            return np.zeros_like(self.phi)
        self._require_known(pbar, chosen)
        p = chosen.move(self.home, pbar, self.layout.linked) * pbar
        if not np.abs(p.sum(axis=1) - (pbar > 0)).max() <= 1e-8:
            raise self._no_mixing(pbar, chosen)
        self._require_no_negatives(p)
        return np.maximum(p, 0)

    @property
    def layers(self) -> Floats:
        """Each setting's contacts between the groups, as shares of all. Without settings there is one."""
        return stacked_shares(self.settings) * (self.home.psi * np.outer(self.pbar, self.pbar))

    @cached_property
    def _ages(self) -> Floats | None:
        bands = bands_of(self.layout)
        return (
            middles(bands)
            if bands and self.layout.mask.all() and not all_numbers(self.layout.labels)
            else None
        )

    def met(self, wanted: Floats, rule: Rule, by_year: Floats | None = None) -> Floats:
        """As `layers`, in the units of the contacts that each group wants, under a rule that has `meet`.
        A fit by years can be told the people `by_year` behind those wishes."""
        assert rule.meet is not None
        self._require_known(wanted, rule)
        if (years := self.years) is None:
            return rule.meet(self.layers, ratio(wanted, self.pbar), self._ages)
        member, people = years.grid.member(self.layout), years.size if by_year is None else by_year
        factors = ratio(wanted, np.asarray(self.activity) * (people @ member))
        growth = ratio(people, years.size) * (member @ factors) * years.size.sum()
        return member.T @ rule.meet(years.flows, growth, years.grid.comparable_ages) @ member

    def holding(
        self, layout: Layout, layers: Floats, size: Floats | None, activity: Floats | None
    ) -> "Affinity":
        """With these contacts, in these groups. Its phi is only one of the many that give them."""
        flows = layers.sum(axis=0)
        pbar = layout.shares(flows.sum(axis=1))
        psi = ratio(row_shares(flows), pbar)
        shares = shares_of(list(self.settings or ()), layers)
        phi = (psi - 1) * layout.mask
        return replace(
            self,
            layout=layout,
            phi=phi,
            psi=psi,
            pbar=pbar,
            size=size,
            activity=activity,
            own_share=None,
            settings=shares,
        )

    def people_by_year(self, size: Floats | None, by_year: Floats | None) -> Floats:
        """As finely as a population is known. Without one, it is the fit's own."""
        if by_year is not None or size is None:
            return self.years.size if by_year is None else by_year
        return self.years.grid.split(self.layout, size, self.years.size)

    def placed(self, size: Floats | None, by_year: Floats | None) -> "Affinity":
        """A reference, as if it had been surveyed in this population. Any other fit stays as it is."""
        if self.lender is None:
            return self
        people = self.people_by_year(size, by_year)
        # An empty group keeps a trace, and so its mixing, in case people enter it later.
        years = self.lender.placed(people + 1e-12 * people.sum() * (self.years.size > 0), self.noise)
        return replace(self, size=size, years=years, lender=None, noise=None).restated(self.layout)

    def restated(self, layout: Layout) -> "Affinity":
        """A fit by years, in these groups."""
        assert self.years is not None
        people = self.years.size @ self.years.grid.member(layout)
        layers = self.years.pooled(layout) * people.sum()
        return self.holding(
            layout, layers, None if self.size is None else people, layers.sum(axis=(0, 2)) / people
        )

    def _require_known(self, pbar: Floats, rule: Rule) -> None:
        unknown = np.flatnonzero((pbar > 0) & (self.pbar == 0)).tolist()
        if unknown and not (rule.holds_phi and self.covers_empty):
            raise InputError(
                f"the survey says nothing of how {name_some(map(self.layout.name, unknown))} mix: "
                "they had no contacts in it",
                "Give them no activity, merge them with a neighbour, or fit a family under rule constant.",
            )

    def _require_no_negatives(self, p: Floats) -> None:
        negative = np.argwhere(np.triu((p < -1e-9) | (p.T < -1e-9)))
        if negative.size:
            cells = name_some(f"{self.layout.cell(i, j)} ({p[i, j]:.2g})" for i, j in negative)
            raise NoAnswerError(
                f"holding phi constant gives negative shares in this population: {cells}",
                "Use the rule rescaled (--rule rescaled), which is always valid.",
            )

    def _no_mixing(self, pbar: Floats, rule: Rule) -> NoAnswerError:
        if rule.holds_phi and not self.layout.linked:
            return NoAnswerError(
                "holding phi constant gives V = 0 in this population, a pole of the formula",
                "Use the rule rescaled (--rule rescaled).",
            )
        names = [self.layout.name(group) for group in range(len(pbar))]
        if shortfall := find_shortfall(pbar, self.layout.mask):
            return NoAnswerError(
                f"no valid mixing exists under these links: {shortfall.describe(names)}",
                "Let the activities give way with --adjust-activity (adjust_activity=True).",
            )
        if not rule.holds_phi and (shortfall := find_shortfall(pbar, self.psi > 0)):
            return NoAnswerError(
                f"the fit has cells of exactly 0, which rescaling keeps, and so {shortfall.describe(names)}",
                "Fit counts by method likelihood, which has no such cells, or use the rule constant.",
            )
        other = "constant" if rule.name == "rescaled" else "rescaled"
        return NoAnswerError(
            f"the rule {rule.name} gives no valid mixing in this population", f"Try {other}."
        )
