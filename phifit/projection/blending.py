"""A joint fit holds the mean of its surveys' activities, which may be true of none of them."""

from collections.abc import Mapping

import numpy as np

from phifit.arrays import ratio
from phifit.inference.result import FitResult

# Sampling alone seldom moves a group's mean contacts by this factor.
DIFFERENT = 1.5
MOST_NAMED = 4


def blend_phrase(fit: FitResult) -> str:
    """What the fit's activities are; empty for one survey."""
    if fit.moment:
        return f"those of {fit.moment}"
    if fit.is_reference:
        return "those of surveyed places of like age"
    count = len(fit.affinities)
    return f"the weighted mean of the {count} surveys'" if count > 1 else ""


def leaning_phrase(weights: Mapping[str, float]) -> str:
    """The surveys that a reference mostly rests on."""
    heavy = dict(list(weights.items())[:MOST_NAMED])
    rest = f", and {len(weights) - len(heavy)} others for {1 - sum(heavy.values()):.0%}" * (
        len(heavy) < len(weights)
    )
    return ", ".join(f"{name} {weight:.0%}" for name, weight in heavy.items()) + rest


def blend_warnings(fit: FitResult) -> tuple[str, ...]:
    """For results that use the fit's activities, or failing those its shares per person."""
    pooled, surveys = fit.affinity, fit.by_survey
    if surveys is None or fit.is_reference:
        return ()
    if pooled.activity is not None:
        what, values = "contacts per person", np.array([item.activity for item in fit.affinities])
    elif pooled.size is not None:
        relative = [ratio(item.pbar, fit.layout.shares(pooled.size)) for item in fit.affinities]
        what, values = "times the average activity", np.array(relative)
    else:
        return ()
    least, most = values.min(axis=0), values.max(axis=0)
    if (most <= DIFFERENT * least).all():
        return ()
    group = int(ratio(most - least, most).argmax())
    remedy = "use --at" if fit.times else "use --survey"
    low, high = surveys.index[np.argsort(values[:, group])[[0, -1]]]
    return (
        f"the activities are {blend_phrase(fit)}, which differ much: {fit.layout.name(group)} has "
        f"{least[group]:.3g} {what} in survey {low} and {most[group]:.3g} in survey {high}. For one period "
        f"or place, {remedy}.",
    )
