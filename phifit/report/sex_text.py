"""Two sexes in words: the age gap, each sex's own rates, and how far their reports disagree."""

from typing import Any

import numpy as np

from phifit.arrays import Floats, quantiles
from phifit.data.ages import middles
from phifit.data.labels import all_numbers
from phifit.data.layout import Layout
from phifit.data.years import bands_of
from phifit.inference.result import FitResult
from phifit.report.matrix_text import MOST_GROUPS, MOST_WITH_INTERVALS, decimals_for
from phifit.report.text import capital, entry, figure, matrix


def sexes_sentence(fit: FitResult) -> str:
    if not fit.layout.two_sex:
        return ""
    return " ".join(filter(None, (_gap_sentence(fit), _disagreement(fit))))


def _mean_gap(own: Any) -> float:
    """The mean age of the rows' sex minus the partner's, from single years or else the bands' middles."""
    if (finer := own.finer) is not None:
        flows, ages, half = own.years.flows.sum(axis=0), finer.grid.ages, finer.grid.length
    else:
        flows, ages, half = own.pbar[:, None] * own.p, middles(bands_of(own.layout)), own.layout.split
    return float(np.average(ages[:half, None] - ages[half:], weights=flows[:half, half:]))


def _gap_sentence(fit: FitResult) -> str:
    if not bands_of(fit.layout) or all_numbers(fit.layout.labels):
        return ""
    gap, drawn = _mean_gap(fit.affinity), [_mean_gap(own) for own in fit.draws]
    sign = 1 if gap >= 0 else -1
    span = " (95% interval {:z.1f} to {:z.1f})".format(*quantiles(sign * np.array(drawn))) if drawn else ""
    rough = ", going by the middles of the bands" * (fit.ages == "bands")
    return (
        f"{capital(fit.layout.sex(column_side=gap < 0))} are {abs(gap):.1f} years older than their partners "
        f"on average{span}{rough}."
    )


def _disagreement(fit: FitResult) -> str:
    if not (known := [item.imbalance for item in fit.observations if item.imbalance is not None]):
        return ""
    times = " to ".join(dict.fromkeys(figure(value, 3) for value in (min(known), max(known))))
    weight = fit.observations[0].balance
    how = "takes their geometric mean" if weight == 0.5 else f"gives the first a weight of {weight:g}"
    how = "lies between the two" if fit.ages == "years" else how
    return (
        f"In all, {fit.layout.sex()} report {times} times as many partnerships as "
        f"{fit.layout.sex(column_side=True)}. The true totals are equal, so the fit {how}, and its "
        "intervals do not allow for the doubt about who is right."
    )


def other_sex_lines(layout: Layout, own: Any, ends: Floats | None) -> list[str]:
    """A large matrix is shown group by group, with both sexes already."""
    groups = max(len(layout.groups), len(layout.column_groups))
    if not layout.two_sex or own.activity is None or groups > MOST_GROUPS:
        return []
    shown = (
        None
        if ends is None or groups > MOST_WITH_INTERVALS
        else [layout.frame(end, column_side=True) for end in ends]
    )
    digits = decimals_for(own.rates)
    title = f"The same for {layout.sex(column_side=True)}, with {layout.sex()}:"
    return [entry("", title), *matrix("", layout.frame(own.rates, column_side=True), digits, shown)]
