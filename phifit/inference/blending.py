"""A joint fit holds the mean of its surveys' activities, which may be true of none of them."""

from collections.abc import Mapping, Sequence

import numpy as np

from phifit.arrays import ratio
from phifit.contacts.reference_model import Leaning
from phifit.inference.result import FitResult
from phifit.notices import Notice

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


def leaning_phrase(leaning: Leaning) -> str:
    """The surveys that a reference mostly rests on, and those that set any setting in others' stead."""
    text = _heaviest(leaning.weights, leaning, ())
    for setting, weights in leaning.by_setting.items():
        named = list(leaning.weights)[:MOST_NAMED]
        unusual = [
            name if name in named else leaning.label(name) for name in leaning.weights if name not in weights
        ]
        text += (
            f". In {' and '.join(unusual)}, {setting} was not as usual during the survey. So the share "
            f"of contacts at {setting} comes from {_heaviest(weights, leaning, named, 2)}"
        )
    return text


def _heaviest(
    weights: Mapping[str, float], leaning: Leaning, named: Sequence[str], most: int = MOST_NAMED
) -> str:
    """Where and when is not said again of those already `named`."""
    heavy = dict(list(weights.items())[:most])
    others = len(weights) - len(heavy)
    rest = f", and {others} other{'s' * (others > 1)} for {1 - sum(heavy.values()):.0%}" * bool(others)
    listed = (
        f"{name if name in named else leaning.label(name)} {weight:.0%}" for name, weight in heavy.items()
    )
    return ", ".join(listed) + rest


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
        Notice(
            "surveys_differ",
            f"the activities are {blend_phrase(fit)}, which differ much: {fit.layout.name(group)} has "
            f"{least[group]:.3g} {what} in survey {low} and {most[group]:.3g} in survey {high}. For one "
            f"period or place, {remedy}.",
        ),
    )
