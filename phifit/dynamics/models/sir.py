"""Cases recover into R, where they go on mixing, or leave at the rate delta.

With delta and no recovery it is the SIR model of the two-group report, whose removed make no contacts.
"""

from phifit.dynamics.compartments import OUT, Compartments

SIR = Compartments(
    states=("S", "I", "R"),
    flows=(("S", OUT, "mu"), ("I", "R", "recovery"), ("I", OUT, "delta"), ("R", OUT, "mu")),
    defaults={"mu": 0.0, "delta": "mu"},
    optional_with={"recovery": "delta"},
    initial={"infected_fraction": "I", "immune_fraction": "R"},
)
