"""Known mixing forms as phi (Blythe and Castillo-Chavez 1991, Table I and the corollary to Theorem 2)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phifit.arrays import Floats, namespace, ratio, row_shares
from phifit.errors import InputError, NoAnswerError, name_some
from phifit.theory.axioms import check_axioms
from phifit.theory.scaling import scaling


def phi_from_mixing(p: ArrayLike, pbar: ArrayLike, u: ArrayLike = 1.0) -> Floats:
    """A phi that gives a valid p: Psi - u u'. Every u with pbar . u != 0 gives the same p.

    Args:
        p: a mixing matrix, whose rows report.
        pbar: each group's share of all contacts. They sum to 1.
        u: one number, or one for each group.
    """
    if broken := check_axioms(p, pbar):
        raise InputError(f"no phi gives this p: {name_some(broken, 3)}", "Fit it with phifit.fit instead.")
    shares = np.asarray(pbar, float)
    psi, free = ratio(p, shares), np.broadcast_to(np.asarray(u, float), shares.shape)
    return (psi + psi.T) / 2 - np.outer(free, free)


def preferred_phi(own_share: ArrayLike, pbar: ArrayLike) -> Floats:
    """Preferred mixing (Nold; Jacquez). This phi moves with pbar.

    Args:
        own_share: the share of its contacts that each group keeps for itself. 0 is proportionate.
        pbar: each group's share of all contacts. They sum to 1.
    """
    kept = np.asarray(own_share, float)
    if not np.all((kept >= 0) & (kept <= 1)):
        raise InputError(f"own_share is {kept}", "Give one share from 0 to 1, or one for each group.")
    shares = np.asarray(pbar, float)
    return phi_keeping(kept * np.eye(len(shares)), shares)


def phi_keeping(own_share: Any, pbar: Any) -> Any:
    """`preferred_phi` on stacked groups, for numpy or jax, with the shares in the cells of like with like.

    For two sexes the share kept is that of the sex with fewer partnerships in the group.
    """
    larger = namespace(own_share, pbar).maximum(pbar[..., None], pbar[..., None, :])
    return own_share * (larger > 0) / (larger + (larger == 0))


def koopman_phi(acceptance: ArrayLike, pbar: ArrayLike, *, balance: bool = False) -> Floats:
    """Koopman's form, p_ij = f_ij pbar_j / sum_k f_ik pbar_k, with f the `acceptance`.

    That is reciprocal only for special f. `balance=True` first scales the rows and columns of a symmetric f
    so that it is.

    Args:
        acceptance: the chance that each group accepts a partner from each.
        pbar: each group's share of all contacts. They sum to 1.
        balance: scale the acceptance so that it is reciprocal.
    """
    f, shares = np.asarray(acceptance, float), np.asarray(pbar, float)
    if balance:
        if not np.allclose(f, f.T) or (scaled := scaling(f, shares)) is None:
            raise NoAnswerError("no scaling makes this f reciprocal", "Give a symmetric f with fewer zeros.")
        f = scaled
    p = row_shares(f * np.outer(shares > 0, shares))
    if broken := check_axioms(p, shares):
        raise NoAnswerError(f"Koopman's form is not valid here: {name_some(broken, 3)}", "Pass balance=True.")
    return phi_from_mixing(p, shares)


def kernel_phi(kernel: Callable[..., ArrayLike], *traits: ArrayLike) -> Floats:
    """phi_ij = kernel(x_i - x_j, y_i - y_j, ...), for a jointly even kernel and each group's traits.

    Args:
        kernel: a function of the gaps, with one argument for each trait.
        *traits: for each trait, every group's value.
    """
    gaps = [np.subtract.outer(trait, trait) for trait in (np.asarray(item, float) for item in traits)]
    phi = np.asarray(kernel(*gaps), float)
    if not np.allclose(phi, phi.T):
        raise InputError("the kernel is not jointly even", "It must be the same when all gaps change sign.")
    return phi


def one_trait_phi(class_phi: ArrayLike, classes: ArrayLike) -> Floats:
    """Mixing by one trait that is proportionate in all others.

    Args:
        class_phi: the affinities between that trait's classes.
        classes: each group's row of `class_phi`.
    """
    index = np.asarray(classes, int)
    return np.asarray(class_phi, float)[np.ix_(index, index)]
