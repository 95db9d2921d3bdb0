"""Equations 35 and 36 of the two-group report, for any number of groups."""

from phifit.dynamics.compartments import OUT, Compartments

SIS = Compartments(
    states=("S", "I"),
    flows=(("S", OUT, "mu"), ("I", "S", "recovery"), ("I", OUT, "delta")),
    defaults={"mu": 0.0, "delta": "mu"},
)
