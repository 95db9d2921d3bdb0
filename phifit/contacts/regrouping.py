"""Stating a fit in other age groups than its own."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from phifit.arrays import Floats
from phifit.contacts.affinity import LIMITS, Affinity
from phifit.contacts.merging import merger
from phifit.data.ages import lowest_ages
from phifit.data.layout import Layout
from phifit.data.years import bands_of, limits_of
from phifit.errors import InputError
from phifit.model.rules import RULES


@dataclass(frozen=True, eq=False)
class Regrouping:
    """It takes the fit's Affinity, or a draw of it, to these groups in the surveyed population."""

    layout: Layout
    changes: bool = False
    # Where they are sums of the fit's groups: a row for each of those, with a 1 under the new one.
    member: Floats | None = None

    def __call__(self, own: Affinity) -> Affinity:
        return own.restated(self.layout, self.member) if self.changes else own

    def rule(self, fitted: Affinity, rule: str, sizes_alone: bool) -> str:
        """What `rule` stands for. phi is chosen in the fit's own groups, and cannot be carried to others."""
        found = fitted.resolve(rule, sizes_alone)
        if not (self.changes and RULES[found].holds_phi):
            return found
        if rule == "auto" and fitted.rule == "auto":
            return "rescaled"
        remedy = "Fit again with these age limits, or use the rule rescaled."
        raise InputError(
            f"the rule {found} holds phi, which is stated in the fit's own groups", remedy, LIMITS
        )

    def warnings(self, fitted: Affinity) -> Iterable[str]:
        """The fit has already warned of its own limits."""
        return fitted.limit_warnings(self.layout) if self.changes else ()


def regrouping(fitted: Affinity, age_limits: Any) -> Regrouping:
    if age_limits is None or (limits := lowest_ages(age_limits)) == limits_of(fitted.layout):
        return Regrouping(fitted.layout)
    if not bands_of(fitted.layout):
        raise InputError("the fit's groups are not age bands", "Add groups up by name, with --merge.", LIMITS)
    if (layout := fitted.layout_for(limits)) is not None:
        return Regrouping(layout, True)
    coarser = merger(fitted.layout, limits)
    return Regrouping(coarser.layout, True, coarser.member)
