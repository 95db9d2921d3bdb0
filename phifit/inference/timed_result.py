"""What a fit over time adds to a FitResult."""

from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Floats, quantiles
from phifit.contacts.affinity import Affinity
from phifit.data.layout import Layout
from phifit.inference.analysis import Analysis
from phifit.inference.misfit import explained_by_time, observed_by_time
from phifit.inference.moments import summaries


class OverTime:
    """Each of these is None for a fit without times."""

    analysis: Analysis
    layout: Layout

    @property
    def affinities(self) -> tuple[Affinity, ...]:
        raise NotImplementedError

    @property
    def times(self) -> list[Any] | None:
        """In order: numbers, or dates such as "2020-04-19"."""
        times = self.analysis.estimate.problem.times
        return None if times is None else [time.plain for time in times]

    @property
    def phi_by_time(self) -> list[pd.DataFrame] | None:
        """Each time's own phi. `phi` is the one that they share."""
        walk = self.analysis.estimate.walk
        return None if walk is None else [self.layout.frame(phi) for phi in walk.phis]

    @property
    def relative_r0(self) -> pd.Series | None:
        """The spectral radius of each time's `rates`, over the baseline's. That is the change in R0 for an
        infection to which all groups are equally prone. It needs contacts per person."""
        if (baseline := self.analysis.baseline) is None or self.times is None:
            return None
        radii = summaries(self.affinities)["radius"]
        return pd.Series(radii / baseline.radius, pd.Index(self.times, name="time"), name="relative_r0")

    @property
    def relative_r0_lower(self) -> pd.Series | None:
        """The lower ends of its 95% intervals."""
        return self._over_time("relative_r0_lower")

    @property
    def relative_r0_upper(self) -> pd.Series | None:
        """Their upper ends."""
        return self._over_time("relative_r0_upper")

    @property
    def by_time(self) -> pd.DataFrame | None:
        """A row for each time: mean `contacts` in all and by setting, `relative_r0` and `newman_r`.

        A family adds its parameters. Columns that end in _lower and _upper hold the intervals. A family, or a
        fit by least squares, also has the tables' own `observed_newman_r` and `observed_relative_r0`, and the
        share of each table's departure from random mixing that is `explained`.
        """
        found, drawn, baseline = self.analysis.estimate, self.analysis.replicates, self.analysis.baseline
        if found.walk is None:
            return None
        own, ends = summaries(self.affinities), drawn.intervals if drawn else {}
        columns: dict[str, Any] = {"survey": [item.name for item in found.problem.observations]}

        def add(name: str, values: Floats, interval: Floats | None) -> None:
            columns[name] = values
            if interval is not None:
                columns.update({f"{name}_lower": interval[0], f"{name}_upper": interval[1]})

        if baseline is not None:
            names = ["contacts", *(f"contacts_{name}" for name in self.affinities[0].settings or ())]
            for place, name in enumerate(names):
                add(name, own["contacts"][:, place], ends["contacts"][..., place] if ends else None)
            changes = None
            if drawn is not None:
                radii = drawn.carried["radius"]
                before = baseline.radius if baseline.drawn_radii is None else baseline.drawn_radii
                changes = quantiles(radii / np.resize(before, len(radii))[:, None])
            add("relative_r0", own["radius"] / baseline.radius, changes)
        if (key := "newman_r by time") in own:
            add("newman_r", own[key], ends.get(key))
        columns |= {f"observed_{name}": values for name, values in observed_by_time(found, baseline).items()}
        if not found.problem.on_knots:
            columns["explained"] = explained_by_time(found)
        for place, name in enumerate(self.analysis.freedom.names if found.walk.thetas is not None else ()):
            known = ends.get("parameters by time")
            add(name, np.asarray(found.walk.thetas)[:, place], None if known is None else known[..., place])
        return pd.DataFrame(columns, pd.Index(self.times or [], name="time"))

    def _over_time(self, name: str) -> pd.Series | None:
        return None if (table := self.by_time) is None else table.get(name)
