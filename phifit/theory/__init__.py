"""The mixing formula, its axioms and its known forms. Pure arrays."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from phifit.theory.axioms import check_axioms, check_two_phi
from phifit.theory.balancing import balance_activity, female_choice
from phifit.theory.forms import kernel_phi, koopman_phi, one_trait_phi, phi_from_mixing, preferred_phi
from phifit.theory.indices import gupta_q, newman_r
from phifit.theory.links import adjust_activity, constrained_link_mixing

if TYPE_CHECKING:
    from phifit.theory.formula import mixing_parts, rescaled_mixing

__all__ = [
    "adjust_activity",
    "balance_activity",
    "check_axioms",
    "check_two_phi",
    "constrained_link_mixing",
    "female_choice",
    "gupta_q",
    "kernel_phi",
    "koopman_phi",
    "mixing_parts",
    "newman_r",
    "one_trait_phi",
    "phi_from_mixing",
    "preferred_phi",
    "rescaled_mixing",
]


def __getattr__(name: str) -> Any:
    # The jax functions load on first use: most commands never need jax, which is slow to import.
    if name not in __all__:
        raise AttributeError(f"module 'phifit.theory' has no attribute {name!r}")
    return getattr(import_module("phifit.theory.formula"), name)
