"""lambda_c: the least lambda above which S always has one global minimiser, and it lies in [0, 1]."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from phifit.arrays import Floats
from phifit.data.layout import Layout
from phifit.errors import NoAnswerError
from phifit.estimation.affinity import UNIT_SLACK, in_unit_range
from phifit.estimation.problem import Problem
from phifit.estimation.solvers.single import start_count
from phifit.estimation.solvers.solution import SAME_PHI, Solution, Solver, lowest, require_converged

# Stands for infinity: S1 moves phi by about 1 / lambda, far less than the allowance on [0, 1].
TOP = 1e8
# How far phi should move in one step along the path; twice this is taken for a jump.
STRIDE = 0.1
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
        self.live = problem.pooled.live
        shares = problem.pooled.pbar[problem.pooled.pbar > 0]
        # By here even the cells of the smallest group have stopped moving.
        self.bottom = 1e-7 * float(shares.min()) ** 2
        self.path: list[Solution] = []

    def run(self) -> Threshold:
        self.path.append(self._top())
        found = self._follow()
        found = self._challenge(found)
        probe = found.solution if found.lambda_c else self._probe()
        return replace(found, least_eigenvalue=self.solver.curvature(probe))

    def _margins(self, solution: Solution) -> Floats:
        return 0.5 + UNIT_SLACK - np.abs(solution.phi[self.live] - 0.5)

    def _worst_cell(self, solution: Solution) -> tuple[int, int]:
        row, column = sorted(np.argwhere(self.live)[self._margins(solution).argmin()].tolist())
        return row, column

    def _solve(self, lam: float, near: Solution, rough: bool = False) -> Solution:
        return require_converged(
            self.solver.solve(lam, near.point, rough=rough), f"method paper at lambda {lam:.3g}"
        )

    def _top(self) -> Solution:
        starts = self.solver.starts(self.rng, 1 if self.solver.convex_penalty else 3, TOP)
        found = [self.solver.solve(TOP, start, cold=True) for start in starts]
        best, name = lowest(found), self.problem.penalty.name
        cause = ""
        if not best.converged or any(other.rivals(best, 1e-6) for other in found):
            cause = f"the {name} penalty singles out no phi, so even at a large lambda S has no one minimiser"
        elif self._margins(best).min() < 0:
            cell = self._worst_cell(best)
            cause = (
                f"however large lambda is, phi for {self.problem.layout.cell(*cell)} is {best.phi[cell]:.6g}"
            )
        if cause:
            raise NoAnswerError(f"lambda_c does not exist: {cause}", OTHER_METHODS)
        return best

    def _follow(self) -> Threshold:
        factor = 1e4
        while (here := self.path[-1]).lam > self.bottom:
            step = self.solver.solve(here.lam / factor, here.point)
            moved = step.distance(here) if step.converged else np.inf
            if moved > 2 * STRIDE:
                if factor > 1.001:
                    factor = np.sqrt(factor)
                    continue
                # The minimum has ended in a fold, so another took over somewhere above.
                return self._takeover(require_converged(step, f"method paper at lambda {step.lam:.3g}"))
            if (outside := step if self._margins(step).min() < 0 else None) is None:
                self.path.append(step)
                outside = self._dip()
            if outside is not None:
                return self._crossing(outside)
            # phi moves about linearly in 1 / lambda, until it saturates.
            factor = min(1 + (1 - 1 / factor) * STRIDE / max(moved, 1e-9), 1e3 if moved < 1e-4 else 20)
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
        trial = self._solve(lam, recent[1])
        return trial if self._margins(trial).min() < 0 else None

    def _crossing(self, outside: Solution) -> Threshold:
        from scipy.optimize import brentq

        self.path = [item for item in self.path if item.lam > outside.lam]
        seen = {np.log(item.lam): item for item in (self.path[-1], outside)}

        def margin(log_lam: float) -> float:
            if log_lam not in seen:
                seen[log_lam] = self._solve(np.exp(log_lam), seen[min(seen, key=lambda x: abs(x - log_lam))])
            # Aim a hair inside, so that rounding cannot put the answer outside.
            return float(self._margins(seen[log_lam]).min()) - 1e-12

        root = brentq(margin, min(seen), max(seen), xtol=1e-11) if margin(max(seen)) > 0 else max(seen)
        solution = seen[root]
        if abs(margin(root)) > 1e-9:
            return self._takeover(seen[max(x for x in seen if margin(x) < 0)])
        self.path.append(solution)
        cell = self._worst_cell(solution)
        return Threshold(
            float(solution.lam), solution, "lower bound" if solution.phi[cell] < 0.5 else "upper bound", cell
        )

    def _probe(self) -> Solution:
        """The lowest point of the path at which S can still tell minima apart."""
        usable = [item for item in self.path if item.lam >= 10 * self.problem.negligible_lambda]
        return usable[-1]

    def _challenge(self, found: Threshold) -> Threshold:
        """Look for other minima with fresh starts, at the end of the path and part of the way up it."""
        end = found.solution if found.lambda_c else self._probe()
        upper = [item for item in self.path if item.lam > end.lam and item.distance(end) > SAME_PHI]
        count = start_count(len(self.live), 6)
        starts = self.solver.starts(self.rng, count + 3, end.lam)[1:]
        places = [end] * count + upper[-1:] + upper[-3:-2]
        others = []
        for place, start in zip(places, starts, strict=False):
            other = self.solver.solve(place.lam, start, cold=True, rough=True)
            if (
                other.distance(place) > SAME_PHI
                and (other := self.solver.solve(place.lam, other.point)).converged
            ):
                others += [other] if other.distance(place) > SAME_PHI else []
        for other in others:
            if (rival := self._highest_rival(other)) is not None and rival.lam >= found.lambda_c:
                found = self._takeover(rival)
        return replace(found, starts=min(len(places), len(starts)), other_minima=len(others))

    def _highest_rival(self, other: Solution) -> Solution | None:
        """Follow another minimum up the path until it merges, noting the last place where it is as good."""
        rival = None
        for place in reversed([item for item in self.path if item.lam >= other.lam]):
            other = self.solver.solve(place.lam, other.point)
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
        upper = self.path[-1]
        while upper.lam > rival.lam * (1 + 1e-8):
            lam = np.sqrt(upper.lam * rival.lam)
            own, other = self.solver.solve(lam, upper.point), self.solver.solve(lam, rival.point)
            ended = not own.converged or own.distance(upper) > 2 * STRIDE or self._margins(own).min() < 0
            if ended or other.rivals(own):
                rival = other
            else:
                upper = own
        self.path.append(upper)
        return Threshold(float(upper.lam), upper, "uniqueness")
