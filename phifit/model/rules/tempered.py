"""As rescaled, after Psi is raised to the power of the share of contacts that need not change group."""

from typing import Any

from phifit.arrays import namespace
from phifit.model.rules.rule import Home, Rule
from phifit.theory.indices import share_distance
from phifit.theory.psi import rescale


def _move(home: Home, pbar: Any, linked: bool) -> Any:
    positive, power = home.psi > 0, 1 - share_distance(home.pbar, pbar)[..., None, None]
    # The power's derivative is not finite at 0.
    return rescale(namespace(*home, pbar).where(positive, home.psi, 1) ** power * positive, pbar)


RULE = Rule(
    "tempered",
    "the odds ratios of p are weakened in step with the distance",
    _move,
    holds_phi=False,
    joint=False,
)
