"""Letting a survey's activities give way, where its links allow no valid mixing."""

from dataclasses import replace

import numpy as np

from phifit.data.observation import Observation
from phifit.errors import name_some
from phifit.theory.links import adjust_activity


def adjusted(observation: Observation, notes: list[str]) -> Observation:
    layout = observation.layout
    factors = adjust_activity(observation.pbar, np.ones(len(layout)), layout.mask)
    if not (changed := np.flatnonzero(factors != 1).tolist()):
        return observation
    listed = name_some(f"{layout.name(group)} (times {factors[group]:.3g})" for group in changed)
    notes.append(f"to fit the links, the activity of {listed} was adjusted by the geometric rule.")
    activity = None if observation.activity is None else observation.activity * factors
    return replace(observation, pbar=layout.shares(observation.pbar * factors), activity=activity)
