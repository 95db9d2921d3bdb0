"""A fit over time at one moment, and what is told of every time: contacts, assortativity and R0."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.contacts.affinity import Affinity
from phifit.contacts.by_years import YearAffinity
from phifit.inference.assortativity import assortativity
from phifit.model.rules import RULES
from phifit.model.setting_shares import stacked_shares
from phifit.theory.indices import spectral_radius


@dataclass(frozen=True, eq=False)
class Baseline:
    """What R0 is relative to: the spectral radius of its rates, and that of each replicate's."""

    name: str
    radius: float
    # Or a function that gives them, until they are first needed.
    radii: Floats | Callable[[], Floats | None] | None = None

    @classmethod
    def of(cls, name: str, rates: Floats, drawn: Callable[[], Sequence[Any]]) -> "Baseline":
        """`drawn` gives what holds each replicate's `rates`."""
        return cls(name, spectral_radius(rates), partial(_radii, drawn))

    @cached_property
    def drawn_radii(self) -> Floats | None:
        return self.radii() if callable(self.radii) else self.radii


def _radii(drawn: Callable[[], Sequence[Any]]) -> Floats | None:
    return np.array(found) if (found := [spectral_radius(own.rates) for own in drawn()]) else None


def between(first: Affinity, second: Affinity, share: float) -> Affinity:
    """That share of the way from one time to the next, in a straight line."""

    def blend(one: Floats, other: Floats) -> Floats:
        return (1 - share) * one + share * other

    size = None if first.size is None or second.size is None else blend(first.size, second.size)
    if isinstance(first, YearAffinity) and isinstance(second, YearAffinity):
        return replace(first, size=size).between(second, share)
    known = first.activity is not None and second.activity is not None and size is not None
    layers = blend(*(item.layers * (_total(item) if known else 1) for item in (first, second)))
    found = first.holding(
        first.layout, layers, size, ratio(layers.sum(axis=(0, 2)), np.asarray(size)) if known else None
    )
    if not RULES[first.resolve()].holds_phi:
        return found
    own = (
        None
        if first.own_share is None or second.own_share is None
        else blend(first.own_share, second.own_share)
    )
    held = replace(found, phi=blend(first.phi, second.phi), own_share=own)
    return replace(held, psi=ratio(held.p_at(held.pbar), held.pbar))


def _total(affinity: Affinity) -> float:
    return float(np.asarray(affinity.size) @ np.asarray(affinity.activity) / affinity.pbar.sum())


def summaries(surveys: Sequence[Affinity]) -> dict[str, Floats]:
    """What can be known of each time. `contacts` has the overall mean, and then each setting's."""
    found = {}
    indices = [assortativity(item.layout, item.p, item.pbar)["newman_r"] for item in surveys]
    if None not in indices:
        found["newman_r by time"] = np.array(indices)
    if all(item.activity is not None for item in surveys):
        found["radius"] = np.array([spectral_radius(item.rates) for item in surveys])
        found["contacts"] = np.array(list(map(_mean_contacts, surveys)))
    return found


def _mean_contacts(own: Affinity) -> Floats:
    people = ratio(own.pbar, np.asarray(own.activity)) if own.size is None else own.size
    layers = (stacked_shares(own.settings) * own.rates).sum(axis=2) @ people / people.sum()
    return np.append(layers.sum(), layers if own.settings else [])
