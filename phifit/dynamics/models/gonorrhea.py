"""Castillo-Chavez and Busenberg (1990), equations 1 to 6: SIS between two sexes."""

from phifit.dynamics.compartments import OUT, Compartments
from phifit.dynamics.outcomes import run_compartments
from phifit.dynamics.problem import RunSetup
from phifit.dynamics.result import SimulationResult

GONORRHEA = Compartments(
    states=("S", "I"), flows=(("S", OUT, "mu"), ("I", OUT, "mu"), ("I", "S", "recovery"))
)


def run(problem: RunSetup) -> SimulationResult:
    problem.require_two_sexes()
    return run_compartments(GONORRHEA, problem)
