"""R0 of the models with ageing: a case's offspring over the rest of a life, in the steady population."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from phifit.arrays import Floats
from phifit.dynamics.age_life import Life, SexCells
from phifit.dynamics.age_steady import Demography, Steady, with_exits
from phifit.dynamics.compartments import Epidemic
from phifit.dynamics.drawn import Drawn, each_draw
from phifit.dynamics.pair_threshold import partnership_moves
from phifit.dynamics.pairs import Couples
from phifit.dynamics.problem import RunSetup
from phifit.dynamics.schedule import Schedule
from phifit.errors import ConvergenceError, NoAnswerError, PhifitError
from phifit.theory.indices import spectral_radius


@dataclass(frozen=True)
class AgeingR0:
    r0: float | None
    note: str
    # What the transmission parameter is multiplied by: 1 unless R0 was the target.
    scale: float = 1.0
    drawn: Callable[[], Drawn] = Drawn
    # Other fields of the Simulation.
    more: Mapping[str, Any] = field(default_factory=dict)

    def add_to(self, fields: dict[str, Any]) -> None:
        fields |= {"r0": self.r0, "drawn": self.drawn, "notes": (*fields["notes"], self.note), **self.more}


def or_reason(find: Callable[[], AgeingR0], target: float | None) -> AgeingR0:
    """A run needs no R0, unless that is to set its transmission."""
    try:
        return find()
    except PhifitError as error:
        if target is None:
            return AgeingR0(None, f"No R0, because {error.gist}")
        remedy = error.remedy or "Give beta or transmission in place of r0."
        raise type(error)(f"R0 = {target:g} cannot be set, because {error.cause}", remedy) from None


def births_r0(demography: Demography) -> AgeingR0:
    if not demography.births.fertility.any():
        return AgeingR0(None, "No R0, because there is neither infection nor fertility")
    note = "R0 is the births that one birth leads to: over 1, the population grows without recruits"
    return AgeingR0(demography.net_reproduction(), note)


def contact_r0(
    demography: Demography, epidemic: Epidemic, problem: RunSetup, target: float | None
) -> AgeingR0:
    """`epidemic` is by group."""
    steady, (moves, infectiousness, chances) = demography.steady(), epidemic.case_history
    size, time = demography.by_group(steady.singles), np.zeros((len(moves), len(moves)))
    _require_an_end(demography, -moves.diagonal(axis1=1, axis2=2).max(axis=1))
    for ages, people in zip(demography.sexes, steady.singles, strict=True):
        time[np.ix_(ages.groups, ages.groups)] = _time_infected(ages, people, moves, infectiousness)

    def unit_r0(contacts: Schedule) -> float:
        activity, p = contacts.at(0.0, size)
        return spectral_radius((chances * (activity[:, None] * p).T) @ time)

    def estimate(contacts: Schedule) -> float:
        if (r0 := unit_r0(contacts.unscheduled)) == 0 and target is not None:
            raise NoAnswerError("no case makes any contact")
        return r0 if target is None else target / r0

    found = estimate(demography.contacts)
    r0, scale, name = (found, 1.0, "r0") if target is None else (target, found, "beta")
    more = {
        "r0_by_alike": problem.by_alike(lambda own: scale * unit_r0(own)),
        "effective_r0": scale * unit_r0(problem.contacts),
    }
    return AgeingR0(
        r0, steady.note, scale, lambda: Drawn.of(name, each_draw(estimate, problem.resampled())), more
    )


def _time_infected(ages: SexCells, people: Floats, moves: Floats, infectiousness: Floats) -> Floats:
    """The time that a case is infectious in each group (row), by the group in which it was infected."""
    member = np.eye(len(ages.groups))[ages.band]
    arriving = np.zeros((len(member), moves.shape[1], len(ages.groups)))
    arriving[:, 0] = member * ages.shares(people)[:, None]
    spent = Life(ages, moves[ages.groups]).time(0, arriving)
    return member.T @ (infectiousness[ages.groups][ages.band, :, None] * spent).sum(axis=1)


def pair_r0(demography: Demography, couples: Couples, target: float | None) -> AgeingR0:
    """`couples` is by group. A case's type is its own age and its infector's, with whom it starts paired."""
    steady = demography.steady()
    _require_an_end(demography, couples.mu[1])
    activity, p = demography.contacts.at(0.0, demography.by_group(steady.singles))

    def r0(scale: float) -> float:
        men, women = (
            _partners_infected(demography, steady, couples, activity[:, None] * p, scale, sex)
            for sex in (0, 1)
        )
        shape = tuple(len(ages.band) for ages in demography.sexes)
        return (
            _largest_root(lambda cases: women(men(cases.reshape(shape))).ravel(), int(np.prod(shape))) ** 0.5
        )

    if target is None:
        return AgeingR0(r0(1.0), steady.note)
    low, high = np.log(max(couples.exits.max(), 1 / demography.grid.step)) + np.array([-20, 10])
    if not r0(np.exp(low)) < target < (most := r0(np.exp(high))):
        remedy = "Give transmission, or a target above 0 and below that, or change dissolution."
        raise NoAnswerError(f"even instant transmission gives {most:.4g}", remedy)
    log = brentq(lambda log: np.log(r0(np.exp(log)) / target), low, high, xtol=1e-8)
    return AgeingR0(target, steady.note, float(np.exp(log)))


def _partners_infected(
    demography: Demography, steady: Steady, couples: Couples, meeting: Floats, scale: float, sex: int
) -> Callable[[Floats], Floats]:
    """From one sex's new cases to the other's, each by own cell and infector's cell."""
    own, other = demography.sexes[sex], demography.sexes[1 - sex]
    dissolution = couples.dissolution.transpose(1, 0, 3, 2) if sex else couples.dissolution
    gives, cells = scale * couples.transmission[own.groups, None], len(other.band)
    endings = dissolution[1] + couples.mu[:, None, other.groups]
    moves = partnership_moves(meeting[np.ix_(own.groups, other.groups)], gives, endings)
    life = Life(
        own, with_exits(moves, couples.mu[1, own.groups]), other, other.shares(steady.singles[1 - sex])
    )

    def infected(cases: Floats) -> Floats:
        time = life.time(0, np.hstack([np.zeros((len(cases), 1 + cells)), cases]))
        return (gives[own.band] * time[:, 1 : 1 + cells]).T

    return infected


def _largest_root(apply: Callable[[Floats], Floats], size: int) -> float:
    if size < 20:
        return spectral_radius(np.array([apply(unit) for unit in np.eye(size)]))
    if not apply(start := np.ones(size)).any():
        return 0.0
    try:
        operator = LinearOperator((size, size), apply, dtype=float)
        return float(abs(eigs(operator, 1, v0=start, tol=1e-9, maxiter=100, return_eigenvectors=False)[0]))
    except ArpackError:
        raise ConvergenceError("its eigenvalue was not found") from None


def _require_an_end(demography: Demography, delta: Floats) -> None:
    if any(ages.open_ended and delta[ages.groups[ages.band[-1]]] == 0 for ages in demography.sexes):
        raise NoAnswerError("cases in the oldest group stay infectious for ever")
