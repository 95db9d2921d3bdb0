"""Stating a fit in other age groups than its own."""

from dataclasses import dataclass
from typing import Any

from phifit.arrays import Floats
from phifit.contacts.affinity import Affinity
from phifit.contacts.merging import merged_people, merger
from phifit.data.ages import lowest_ages
from phifit.data.groups.population import Finer
from phifit.data.layout import Layout
from phifit.data.years import YEARS, bands_of, limits_of, whole_years
from phifit.errors import InputError, name_some
from phifit.model.rules import RULES

_PLACE = "age limits"


@dataclass(frozen=True, eq=False)
class Regrouping:
    """It takes the fit's Affinity, or a draw of it, to these groups in the surveyed population."""

    layout: Layout
    changes: bool = False
    # For a fit in bands: a row for each of its groups, with a 1 under the new one.
    member: Floats | None = None

    def __call__(self, own: Affinity) -> Affinity:
        if not self.changes:
            return own
        if own.years is not None:
            return own.restated(self.layout)
        assert self.member is not None
        size, activity = merged_people(own, self.member)
        return own.holding(self.layout, self.member.T @ own.layers @ self.member, size, activity)

    def rule(self, fitted: Affinity, rule: str, sizes_alone: bool) -> str:
        """What `rule` stands for. phi is chosen in the fit's own groups, and cannot be carried to others."""
        found = fitted.resolve(rule, sizes_alone)
        if fitted.lender is not None and RULES[found].holds_phi:
            raise InputError(
                f"the rule {found} holds one phi, and a reference has one for each place",
                "Leave the rule out.",
            )
        if not (self.changes and RULES[found].holds_phi):
            return found
        if rule == "auto" and fitted.rule == "auto":
            return "rescaled"
        remedy = "Fit again with these age limits, or use the rule rescaled."
        raise InputError(
            f"the rule {found} holds phi, which is stated in the fit's own groups", remedy, _PLACE
        )


def require_effect(fitted: Affinity, rule: str, sizes_alone: bool) -> None:
    """A reference is made for the sizes that it is given, which leaves a rule nothing to move."""
    if fitted.lender is not None and sizes_alone and rule != "auto" and not RULES[fitted.resolve(rule)].meet:
        cause = f"the rule {rule} would have no effect: a reference comes to new sizes by the rule reciprocal"
        raise InputError(cause, "Leave the rule out.")


def regrouping(fitted: Affinity, age_limits: Any) -> Regrouping:
    if age_limits is None:
        return Regrouping(fitted.layout)
    limits, own = lowest_ages(age_limits), limits_of(fitted.layout)
    if limits == own:
        return Regrouping(fitted.layout)
    if not bands_of(fitted.layout):
        raise InputError("the fit's groups are not age bands", "Add groups up by name, with --merge.", _PLACE)
    if limits[0] != own[0]:
        cause = f"they start at {limits[0]:g}, and the fit's ages at {own[0]:g}"
        again = ", or fit again with these limits" * (fitted.lender is None)
        raise InputError(cause, f"Start at {own[0]:g}{again}.", _PLACE)
    if fitted.years is not None:
        if not whole_years(limits):
            fault = f"ends at age {YEARS - 1}" if limits[-1] >= YEARS else "cannot divide a year"
            raise InputError(f"a fit by years {fault}", f"Give whole ages up to {YEARS - 1}.", _PLACE)
        return Regrouping(fitted.years.grid.layout(limits), True)
    if cuts := [f"{age:g}" for age in limits if age not in own]:
        raise InputError(
            f"{name_some(cuts)} would cut the groups of this fit, which is in bands and knows nothing within "
            "them",
            f"Choose among {','.join(f'{age:g}' for age in own)}, or fit the survey's records with --ages "
            "years.",
            _PLACE,
        )
    coarser = merger(fitted.layout, limits)
    return Regrouping(coarser.layout, True, coarser.member)


def finer_of(fitted: Affinity) -> Finer | None:
    return None if fitted.years is None else Finer(fitted.years.grid, fitted.years.size)
