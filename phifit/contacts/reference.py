"""Contacts that are borrowed from surveys of other places, and made anew for each population."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.contacts.affinity import Affinity
from phifit.contacts.by_years import YearAffinity
from phifit.contacts.reference_model import Leaning, ReferenceModel
from phifit.data.fieldwork import Fieldwork
from phifit.data.groups.population import Population
from phifit.errors import InputError
from phifit.model.rules import RULES
from phifit.notices import Notice


@dataclass(frozen=True, eq=False)
class ReferenceAffinity(YearAffinity):
    """Until it is `placed`, its own arrays are those of the surveys' mean population."""

    model: ReferenceModel = field(kw_only=True)
    # In a draw: one of the model's `noises`.
    noise: Floats | None = field(default=None, kw_only=True)

    def resolve(self, rule: str = "auto", sizes_alone: bool = True) -> str:
        if RULES[found := super().resolve(rule, sizes_alone)].holds_phi:
            cause = f"the rule {found} holds one phi, and a reference has one for each place"
            raise InputError(cause, "Leave the rule out.")
        return found

    def require_rule(self, rule: str, sizes_alone: bool) -> None:
        """It is made for the sizes that it is given, which leaves a rule nothing to move."""
        if sizes_alone and rule != "auto" and not RULES[self.resolve(rule)].meet:
            raise InputError(
                f"the rule {rule} would have no effect: a reference comes to new sizes by the rule "
                "reciprocal",
                "Leave the rule out.",
            )

    def rival_rules(self, own: str) -> list[str]:
        return []

    def _require_start(self, limits: Any, otherwise: str) -> None:
        super()._require_start(limits, "")

    def placed(self, target: Population) -> Affinity:
        """As if it had been surveyed in this population."""
        people = self.people_by_year(target)
        # An empty group keeps a trace, and so its mixing, in case people enter it later.
        years = self.model.placed(people + 1e-12 * people.sum() * (self.years.size > 0), self.noise)
        return YearAffinity.of(replace(self, size=target.size), years).restated(self.layout)

    def leaning(self, target: Population) -> Leaning:
        return self.model.leaning(self.people_by_year(target))

    def borrowing_warnings(self, target: Population) -> Iterable[str]:
        yield from self.model.warnings(self.people_by_year(target))
        if target.size is None:
            yield Notice(
                "no_population",
                "no population is given, so this is for the surveys' mean one. Give --country or --groups.",
            )

    def overlap_warnings(self, places: Iterable[str]) -> Iterable[str]:
        """It holds no records, so it cannot know some of its own diaries."""
        names = {place.casefold() for place in places}
        for name, fieldwork in zip(self.model.names, self.model.fieldwork, strict=True):
            if name and name.casefold() in names:
                yield (
                    Notice(
                        "fitted_to_this_survey",
                        f"the reference holds a survey of {(fieldwork or Fieldwork()).label(name)}. If these "
                        "diaries are some of those, the scores say nothing of prediction.",
                    )
                )

    def draws(self) -> tuple[Affinity, ...]:
        return tuple(replace(self, noise=noise) for noise in self.model.noises())

    def arrays(self) -> dict[str, Any]:
        return {
            "noise": np.zeros(len(self.model.names)) if self.noise is None else self.noise,
            "number": self.number,
        }

    def with_arrays(self, arrays: Mapping[str, Any]) -> Affinity:
        return replace(self, noise=arrays["noise"], number=arrays["number"])
