"""The marriage-function note: each known form of mixing as a phi, and mixing by age and risk."""

from collections.abc import Iterator

import numpy as np

import phifit
from paper_reproductions.drawing import matrices, panels
from paper_reproductions.items import Item
from paper_reproductions.measures import ROUNDING, gap, listed, random_phi, random_shares, shares
from phifit import theory

TITLE = "Blythe and Castillo-Chavez (1991). Is there a marriage function yet?"
PBAR = np.array([0.4, 0.3, 0.2, 0.1])


def reproduce(quick: bool) -> Iterator[Item]:
    rng, trials = np.random.default_rng(1135), 20 if quick else 500
    populations = [random_shares(rng, 4) for _ in range(trials)]
    yield from (proportionate(rng, populations), preferred(rng, populations), koopman())
    yield from (
        general(rng, populations),
        negative_phi(),
        one_trait(rng),
        convex_mixture(),
        kernel(),
        epidemic(),
    )


def proportionate(rng: np.random.Generator, populations: list[np.ndarray]) -> Item:
    worst = max(gap(phifit.mixing(np.full((4, 4), rng.random()), pbar), pbar) for pbar in populations)
    return Item(
        "Table I (A): proportionate mixing",
        "It is phi = alpha in every cell, for any alpha between 0 and 1.",
        f"p equals pbar within {worst:.0e} for {len(populations)} random alpha and populations.",
        worst < ROUNDING,
    )


def preferred(rng: np.random.Generator, populations: list[np.ndarray]) -> Item:
    worst = 0.0
    for pbar in populations:
        kept = rng.random(4)
        printed = np.diag(kept) + np.outer(1 - kept, shares((1 - kept) * pbar))
        worst = max(worst, gap(phifit.mixing(theory.preferred_phi(kept, pbar), pbar), printed))
    phi = theory.preferred_phi([0.2, 0.3, 0.4, 0.3], PBAR)
    return Item(
        "Table I (B): preferred mixing",
        "It is the diagonal phi_ii = f_i / pbar_i, which moves with the population.",
        f"That phi gives the table's p within {worst:.0e} in {len(populations)} trials. The figure has f = "
        f"0.2, 0.3, 0.4, 0.3 and pbar = {listed(PBAR)}.",
        worst < ROUNDING,
        figure=matrices({"p": phifit.mixing(phi, PBAR)}),
    )


def koopman() -> Item:
    f = np.exp(-np.abs(np.subtract.outer(np.arange(4), np.arange(4))))
    broken = theory.check_axioms(shares(f * PBAR), PBAR)
    balanced = phifit.mixing(theory.koopman_phi(f, PBAR, balance=True), PBAR)
    again = gap(phifit.mixing(theory.koopman_phi(balanced / PBAR, PBAR), PBAR), balanced)
    return Item(
        "Table I (C): Koopman's form",
        "p_ij = f_ij pbar_j / sum_k f_ik pbar_k is listed as a solution, with an equivalent phi.",
        f"With f_ij = exp(-|i - j|), {len(broken)} of the 6 pairs of groups are not reciprocal, so no phi "
        "gives it.",
        not broken,
        "The form is a solution only for special f, which must change with the population, as the paper's "
        f"text notes. With f scaled to be reciprocal, a phi gives it within {again:.0e}.",
        again < ROUNDING and not theory.check_axioms(balanced, PBAR),
        figure=matrices({"as printed": shares(f * PBAR), "with f scaled": balanced}),
    )


def general(rng: np.random.Generator, populations: list[np.ndarray]) -> Item:
    broken = 0
    for pbar in populations:
        phi = random_phi(rng, 4) ** 4
        broken += len(theory.check_axioms(phifit.mixing(phi / (phi @ pbar).max(), pbar), pbar))
    return Item(
        "Table I (D): the general solution",
        "A symmetric phi with R >= 0 gives a valid p.",
        f"{len(populations)} random phi >= 0, scaled up until some R_i is 0, break {broken} axioms.",
        not broken,
    )


def negative_phi() -> Item:
    phi, pbar = np.array([[0.0, -5], [-5, 0]]), np.array([0.5, 0.5])
    p = phifit.mixing(phi, pbar)
    axioms = {violation.axiom for violation in theory.check_axioms(p, pbar)}
    return Item(
        "Theorem 2 and Table I (D): no condition on the sign",
        "As stated, phi may be any real symmetric function with R >= 0.",
        f"phi_12 = -5 with a zero diagonal and equal shares has R = {listed(1 - phi @ pbar)}, but p_12 = "
        f"{p[0, 1]:g}.",
        not axioms,
        "R >= 0 is enough only for phi >= 0, which the other papers' theorems require. Rows and "
        "reciprocity still hold, so phifit allows a negative phi and checks p >= 0 itself.",
        axioms == {"non-negative"},
    )


def one_trait(rng: np.random.Generator) -> Item:
    by_risk, pbar = random_phi(rng, 3), random_shares(rng, 12).reshape(3, 4)
    p = phifit.mixing(theory.one_trait_phi(by_risk, np.repeat(np.arange(3), 4)), pbar.ravel())
    printed = phifit.mixing(by_risk, pbar.sum(axis=1))[:, None, :, None] * shares(pbar)
    miss = gap(p.reshape(3, 4, 3, 4), printed)
    return Item(
        "Case I: proportionate in age alone",
        "Mixing by risk, with partners' ages drawn in proportion within each level, fits the framework.",
        f"A phi that depends on risk alone gives that form within {miss:.0e}, for 3 levels of risk and 4 "
        "ages.",
        miss < ROUNDING,
    )


def convex_mixture() -> Item:
    weights = np.linspace(0, 1, 11)
    worst = max(
        gap(phifit.mixing(theory.preferred_phi(alpha, PBAR), PBAR), (1 - alpha) * PBAR + alpha * np.eye(4))
        for alpha in weights
    )
    return Item(
        "Case III: like with like in one variable",
        "A mixture of keeping to one's own kind and proportionate mixing fits the framework.",
        f"phi_ii = alpha / pbar_i gives it within {worst:.0e} for alpha from 0 to 1.",
        worst < ROUNDING,
    )


def kernel() -> Item:
    ages, risks = np.arange(15.5, 60), np.linspace(0.25, 6, 24)
    risk, age = (grid.ravel() for grid in np.meshgrid(risks, ages, indexing="ij"))
    pbar = shares(risk * np.exp(-risk - age / 40))
    phi = theory.kernel_phi(lambda r, a: 4 * np.exp(-(r**2) / 2 - (a / 5) ** 2 / 2), risk, age)
    p, broken = phifit.mixing(phi, pbar), len(theory.check_axioms(phifit.mixing(phi, pbar), pbar))
    figure, all_axes = panels(2)
    chosen = [np.flatnonzero((risk == r) & (age == a))[0] for r, a in ((1, 25.5), (4, 45.5))]
    for axes, person in zip(all_axes, chosen, strict=True):
        density = 100 * p[person].reshape(len(risks), -1)
        image = axes.pcolormesh(ages, risks, density, cmap="Blues", vmin=0, vmax=100 * p[chosen].max())
        axes.plot(age[person], risk[person], "+", color="#d55e00", markersize=12)
        title = f"partners of someone aged {age[person]:.0f} at risk {risk[person]:g} (+)"
        axes.set(xlabel="partner's age", ylabel="partner's risk", title=title)
    figure.colorbar(image, ax=all_axes, label="% of partners in the cell")
    return Item(
        "Equation 4: the age and risk kernel",
        "An even kernel in the gaps of risk and age gives like-with-like mixing, if it reserves less than "
        "all.",
        f"On {len(pbar):,} cells it reserves at most {(phi @ pbar).max():.0%} of anyone's partners and "
        f"breaks {broken} axioms. One's own cell is at least {(p.diagonal() / pbar).min():.1f} times as "
        "likely as by chance.",
        not broken and (phi @ pbar).max() < 1 and (p.diagonal() > pbar).all(),
        ours="A Gaussian kernel of height 4, with widths 1 in risk and 5 years in age. People's density is "
        "exp(-risk - age / 40), and activity equals risk.",
        figure=figure,
    )


def epidemic() -> Item:
    model = {
        "model": "age_risk",
        "disease": "sir",
        "t_end": 1,
        "age": {"limits": [15, 30, 45, 60]},
        "risk": {"cv": 0.6, "highest": 4},
        "parameters": {"beta": 0.2, "recovery": 1},
        "initial": {"infected_fraction": 0.001},
    }
    kernels = [{"kernel": {"strength": strength, "risk_width": 0.7, "age_width": 15}} for strength in (0, 1)]
    plain, alike = (
        phifit.simulate(np.zeros((3, 3)), model | item, size=[1000] * 3, activity=[6] * 3) for item in kernels
    )
    closed_form = 0.2 * 6 * (1 + 0.6**2)
    return Item(
        "Equation 4 in an epidemic model",
        "The kernel can drive a model that is continuous in age and risk.",
        f"Without the kernel R0 = {plain.r0:.4f}, against beta C (1 + cv^2) = {closed_form:.4f}. With it, "
        f"R0 = {alike.r0:.4f}.",
        gap(plain.r0, closed_form) < 1e-6 and (alike.r0 or 0) > closed_form,
        ours="SIR with beta 0.2, recovery 1, mean activity 6 with a cv of 0.6, ages 15 to 60, and a "
        "kernel of height 1 with widths 0.7 and 15 years.",
    )
