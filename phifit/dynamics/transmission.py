"""R0 and susceptibility that were fitted to sera, for a model to run with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phifit.arrays import Floats
from phifit.data.layout import Layout
from phifit.data.years import YEARS, bands_of, shares_by_age
from phifit.dynamics.settings import Section


@dataclass(frozen=True, eq=False)
class Transmission:
    """Row 0 of `r0` and `susceptibility` is the estimate. The rest go with the contacts' draws, in order."""

    r0: Floats
    # The lowest ages of the bands of susceptibility; none where that was not fitted.
    limits: Sequence[float]
    susceptibility: Floats
    # By year of age.
    people: Floats

    def by_group(self, layout: Layout) -> Floats:
        """Each group's mean susceptibility."""
        ages, weights = np.arange(YEARS), shares_by_age(bands_of(layout), self.people)
        return self.susceptibility[:, np.searchsorted(self.limits[1:], ages, "right")] @ weights.T

    def put_into(self, settings: Section, layout: Layout) -> Section:
        given = settings.section("parameters", settings.get("parameters", {}))
        own: dict[str, object] = {"r0": float(self.r0[0])}
        own |= {"susceptibility": self.by_group(layout)[0]} if len(self.limits) else {}
        for key in ("beta", "infectiousness", "susceptibility", "r0"):
            if key in given:
                raise given.error(
                    key,
                    "is given, but the calibration sets how the infection spreads",
                    "Remove it, or give it in a scenario.",
                )
        return replace(settings, values={**settings.values, "parameters": {**given.values, **own}})
