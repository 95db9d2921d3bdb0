"""What the surveys cannot tell about phi, gathered for one estimate."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from phifit.arrays import Flags, Floats
from phifit.contacts.affinity import in_unit_range
from phifit.errors import NoAnswerError
from phifit.estimation.methods import Estimate, estimate
from phifit.model.bounds import UnitSet
from phifit.model.families import LARGEST_V, MOVING
from phifit.solvers.directions import Directions


@dataclass(frozen=True, eq=False)
class UnitBounds:
    """The phi in [0, 1] that reproduce the best valid p."""

    feasible: bool
    # Why there is none.
    obstacle: str = ""
    lower: Floats | None = None
    upper: Floats | None = None
    # False where the bounds hold but may not be reached.
    sharp: bool = True


@dataclass(frozen=True, eq=False)
class Freedom:
    free: int
    weak: int
    rank: int
    singular_values: Floats | None
    names: tuple[str, ...]
    identified: Flags
    # Parameters that ended on a limit set only to keep the search finite.
    at_limit: tuple[str, ...]
    endless: bool


def freedom(found: Estimate) -> Freedom:
    problem, theta = found.problem, found.solution.theta
    directions, pbar = Directions(problem, found.solution), problem.pooled.pbar
    general = directions.known_count is None and found.method in ("exact", "likelihood")
    endless = general and 1 - pbar @ found.solution.phi @ pbar / pbar.sum() > 0.99 * LARGEST_V
    names: tuple[str, ...] = ()
    identified = stuck = np.zeros(0, bool)
    if theta is not None:
        family = problem.family
        names = tuple(parameter.name for parameter in family.parameters)
        stuck = (np.abs(theta - family.limits).min(axis=0) < 1e-5 * family.units) & (
            problem.choices.family not in MOVING
        )
        identified = directions.identified & ~stuck & (not endless)
    at_limit = tuple(name for name, flag in zip(names, stuck, strict=True) if flag)
    counts = (directions.free, directions.weak, directions.rank)
    return Freedom(*counts, directions.singular_values, names, identified, at_limit, bool(endless))


def unit_bounds(found: Estimate) -> UnitBounds:
    problem = found.problem
    if not problem.several:
        own = found.method == "likelihood" and problem.free
        return _from_sets([UnitSet(problem.pooled, found.solution.psi if own else problem.floors[0])])
    if found.method in ("paper", "bounded") or found.solution.lam:
        # These give up fit for the range or the penalty, so their p is not the best valid one.
        with suppress(NoAnswerError):
            found = estimate(problem.choosing(method="exact", lam=None))
    if problem.one_psi:
        return _from_sets([UnitSet(problem.pooled, found.solution.psi)])
    sets = [UnitSet(table, psi) for table, psi in zip(problem.tables, found.solution.psis, strict=True)]
    outer, free, phi = _from_sets(sets), Directions(problem, found.solution).free, found.solution.phi
    if not outer.feasible or free >= len(problem.pooled.independent(problem.pooled.pbar)):
        return outer
    if free == 0 or (free == 1 and problem.free and problem.layout.mask.all()):
        members = [phi] if free == 0 else list(equally_good_pair(found))
        if not (members := [member for member in members if in_unit_range(member)]):
            return UnitBounds(False, "every phi that fits the surveys together has a cell outside it")
        return UnitBounds(
            True, "", np.clip(np.min(members, axis=0), 0, 1), np.clip(np.max(members, axis=0), 0, 1)
        )
    if np.any(np.asarray(outer.lower) > np.asarray(outer.upper) + 1e-6):
        return UnitBounds(False, "the ranges that the surveys allow for some cell do not overlap")
    return UnitBounds(True, "", outer.lower, outer.upper, sharp=False)


def _from_sets(sets: list[UnitSet]) -> UnitBounds:
    for one in sets:
        if not one.feasible:
            return UnitBounds(False, one.explain())
    lowers, uppers = zip(*(one.bounds() for one in sets), strict=True)
    return UnitBounds(True, "", np.max(lowers, axis=0), np.min(uppers, axis=0))


def equally_good_pair(found: Estimate) -> Floats:
    """phi along the one free direction of two surveys, finely spaced over the part that lies in [0, 1].

    Psi_1 - Psi_2 = u u' - v v', which is unchanged when u becomes u cosh t + v sinh t, and v likewise.
    """
    phi, tables = found.solution.phi, found.problem.tables
    other = max(tables, key=lambda table: np.abs(table.pbar - tables[0].pbar).sum())
    u, v = (
        (1 - phi @ table.pbar) / np.sqrt(max(1 - float(table.pbar @ phi @ table.pbar), 1e-300))
        for table in (tables[0], other)
    )

    def along(turns: Floats) -> Floats:
        moved = np.outer(np.cosh(turns), u) + np.outer(np.sinh(turns), v)
        return phi + np.outer(u, u) - moved[:, :, None] * moved[:, None, :]

    turns = np.linspace(-12, 12, 241)
    for _ in range(4):
        excess = np.array([np.abs(member - 0.5).max() - 0.5 for member in along(turns)])
        inside = np.flatnonzero(excess <= max(excess.min(), 0))
        first, last = max(inside[0] - 1, 0), min(inside[-1] + 1, len(turns) - 1)
        ends = [np.linspace(turns[i], turns[j], 60) for i, j in ((first, inside[0]), (inside[-1], last))]
        turns = np.sort(np.concatenate([np.linspace(turns[first], turns[last], 400), *ends]))
    return along(turns)


def equally_good(found: Estimate, bounds: UnitBounds, count: int, rng: np.random.Generator) -> list[Floats]:
    """Other phi with the same p in every survey: the corners of the set in [0, 1] if this phi lies there, and
    otherwise those with each u from 0 to the largest that this phi or Psi - 1 has."""
    problem, solution = found.problem, found.solution
    table = problem.pooled
    if not problem.one_psi:
        if not (problem.free and problem.layout.mask.all() and Directions(problem, solution).free == 1):
            return []
        members = [member for member in equally_good_pair(found) if bounds.feasible and in_unit_range(member)]
        return members[:: max(len(members) // max(count - 1, 1), 1)][: count - 1] + members[-1:]
    if in_unit_range(solution.phi) and (inside := UnitSet(table, solution.psi)).feasible:
        return inside.extremes(rng, count)
    top = np.sqrt(max(float((solution.psi - solution.phi).max()), 1))
    shapes = np.concatenate(
        [[np.zeros(len(table.pbar)), np.ones(len(table.pbar))], rng.random((count, len(table.pbar)))]
    )
    return [solution.psi - np.outer(u, u) * table.mask for u in top * np.maximum(shapes[:count], 1e-3)]
