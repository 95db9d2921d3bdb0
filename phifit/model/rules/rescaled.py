"""Rows and columns of Psi are scaled until the shares sum to 1 again."""

from typing import Any

from phifit.model.rules.rule import Home, Rule
from phifit.theory.psi import rescale


def _move(home: Home, pbar: Any, linked: bool) -> Any:
    return rescale(home.psi, pbar)


RULE = Rule("rescaled", "the odds ratios of p are held", _move, holds_phi=False, joint=True, holds_odds=True)
