"""SIR with a latent state, which people leave at the rate `progression`."""

from phifit.dynamics.compartments import OUT, Compartments

SEIR = Compartments(
    states=("S", "E", "I", "R"),
    flows=(
        ("S", OUT, "mu"),
        ("E", "I", "progression"),
        ("E", OUT, "mu"),
        ("I", "R", "recovery"),
        ("I", OUT, "delta"),
        ("R", OUT, "mu"),
    ),
    defaults={"mu": 0.0, "delta": "mu"},
    initial={"infected_fraction": "I", "exposed_fraction": "E", "immune_fraction": "R"},
)
