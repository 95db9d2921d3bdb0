"""Whether the candidates of a comparison differ in what a modeller would do with them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.contacts.affinity import Affinity
from phifit.dynamics.run import run_model
from phifit.errors import PhifitError
from phifit.estimation.carrying import affinity_of
from phifit.estimation.ranking import MOST_EPIDEMIC_GROUPS, Candidate, Consequences
from phifit.model.rules import RULES

# The first group's weight against the last's: in the test population, and in susceptibility.
TILT = 2
# As in the 1990 papers, half of the cases leave for good. That moves the shares, so phi can matter.
EPIDEMIC: dict[str, Any] = {
    "model": "sir",
    "t_end": 60,
    "points": 2,
    "parameters": {"r0": 2, "recovery": 0.5, "delta": 0.5},
    "initial": {"infected_fraction": 1e-3},
}


def consequences(candidates: Sequence[Candidate]) -> Consequences:
    known: dict[bytes, Floats] = {}

    def epidemic(own: Affinity, rule: str) -> Floats:
        # Fits with the same p share their epidemic, unless phi is held.
        held = own.phi if RULES[own.resolve(rule)].holds_phi else own.p
        if (key := held.round(7).tobytes() + own.resolve(rule).encode()) not in known:
            known[key] = _attack_rates(own, rule)
        return known[key]

    return Consequences(
        {
            item.name: _outcomes(affinity_of(item.whole), epidemic)
            for item in candidates
            if item.whole is not None
        }
    )


def _outcomes(own: Affinity, epidemic: Callable[[Affinity, str], Floats]) -> list[Floats]:
    own = replace(own.as_table(), rule=own.resolve(sizes_alone=False))
    found = [own.phi * own.layout.mask * np.outer(own.pbar > 0, own.pbar > 0), own.p]
    for rule in ("auto", "constant"):
        found += [np.array(np.nan)] * 2
        with suppress(PhifitError):
            found[-2] = own.p_at(own.layout.shares(own.pbar * _tilts(own)), rule)
        with suppress(PhifitError):
            found[-1] = epidemic(own, rule) if len(own.layout) <= MOST_EPIDEMIC_GROUPS else found[-1]
    return found


def _tilts(own: Affinity) -> Floats:
    return np.concatenate([np.geomspace(TILT, 1, len(own.pbar[side])) for side in own.layout.sides])


def _attack_rates(own: Affinity, rule: str) -> Floats:
    """Where a fit holds no sizes, everybody is taken to be equally active."""
    size = own.pbar if own.size is None else own.size
    # Among groups that are alike in everything else, mixing would not matter.
    model = EPIDEMIC | {"parameters": EPIDEMIC["parameters"] | {"susceptibility": _tilts(own)}}
    course = run_model(replace(own, size=size, activity=ratio(own.pbar, size)), model, rule=rule).course
    return ratio(np.asarray(course.cumulative)[-1], course.population[0])
