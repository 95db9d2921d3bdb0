"""The preferred families' own rule: phi moves so that each group keeps the same share for itself."""

from typing import Any

from phifit.arrays import namespace
from phifit.model.rules.rule import Home, Rule
from phifit.theory.forms import phi_keeping
from phifit.theory.psi import psi_from_phi


def own_share(phi: Any, pbar: Any) -> Any:
    """The inverse of `phi_keeping`."""
    return phi * namespace(phi, pbar).maximum(pbar[..., None], pbar[..., None, :])


def _move(home: Home, pbar: Any, linked: bool) -> Any:
    return psi_from_phi(phi_keeping(own_share(home.phi, home.pbar), pbar), pbar, home.mask, linked)


RULE = Rule(
    "preferred",
    "the share of contacts that each group keeps for itself is held",
    _move,
    holds_phi=True,
    joint=True,
    general=False,
)
