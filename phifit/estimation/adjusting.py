"""Letting a survey's activities give way, where its links allow no valid mixing."""

from dataclasses import replace

from phifit.data.giving_way import link_factors
from phifit.data.observation import Observation


def adjusted(observation: Observation, notes: list[str]) -> Observation:
    layout = observation.layout
    factors, warning = link_factors(layout, observation.pbar)
    if warning is None:
        return observation
    notes.append(warning)
    activity = None if observation.activity is None else observation.activity * factors
    return replace(observation, pbar=layout.shares(observation.pbar * factors), activity=activity)
