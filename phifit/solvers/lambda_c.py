"""lambda_c: the least lambda above which S always has one global minimiser, and it lies in [0, 1]."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phifit.contacts.affinity import UNIT_SLACK, in_unit_range
from phifit.data.layout import Layout
from phifit.errors import ConvergenceError, NoAnswerError
from phifit.lazy import PyTree
from phifit.solvers.descender import Descender, PathEnd
from phifit.solvers.first_order import in_doubt
from phifit.solvers.path import FIRST_LAMBDA, MOST_FAILURES, MOST_SOLVES, STRIDE, TOP, Mark, margins
from phifit.solvers.solution import SAME_PHI, Solution, lowest, require_converged
from phifit.solvers.solver import start_count

OTHER_METHODS = "Use method bounded or exact, or give a lambda."
# Bisection finds lambda_c to within this share of itself, if phi is at least this precise.
BRACKET, ROUGHEST = 1e-3, 1e-2
ROUGH_THRESHOLD = " lambda_c is approximate too, and was not tested against other minima."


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


class ValidOnlyInTheLimit(NoAnswerError):
    """phi nears [0, 1] from outside as lambda grows, so only the allowance would give a crossing."""


class _Corner(Exception):
    """The path needs exact minima, and a user's function allowed only first-order steps."""


def search(solver: Descender) -> Threshold:
    try:
        return _Search(solver).run()
    except (ConvergenceError, _Corner):
        if not solver.problem.may_have_corners:
            raise
    return _Search(solver).bisected()


class _Search:
    """The path and its crossing are found in one compiled loop. This checks its ends and looks for rivals."""

    def __init__(self, solver: Descender) -> None:
        self.problem, self.solver, self.rng = solver.problem, solver, solver.problem.rng()
        self.watched = self.problem.phi_cells
        self.solves = self.failures = 0

    def run(self) -> Threshold:
        end = self.solver.follow(self._start())
        if any(in_doubt(self.problem, item) for item in (end.top, end.inside)):
            raise _Corner
        self.top = self._checked(end.top)
        # The path's lambdas from the top down, and its solutions at those where they have been needed.
        self.lambdas = sorted({lam for lam in end.visited if lam >= end.inside.lam}, reverse=True)
        self.known = {TOP: self.top} | ({end.inside.lam: end.inside} if len(self.lambdas) > 1 else {})
        found = self._challenge(self._ending(end), end.upper)
        if not in_unit_range(found.solution.phi):
            raise ConvergenceError("the search for lambda_c lost the path", OTHER_METHODS)
        self._require_crossing(found)
        probe = found.solution if found.lambda_c else self._probe()
        return replace(found, least_eigenvalue=self.solver.curvature(probe))

    def bisected(self) -> Threshold:
        """By separate minimisations, for a function with corners. Uniqueness is tested at the top alone."""
        self.top = inside = self._checked(self._top())
        lam, outside = float(FIRST_LAMBDA), None
        while outside is None or inside.lam > outside.lam * (1 + BRACKET):
            found = require_converged(self._try(lam, inside.point), f"method paper at lambda {lam:.3g}")
            inside, outside = (found, outside) if self._margin(found) >= 0 else (inside, found)
            if outside is None and lam < 10 * self.problem.negligible_lambda:
                return Threshold(0.0, replace(inside, lam=0.0), "nothing")
            lam = lam / 3 if outside is None else float(np.sqrt(inside.lam * outside.lam))
        if any(item.precision and item.precision.phi > ROUGHEST for item in (inside, outside)):
            raise _too_rough()
        cell = self._worst_cell(outside)
        bound = "lower bound" if outside.phi[cell] < 0.5 else "upper bound"
        self._require_crossing(threshold := Threshold(inside.lam, inside, bound, cell))
        return threshold

    def _require_crossing(self, found: Threshold) -> None:
        """Where the penalty's own phi has a cell on a bound, the data may push it out at every lambda. Its
        distance then falls only as a power of lambda, where after a true crossing it is gone."""
        if (cell := found.cell) is None or margins(self.top.phi, self.watched)[cell] > 2 * UNIT_SLACK:
            return
        further = self._try(2 * found.lambda_c, found.solution.point)
        if margins(further.phi, self.watched)[cell] < 0.9 * UNIT_SLACK:
            side = "below 0" if found.binding == "lower bound" else "above 1"
            raise ValidOnlyInTheLimit(
                f"lambda_c does not exist: phi for {self.problem.layout.cell(*cell)} is {side} at every "
                "lambda, and reaches that bound only when the data no longer count",
                OTHER_METHODS,
            )

    def _try(self, lam: float, start: PyTree, staying: bool = False) -> Solution:
        found = self.solver.descend(lam, start, staying=staying)
        self.solves, self.failures = self.solves + 1, self.failures + (found.status == "step limit")
        if self.solves > MOST_SOLVES or self.failures > MOST_FAILURES:
            raise _stuck(lam)
        return found

    def _own(self, lam: float) -> Solution:
        """The path's solution at one of its lambdas, reached by retracing it upward."""
        if lam not in self.known:
            below = self._own(self.lambdas[self.lambdas.index(lam) + 1])
            self.known[lam] = self._try(lam, below.point)
        return self.known[lam]

    def _margin(self, solution: Solution) -> float:
        return float(margins(solution.phi, self.watched).min())

    def _worst_cell(self, solution: Solution) -> tuple[int, int]:
        row, column = sorted(divmod(int(margins(solution.phi, self.watched).argmin()), len(self.watched)))
        return row, column

    def _start(self) -> Any:
        """The point that the path starts from."""
        if self.problem.penalty.convex and self.problem.leaves_u_free:
            return self.solver.starts(self.rng, 1, TOP)[0]
        if (top := self._top()).precision or in_doubt(self.problem, top):
            raise _Corner
        return top.point

    def _top(self) -> Solution:
        """The minimum where the penalty alone counts, on which several starts must agree."""
        penalty, solver = self.problem.penalty, self.solver
        found = solver.run([solver.job(TOP, start, cold=True) for start in solver.starts(self.rng, 3, TOP)])
        best, least = lowest(found), lowest(found, key=lambda solution: solution.s2)
        # At this lambda, rounding in S can hide a tie among the phi that the penalty likes best.
        tied = any(
            other.differs(least)
            and other.s2 <= least.s2 + 1e-11
            and abs(other.s1 - least.s1) <= 1e-6 * least.s1
            for other in found
        )
        if (
            tied
            or not best.converged
            or best.lower_at_infinity
            or any(other.rivals(best, 1e-6) for other in found)
        ):
            raise _no_lambda_c(f"the {penalty.name} penalty singles out no phi, since it has many minima")
        return best

    def _checked(self, top: Solution) -> Solution:
        # A descent that ends clearly outside settles it, even if it stopped short.
        if self._margin(top) > -SAME_PHI:
            require_converged(top, "method paper at a large lambda")
        if top.precision and -10 * top.precision.phi < self._margin(top) < 0:
            raise _too_rough()
        if self._margin(top) < 0:
            cell = self._worst_cell(top)
            name = self.problem.layout.cell(*cell)
            raise _no_lambda_c(f"however large lambda is, phi for {name} is {top.phi[cell]:.6g}")
        return top

    def _ending(self, end: PathEnd) -> Threshold:
        if end.how == "stuck":
            raise _stuck(end.outside.lam)
        if end.how in ("fold", "failed"):
            # Where the minimum has ended in a fold, another took over somewhere above.
            return self._takeover(
                require_converged(end.outside, f"method paper at lambda {end.outside.lam:.3g}")
            )
        inside = self._own(self.lambdas[-1])
        if end.how == "bottom":
            limit = require_converged(
                self.solver.limit(inside := self._sharp(inside)), "the limit lambda -> 0"
            )
            return Threshold(0.0, limit if in_unit_range(limit.phi) else replace(inside, lam=0.0), "nothing")
        if self._margin(inside) > 1e-8:
            if inside.distance(outside := self._sharp(end.outside)) > SAME_PHI and self._margin(outside) < 0:
                return self._takeover(outside)
            raise ConvergenceError("the search for lambda_c lost the crossing", OTHER_METHODS)
        cell = self._worst_cell(inside)
        return Threshold(inside.lam, inside, "lower bound" if inside.phi[cell] < 0.5 else "upper bound", cell)

    def _probe(self) -> Solution:
        """The lowest point of the path at which S can still tell minima apart."""
        return self._own(min(lam for lam in self.lambdas if lam >= 10 * self.problem.negligible_lambda))

    def _challenge(self, found: Threshold, upper: Mark) -> Threshold:
        """Look for other minima with fresh starts, at the end of the path and part of the way up it."""
        solver, end = self.solver, found.solution if found.lambda_c else self._probe()
        count = start_count(len(self.watched), 5)
        places: list[Any] = [end] * count + [upper] * (end.lam < upper.lam < TOP)
        starts = solver.starts(self.rng, count + 2, end.lam)[1:]
        jobs = [
            solver.job(at.lam, start, cold=True, known=at.phi)
            for at, start in zip(places, starts, strict=False)
        ]
        others = [
            other
            for other, place in zip(solver.run(jobs), places, strict=False)
            if other.converged and other.distance(place) > SAME_PHI
        ]
        for other in others:
            if (rival := self._highest_rival(other)) is not None and rival.lam >= found.lambda_c:
                found = self._takeover(rival)
        return replace(found, starts=len(jobs), other_minima=len(others))

    def _sharp(self, rough: Solution) -> Solution:
        return self._try(rough.lam, rough.point)

    def _highest_rival(self, other: Solution) -> Solution | None:
        """Follow another minimum up the path until it merges, noting the last place where it is as good."""
        rival = None
        for lam in [lam for lam in reversed(self.lambdas) if lam >= other.lam]:
            # Less lambda times the least S2, S only grows with lambda, and the path's never passes top.s1.
            if other.s - other.lam * self.top.s2 > self.top.s1 * (1 + 1e-6) + 1e-9 * other.s:
                break
            other, own = (
                other if other.lam == lam else self._try(lam, other.point, staying=True),
                self._own(lam),
            )
            if not other.converged or other.distance(own) <= SAME_PHI:
                break
            rival = other if other.rivals(own) else rival
        return rival

    def _takeover(self, rival: Solution) -> Threshold:
        """Bisect for the lambda below which another minimum is as good as the path's."""
        rival = self._highest_rival(rival) or rival
        above = [lam for lam in self.lambdas if lam > rival.lam]
        if not above:
            raise _no_lambda_c("S has two minimisers at every lambda")
        upper = self._sharp(self._own(above[-1]))
        while upper.lam > rival.lam * (1 + 1e-8):
            lam = float(np.sqrt(upper.lam * rival.lam))
            own, other = (self._try(lam, item.point, staying=True) for item in (upper, rival))
            ended = not own.converged or own.distance(upper) > 2 * STRIDE or self._margin(own) < 0
            if ended or other.rivals(own):
                rival = other
            else:
                upper = own
        self.lambdas = [*(lam for lam in above if lam > upper.lam), upper.lam]
        self.known[upper.lam] = upper
        return Threshold(upper.lam, upper, "uniqueness")


def _stuck(lam: float) -> ConvergenceError:
    return ConvergenceError(f"the search for lambda_c got stuck near lambda {lam:.3g}", OTHER_METHODS)


def _too_rough() -> ConvergenceError:
    return ConvergenceError(
        "the minimum of this function is not exact enough to find lambda_c", OTHER_METHODS
    )


def _no_lambda_c(cause: str) -> NoAnswerError:
    return NoAnswerError(f"lambda_c does not exist: {cause}", OTHER_METHODS)
