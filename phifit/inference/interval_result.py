"""The 95% intervals of a FitResult. They are worked out when first asked for."""

from functools import cached_property
from typing import Any

import numpy as np

from phifit.arrays import Floats, quantiles
from phifit.data.layout import Layout
from phifit.inference.analysis import Analysis
from phifit.inference.drawn import by_survey

_ENDS = ("lower", "upper")


def _end(end: int, quantity: str, name: str, column_side: bool = False) -> Any:
    return property(
        lambda fit: fit._labelled_end(quantity, end, column_side),
        doc=f"The {_ENDS[end]} ends of 95% intervals for `{name}`.",
    )


class WithIntervals:
    """Each is None for shares and rates, which carry no sample size."""

    analysis: Analysis
    layout: Layout
    affinity: Any
    draws: Any

    p_lower = _end(0, "p", "p")
    p_upper = _end(1, "p", "p")
    rates_lower = _end(0, "rates", "rates")
    rates_upper = _end(1, "rates", "rates")
    column_rates_lower = _end(0, "rates", "column_rates", column_side=True)
    column_rates_upper = _end(1, "rates", "column_rates", column_side=True)
    activity_lower = _end(0, "activities", "activity")
    activity_upper = _end(1, "activities", "activity")
    setting_rates_lower = _end(0, "setting_rates", "setting_rates")
    setting_rates_upper = _end(1, "setting_rates", "setting_rates")

    @cached_property
    def ends(self) -> dict[str, Floats]:
        """Each quantity's two ends, by survey. Not a public interface."""
        if (drawn := self.analysis.replicates) is None:
            return {}
        if self.analysis.estimate.problem.several or "rates" in drawn.intervals:
            return drawn.intervals
        each = by_survey(self.draws)
        return {name: quantiles(values)[:, None] for name, values in each.items()} | drawn.intervals

    def _labelled_end(self, quantity: str, end: int, column_side: bool) -> Any:
        if (ends := self.ends.get(quantity)) is None or (column_side and not self.layout.two_sex):
            return None

        def labelled(values: Floats) -> Any:
            if np.ndim(values) == 2:
                own: list[Any] = [self.layout.series(item, f"activity_{_ENDS[end]}") for item in values]
            else:
                own = [self.layout.frame(item, column_side=column_side) for item in values]
            return own if self.analysis.estimate.problem.several else own[0]

        if quantity != "setting_rates":
            return labelled(ends[end])
        return {name: labelled(ends[end][:, place]) for place, name in enumerate(self.affinity.settings)}
