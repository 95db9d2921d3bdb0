"""The papers' rule: phi is the same in every population."""

from typing import Any

from phifit.model.rules.rule import Home, Rule
from phifit.theory.psi import psi_from_phi


def _move(home: Home, pbar: Any, linked: bool) -> Any:
    return psi_from_phi(home.phi, pbar, home.mask, linked)


RULE = Rule("constant", "phi is held, as in the papers", _move, holds_phi=True, joint=True)
