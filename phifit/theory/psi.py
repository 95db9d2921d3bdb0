"""Psi_ij = p_ij / pbar_j on stacked groups, written once: numpy runs it as it is, and jax can trace it.

`mask` is nonzero where contacts can occur, and pbar sums to 1 within each sex. `linked` says whether the mask
lacks more than the cells within each of two sexes. It picks the algorithm, so under jax it must be static.
numpy also takes stacks of draws, along a first axis.
"""

from typing import Any

import numpy as np

from phifit.arrays import namespace, outer, times
from phifit.theory.scaling import scaling_or_nan, tolerance


def psi_from_phi(phi: Any, pbar: Any, mask: Any, linked: bool) -> Any:
    """0 for empty groups. NaN where the links allow no mixing, and at the pole V = 0."""
    xp = namespace(phi, pbar, mask)
    live = (mask > 0) & outer(pbar > 0, pbar > 0)
    reserved, random = psi_parts(phi, pbar, live, linked)
    psi = reserved + random
    return psi if linked else xp.where(_rows_sum_to_1(psi, pbar)[..., None, None], psi, xp.nan)


def psi_parts(phi: Any, pbar: Any, mask: Any, linked: bool) -> tuple[Any, Any]:
    """What phi reserves, and R_i R_j / V or, with missing links, the scaling that stands for it."""
    xp = namespace(phi, pbar, mask)
    allowed = mask > 0
    reserved = xp.where(allowed, phi, 0)
    if linked:
        return reserved, rescale(mask.astype(pbar.dtype), pbar, 1 - times(reserved, pbar))
    # Summed this way, R = 1 - phi pbar keeps its digits when it is tiny, as it is while a group dies out.
    rest = times(allowed - reserved, pbar) + without_rounding(1 - times(allowed, pbar))
    # Column j's V is that of the groups that it mixes with, which serves one sex and two alike.
    total = times(allowed, pbar * rest)
    # R R' / V tends to 0 with V when R >= 0. The inner `where` keeps gradients finite.
    vanishes = xp.abs(total) <= 4 * np.finfo(total.dtype).eps
    return reserved, allowed * outer(rest, xp.where(vanishes, 0, rest / xp.where(vanishes, 1, total)))


def split_phi(phi: Any, pbar: Any, mask: Any, linked: bool) -> tuple[Any, Any, Any]:
    """Psi, u and the sign of V, such that phi = Psi - sign u u' in the cells of `mask`.

    Those cells must all be live. u is NaN where no such split exists.
    """
    xp, rest = namespace(phi, pbar, mask), (pbar > 0) - phi @ pbar * (pbar > 0)
    if not linked:
        total = (pbar * rest).sum() / pbar.sum()
        u, sign = rest / xp.sqrt(abs(total)), xp.sign(total)
        return phi + (sign * u)[:, None] * u * mask, u, sign
    product = rescale(mask, pbar, rest)
    # u is found from its products by least squares on their logarithms.
    known = product > 0
    logs = xp.log(xp.where(product == 0, 1, product)).sum(axis=1)
    u = xp.exp(xp.linalg.pinv(xp.diag(known.sum(axis=1)) + 1.0 * known, 1e-10, hermitian=True) @ logs)
    return phi + product, u * known.any(axis=1), xp.ones_like(u[0])


def rescale(kernel: Any, pbar: Any, sums: Any = 1.0) -> Any:
    """a_i kernel_ij a_j, with rows that sum to `sums` when weighted by pbar. NaN where there is none."""
    if (xp := namespace(kernel, pbar, sums)) is np:
        return scaling_or_nan(kernel, pbar, sums)
    from phifit.theory.traced_scaling import traced_scaling

    return traced_scaling(kernel, pbar, sums * xp.ones_like(pbar))


def _rows_sum_to_1(psi: Any, pbar: Any) -> Any:
    """A loose check, which finds the rows that V = 0 has left without their random part."""
    return abs(times(psi, pbar) - (pbar > 0)).max(axis=-1) <= tolerance(psi) ** 0.5


def without_rounding(gap: Any) -> Any:
    """0 where the gap is rounding error, with its derivative kept."""
    if (xp := namespace(gap)) is np:
        return gap * (abs(gap) > tolerance(gap))
    from jax.lax import stop_gradient

    return gap - stop_gradient(xp.where(abs(gap) > tolerance(gap), 0, gap))
