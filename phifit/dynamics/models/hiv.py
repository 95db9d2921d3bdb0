"""Blythe, Castillo-Chavez and Casella (1990), appendix A. People with AIDS make no contacts."""

from phifit.dynamics.compartments import OUT, Compartments

HIV = Compartments(
    states=("S", "I", "A"),
    flows=(("S", OUT, "mu"), ("I", OUT, "mu"), ("I", "A", "alpha"), ("A", OUT, "m")),
    inactive=("A",),
)
