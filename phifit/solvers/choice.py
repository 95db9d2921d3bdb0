"""The table of solvers. A problem goes to the first that supports it."""

from phifit.model.problem import Problem
from phifit.solvers.cellwise import CellwiseSolver
from phifit.solvers.descender import Descender
from phifit.solvers.floor import FloorSolver
from phifit.solvers.parametric import ParametricSolver
from phifit.solvers.raking import RakingSolver
from phifit.solvers.solver import Solver

SOLVERS: tuple[type[Solver], ...] = (RakingSolver, FloorSolver, CellwiseSolver, ParametricSolver)


def solver_for(problem: Problem) -> type[Solver]:
    """The first solver that supports the problem. One that is too large is refused at once."""
    solver = next(solver for solver in SOLVERS if solver.supports(problem))
    solver.require_tractable(problem)
    return solver


def descender_for(problem: Problem) -> Descender:
    """The solver of S at lambdas above 0."""
    problem = problem.choosing(lam=1.0)
    solver = solver_for(problem)(problem)
    assert isinstance(solver, Descender)
    return solver
