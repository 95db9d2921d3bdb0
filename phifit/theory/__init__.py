"""The mixing formula, its axioms and its known forms. Pure arrays."""

from phifit.theory.axioms import check_axioms, check_two_phi
from phifit.theory.balancing import balance_activity, female_choice
from phifit.theory.forms import kernel_phi, koopman_phi, one_trait_phi, phi_from_mixing, preferred_phi
from phifit.theory.formula import mixing_parts, rescaled_mixing
from phifit.theory.indices import gupta_q, newman_r
from phifit.theory.links import adjust_activity, constrained_link_mixing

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
