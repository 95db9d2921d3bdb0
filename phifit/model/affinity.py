"""What a fit carries to another population, and the rules that carry it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phifit.arrays import Flags, Floats, ratio
from phifit.data.layout import Layout
from phifit.errors import InputError, NoAnswerError, name_some, require_choice
from phifit.theory.links import find_shortfall
from phifit.theory.scaling import scaling

RULES = ("auto", "constant", "rescaled", "tempered")
# The 1990 paper's allowance on 0 <= phi <= 1.
UNIT_SLACK = 1e-6


def in_unit_range(phi: Floats) -> bool:
    # The crossing at lambda_c lies on the allowance itself, to rounding.
    return bool(np.abs(phi - 0.5).max() <= 0.5 + UNIT_SLACK * 1.001)


def psi_from_phi(phi: Floats, pbar: Floats, layout: Layout) -> Floats | None:
    """p_ij / pbar_j on stacked groups: `mixing` without the compiling. None where the links allow no p."""
    live = layout.mask & np.outer(pbar > 0, pbar > 0)
    phi = np.where(live, phi, 0)
    if layout.links is not None:
        random = scaling(live.astype(float), pbar, 1 - phi @ pbar)
        return None if random is None else phi + random
    # Summed this way, R keeps its digits when it is tiny, as it is while a group dies out.
    rest = (live * (1 - phi)) @ pbar
    total = pbar[layout.rows] @ rest[layout.rows]
    return phi if abs(total) <= 4 * np.finfo(float).eps else phi + live * np.outer(rest, rest / total)


def preferred_phi(own_share: Floats, pbar: Floats) -> Floats:
    """For two sexes the share kept is that of the sex with fewer partnerships in the group."""
    return ratio(own_share, np.maximum.outer(pbar, pbar))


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

    @property
    def p(self) -> Floats:
        return self.psi * self.pbar

    @cached_property
    def in_unit_range(self) -> bool:
        return in_unit_range(self.phi)

    def resolve(self, rule: str = "auto") -> str:
        """The rule that `rule` stands for, which may be the family's own: preferred."""
        require_choice("rule", rule, RULES if self.own_share is None else (*RULES, "preferred"))
        if rule != "auto":
            return rule
        if self.rule != "auto":
            return self.rule
        if self.own_share is not None:
            return "preferred"
        return "constant" if self.in_unit_range else "rescaled"

    def distance(self, pbar: Floats) -> float:
        """The share of all contacts that would have to change group to turn this population into that one."""
        return float(np.abs(pbar - self.pbar).sum()) / (2 * len(self.layout.sides))

    def p_at(self, pbar: Floats, rule: str = "auto") -> Floats:
        """A valid p for other activity shares (see `Layout.shares`), or NoAnswerError naming the cause."""
        rule = self.resolve(rule)
        if not all(pbar[side].any() for side in self.layout.sides):
            return np.zeros_like(self.phi)
        self._require_known(pbar, rule)
        if rule in ("rescaled", "tempered"):
            power = 1 - self.distance(pbar) if rule == "tempered" else 1
            psi = scaling(np.maximum(self.psi, 0) ** power * (self.psi > 0), pbar)
            if psi is None:
                raise self._no_mixing(pbar, self.psi > 0, rule)
            return psi * pbar
        moving = rule == "preferred" and self.own_share is not None
        phi = preferred_phi(np.asarray(self.own_share), pbar) if moving else self.phi
        psi = psi_from_phi(np.clip(phi, 0, 1) if in_unit_range(phi) else phi, pbar, self.layout)
        if psi is None:
            raise self._no_mixing(pbar, self.layout.mask, rule)
        self._require_valid(psi * pbar, pbar)
        return np.maximum(psi, 0) * pbar

    def _require_known(self, pbar: Floats, rule: str) -> None:
        unknown = np.flatnonzero((pbar > 0) & (self.pbar == 0)).tolist()
        if unknown and (rule in ("rescaled", "tempered") or not self.covers_empty):
            raise InputError(
                f"the survey says nothing of how {name_some(map(self.layout.name, unknown))} mix: "
                "they had no contacts in it",
                "Give them no activity, merge them with a neighbour, or fit a family under rule constant.",
            )

    def _require_valid(self, p: Floats, pbar: Floats) -> None:
        negative = np.argwhere(np.triu((p < -1e-9) | (p.T < -1e-9)))
        if negative.size:
            cells = name_some(f"{self.layout.cell(i, j)} ({p[i, j]:.2g})" for i, j in negative)
            raise NoAnswerError(
                f"holding phi constant gives negative shares in this population: {cells}",
                "Use the rule rescaled (--rule rescaled), which is always valid.",
            )
        if np.abs(p.sum(axis=1) - (pbar > 0)).max() > 1e-8:
            raise NoAnswerError(
                "holding phi constant gives V = 0 in this population, a pole of the formula",
                "Use the rule rescaled (--rule rescaled).",
            )

    def _no_mixing(self, pbar: Floats, possible: Flags, rule: str) -> NoAnswerError:
        names = [self.layout.name(group) for group in range(len(pbar))]
        if shortfall := find_shortfall(pbar, self.layout.mask):
            return NoAnswerError(
                f"no valid mixing exists under these links: {shortfall.describe(names)}",
                "Let the activities give way with --adjust-activity (adjust_activity=True).",
            )
        if shortfall := find_shortfall(pbar, possible):
            return NoAnswerError(
                f"the fit has cells of exactly 0, which rescaling keeps, and so {shortfall.describe(names)}",
                "Fit counts by method likelihood, which has no such cells, or use the rule constant.",
            )
        other = "constant" if rule == "rescaled" else "rescaled"
        return NoAnswerError(f"the rule {rule} gives no valid mixing in this population", f"Try {other}.")
