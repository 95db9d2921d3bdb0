"""lambda_c: the least lambda above which S always has one global minimiser, and it lies in [0, 1]."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.data.layout import Layout
from phifit.errors import ConvergenceError, NoAnswerError
from phifit.model.affinity import UNIT_SLACK, in_unit_range
from phifit.model.problem import Problem
from phifit.solvers.single import start_count
from phifit.solvers.solution import SAME_PHI, Solution, Solver, lowest, require_converged

# Stands for infinity: S1 moves phi by about 1 / lambda, far less than the allowance on [0, 1].
TOP = 1e8
# How far phi should move in one step along the path; twice this is taken for a jump.
STRIDE = 0.1
# Newton steps of these sizes leave errors of about their squares. Rough ones only show the path's course.
ROUGH, FINE = 1e-2, 1e-6
# The crossing is sought a hair inside the range, so that rounding cannot put it outside.
AIM = 4e-11
# A search takes some 15 solves, or 150 if it meets a second minimum. These stop one that crawls.
MOST_SOLVES, MOST_FAILURES = 500, 6
OTHER_METHODS = "Use method bounded or exact, or give a lambda."


@dataclass(frozen=True, eq=False)
class Threshold:
    lambda_c: float
    solution: Solution
    # "lower bound" or "upper bound" (at `cell`), "uniqueness", or "nothing" where lambda_c is 0.
    binding: str
    cell: tuple[int, int] | None = None
    # Extra starts that were tried, and how many ended in another, worse minimum.
    starts: int = 0
    other_minima: int = 0
    least_eigenvalue: float = np.nan

    def to_dict(self, layout: Layout) -> dict[str, object]:
        cell = self.cell and [layout.labels[group] for group in self.cell]
        evidence = {name: getattr(self, name) for name in ("starts", "other_minima", "least_eigenvalue")}
        return {"binding": self.binding, "cell": cell} | evidence


def search(problem: Problem, solver: Solver) -> Threshold:
    return _Search(problem, solver).run()


class _Search:
    def __init__(self, problem: Problem, solver: Solver) -> None:
        self.problem, self.solver, self.rng = problem, solver, problem.rng()
        self.live = problem.layout.mask if not problem.free else problem.pooled.live
        shares = problem.pooled.pbar[problem.pooled.pbar > 0]
        # By here even the cells of the smallest group have stopped moving.
        self.bottom = 1e-7 * float(shares.min()) ** 2
        self.path: list[Solution] = []
        self.solves = self.failures = 0

    def run(self) -> Threshold:
        self.path.append(self._top())
        found = self._follow()
        found = self._challenge(found)
        if not in_unit_range(found.solution.phi):
            raise ConvergenceError("the search for lambda_c lost the path", OTHER_METHODS)
        probe = found.solution if found.lambda_c else self._probe()
        return replace(found, least_eigenvalue=self.solver.curvature(probe))

    def _try(self, lam: float, start: Any, **options: Any) -> Solution:
        found = self.solver.solve(lam, start, **options)
        self.solves, self.failures = self.solves + 1, self.failures + (found.status == "step limit")
        if self.solves > MOST_SOLVES or self.failures > MOST_FAILURES:
            raise ConvergenceError(f"the search for lambda_c got stuck near lambda {lam:.3g}", OTHER_METHODS)
        return found

    def _margins(self, solution: Solution) -> Floats:
        return 0.5 + UNIT_SLACK - np.abs(solution.phi[self.live] - 0.5)

    def _worst_cell(self, solution: Solution) -> tuple[int, int]:
        row, column = sorted(np.argwhere(self.live)[self._margins(solution).argmin()].tolist())
        return row, column

    def _solve_from(self, known: list[Solution], lam: float, tolerance: float) -> Solution:
        """Start on the line through two known points, along which phi moves about as 1 / lambda."""
        first, last = known[0], known[-1]
        share = 1.0 if first is last else (1 / lam - 1 / first.lam) / (1 / last.lam - 1 / first.lam)
        if share * first.distance(last) < 5 * STRIDE and share < 1e3:
            start = self.solver.between(first.point, last.point, share)
            if (found := self._try(lam, start, tolerance=tolerance)).converged:
                return found
        return self._try(lam, last.point, tolerance=tolerance)

    def _solve(self, known: list[Solution], lam: float) -> Solution:
        return require_converged(self._solve_from(known, lam, FINE), f"method paper at lambda {lam:.3g}")

    def _top(self) -> Solution:
        starts = self.solver.starts(self.rng, 1 if self.solver.convex_penalty else 3, TOP)
        found = [self._try(TOP, start, cold=True) for start in starts]
        best, name = lowest(found), self.problem.penalty.name
        cause = ""
        if self.solver.convex_penalty:
            # The start is the penalty's own minimiser, so one that is clearly outside settles it.
            if self._margins(best).min() > -SAME_PHI:
                require_converged(best, "method paper at a large lambda")
        elif not best.converged or any(other.rivals(best, 1e-6) for other in found):
            cause = f"the {name} penalty singles out no phi, so even at a large lambda S has no one minimiser"
        if not cause and self._margins(best).min() < 0:
            cell = self._worst_cell(best)
            cause = (
                f"however large lambda is, phi for {self.problem.layout.cell(*cell)} is {best.phi[cell]:.6g}"
            )
        if cause:
            raise NoAnswerError(f"lambda_c does not exist: {cause}", OTHER_METHODS)
        return best

    def _follow(self) -> Threshold:
        factor = TOP / 30
        while (here := self.path[-1]).lam > self.bottom:
            # Short steps mean that S is nearly flat, and there a small Newton step proves little.
            step = self._solve_from(self.path[-2:], here.lam / factor, ROUGH if factor > 2 else FINE)
            if step.converged and abs(self._margins(step).min()) < ROUGH:
                step = self._try(step.lam, step.point)
            moved = step.distance(here) if step.converged else np.inf
            if moved > 2 * STRIDE:
                if factor > 1.001:
                    factor = np.sqrt(factor)
                    continue
                # The minimum has ended in a fold, so another took over somewhere above.
                return self._takeover(require_converged(step, f"method paper at lambda {step.lam:.3g}"))
            if self._margins(step).min() < 0:
                return self._crossing(step)
            self.path.append(step)
            if (outside := self._dip()) is not None:
                return self._crossing(outside)
            # phi moves about linearly in 1 / lambda, until it saturates.
            factor = min(1 + (1 - 1 / factor) * STRIDE / max(moved, 1e-9), 1e3 if moved < 1e-4 else 20)
        self.path[-1] = self._sharp(self.path[-1])
        limit = require_converged(self.solver.limit(self.path[-1]), "the limit lambda -> 0")
        return Threshold(
            0.0, limit if in_unit_range(limit.phi) else replace(self.path[-1], lam=0.0), "nothing"
        )

    def _dip(self) -> Solution | None:
        """A cell that leaves the range and returns between path points shows in a parabola through them."""
        recent = self.path[-3:]
        lengths = np.cumsum([0, *(a.distance(b) for a, b in pairwise(recent))])
        if len(recent) < 3 or np.diff(lengths).min() < 1e-5:
            return None
        curve, slope, level = np.linalg.solve(np.vander(lengths), [self._margins(item) for item in recent])
        place = -slope / (2 * np.maximum(curve, 1e-12))
        depth = np.where((place > 0) & (place < lengths[-1]), level + slope * place / 2, np.inf)
        # The parabola is only a guess, so a near miss is looked at too.
        cell = int(depth.argmin())
        if depth[cell] > 0.05 * curve[cell] * lengths[-1] ** 2:
            return None
        lam = 1 / np.interp(place[cell], lengths, [1 / item.lam for item in recent])
        trial = self._solve(recent[1:2], lam)
        return trial if self._margins(trial).min() < 0 else None

    def _crossing(self, outside: Solution) -> Threshold:
        """The secant method on the margin of the cell that is worst, kept inside a shrinking bracket."""
        self.path = [item for item in self.path if item.lam > outside.lam]
        inside = self.path[-1]
        before, latest, attempts = inside, outside, 0
        while inside.lam > outside.lam * (1 + 1e-10):
            worst, attempts = self._margins(outside).argmin(), attempts + 1
            first, second = (self._margins(item)[worst] - AIM for item in (before, latest))
            place = 1 / latest.lam + (1 / before.lam - 1 / latest.lam) * second / (second - first or 1e-300)
            if not 1 / inside.lam < place < 1 / outside.lam or (attempts > 8 and attempts % 2):
                place = 1 / np.sqrt(inside.lam * outside.lam)
            before, latest = latest, self._solve([before, latest], 1 / place)
            margin = self._margins(latest).min()
            inside, outside = (latest, outside) if margin >= 0 else (inside, latest)
            if 0 <= margin < 2 * AIM:
                break
        if self._margins(inside).min() > 1e-8:
            if (
                inside.distance(outside := self._sharp(outside)) > SAME_PHI
                and self._margins(outside).min() < 0
            ):
                return self._takeover(outside)
            raise ConvergenceError("the search for lambda_c lost the crossing", OTHER_METHODS)
        self.path.append(inside)
        cell = self._worst_cell(inside)
        return Threshold(
            float(inside.lam), inside, "lower bound" if inside.phi[cell] < 0.5 else "upper bound", cell
        )

    def _probe(self) -> Solution:
        """The lowest point of the path at which S can still tell minima apart."""
        usable = [item for item in self.path if item.lam >= 10 * self.problem.negligible_lambda]
        return self._sharp(usable[-1])

    def _challenge(self, found: Threshold) -> Threshold:
        """Look for other minima with fresh starts, at the end of the path and part of the way up it."""
        end = found.solution if found.lambda_c else self._probe()
        upper = [item for item in self.path if item.lam > end.lam and item.distance(end) > SAME_PHI]
        count = start_count(len(self.live), 5)
        starts = self.solver.starts(self.rng, count + 2, end.lam)[1:]
        places = [end] * count + upper[-1:]
        others = []
        for place, start in zip(places, starts, strict=False):
            other = self.solver.scout(place, start)
            if (
                other
                and other.converged
                and other.distance(place if place is end else self._sharp(place)) > SAME_PHI
            ):
                others.append(other)
        for other in others:
            if (rival := self._highest_rival(other)) is not None and rival.lam >= found.lambda_c:
                found = self._takeover(rival)
        return replace(found, starts=min(len(places), len(starts)), other_minima=len(others))

    def _sharp(self, rough: Solution) -> Solution:
        return self._try(rough.lam, rough.point)

    def _highest_rival(self, other: Solution) -> Solution | None:
        """Follow another minimum up the path until it merges, noting the last place where it is as good."""
        rival, top = None, self.path[0]
        for place in reversed([item for item in self.path if item.lam >= other.lam]):
            # Less lambda times the least S2, S only grows with lambda, and the path's never passes top.s1.
            if other.s - other.lam * top.s2 > top.s1 * (1 + 1e-6) + 1e-9 * other.s:
                break
            other, place = self._try(place.lam, other.point), self._sharp(place)
            if not other.converged or other.distance(place) <= SAME_PHI:
                break
            rival = other if other.rivals(place) else rival
        return rival

    def _takeover(self, rival: Solution) -> Threshold:
        """Bisect for the lambda below which another minimum is as good as the path's."""
        rival = self._highest_rival(rival) or rival
        self.path = [item for item in self.path if item.lam > rival.lam]
        if not self.path:
            raise NoAnswerError(
                "lambda_c does not exist: S has two minimisers at every lambda", OTHER_METHODS
            )
        upper = self._sharp(self.path[-1])
        while upper.lam > rival.lam * (1 + 1e-8):
            lam = np.sqrt(upper.lam * rival.lam)
            own, other = self._try(lam, upper.point), self._try(lam, rival.point)
            ended = not own.converged or own.distance(upper) > 2 * STRIDE or self._margins(own).min() < 0
            if ended or other.rivals(own):
                rival = other
            else:
                upper = own
        self.path.append(upper)
        return Threshold(float(upper.lam), upper, "uniqueness")
