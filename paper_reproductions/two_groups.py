"""The two-group report: the kinds of mixing. Its epidemics and their stability are in the next module."""

from collections.abc import Iterator

import numpy as np

import phifit
from paper_reproductions import two_groups_epidemics as epidemics
from paper_reproductions.drawing import line_figure, lines, matrices, panels
from paper_reproductions.items import Item
from paper_reproductions.measures import ROUNDING, gap, random_phi, symmetric
from phifit import theory, two_groups

TITLE = "The report on assortative and disassortative mixing of two groups (our copy has no title page)"
# An even count keeps out equal shares, at which some of the examples have V = 0.
SHARES = np.linspace(0.01, 0.99, 50)
AXES = ("share of all contacts in group 1, pbar_1", "preference psi")


def reproduce(quick: bool) -> Iterator[Item]:
    rng, trials = np.random.default_rng(2), 20 if quick else 500
    yield from (negative_phi(), equation_15(), surface(rng, trials), three_groups(), submodels())
    yield from (range_of_psi(), preferred(), constant_phi(rng, trials))
    yield from epidemics.reproduce(rng, trials)


def _p(phi: np.ndarray, share: float) -> np.ndarray:
    return phifit.mixing(phi, np.array([share, 1 - share]))


def _psi(phi: np.ndarray) -> np.ndarray:
    """From the general formula, not from the closed form."""
    return np.array([_p(phi, share)[0, 1] / (1 - share) for share in SHARES])


def _phi(a: float, b: float, c: float) -> np.ndarray:
    return np.array([[a, b], [b, c]], float)


def negative_phi() -> Item:
    phi = _phi(1, -1, 1)
    miss = max(gap(_p(phi, share), np.eye(2)) for share in SHARES)
    reserved, random = theory.mixing_parts(phi, np.array([0.4, 0.6]))
    return Item(
        "Figures 1 and 2: a negative phi",
        "Reserving pbar_1 - pbar_2 of group 1's partners, and the mirror image for group 2, leaves the "
        "rest to mix at random and still gives complete assortative mixing.",
        f"phi = 1, -1, -1, 1 gives the identity within {miss:.0e} at every share. At pbar_1 = 0.4, group 1 "
        f"reserves {reserved[0].sum():.1f} and mixes {random[0].sum():.1f} at random.",
        miss < ROUNDING and gap(random.sum(axis=1), [1.2, 0.8]) < ROUNDING,
    )


def equation_15() -> Item:
    miss, broken, product = 0.0, 0, SHARES * (1 - SHARES)
    for a in np.linspace(-2, 2, 9):
        miss = max(miss, gap(_psi(_phi(0, a, 0)), (1 - a**2 * product) / (1 - 2 * a * product)))
        broken += sum(len(theory.check_axioms(_p(_phi(0, a, 0), s), [s, 1 - s])) for s in SHARES)
    return Item(
        "Equation 15: phi outside [0, 1]",
        "The printed mixing is valid for a from -2 to 2.",
        f"Equation 14 is lost from the scan. phi = 0, a, a, 0 gives equation 15 within {miss:.0e}, and "
        f"breaks {broken} axioms over that range.",
        miss < ROUNDING and not broken,
    )


def surface(rng: np.random.Generator, trials: int) -> Item:
    miss = residual = 0.0
    for a, c, share in rng.uniform(0.01, 0.99, (trials, 3)):
        b = two_groups.proportionate_surface(a, c)[0]
        residual = max(residual, abs(a * c - b**2 - a + 2 * b - c))
        miss = max(miss, gap(_p(_phi(a, b, c), share), [share, 1 - share]))
    figure, (axes,) = panels()
    grid = np.linspace(0, 1, 101)
    height = two_groups.proportionate_surface(grid, grid[:, None])[0]
    bands = axes.contourf(grid, grid, height, np.linspace(0, 1, 11), cmap="Blues")
    axes.set(xlabel="A = phi_11", ylabel="C = phi_22", aspect="equal")
    figure.colorbar(bands, label="B = phi_12 for proportionate mixing")
    return Item(
        "Equation 19 and Figure 3: the proportionate surface",
        "Mixing is proportionate wherever AC - B^2 - A + 2B - C = 0.",
        f"At {trials} random points of the surface and random shares, p equals pbar within {miss:.0e}.",
        max(miss, residual) < ROUNDING,
        figure=figure,
    )


def three_groups() -> Item:
    diagonal, pbar = np.array([0.2, 0.5, 0.7]), np.array([0.5, 0.3, 0.2])
    on_all = two_groups.proportionate_surface(diagonal, diagonal[:, None])[0]
    on_one = symmetric(on_all * [1, 1, 0]) + np.diag([0, 0, diagonal[2]])
    psi = phifit.mixing(on_one, pbar) / pbar
    return Item(
        "Equations 21 to 23: surfaces for three groups",
        "A phi on the surface of one pair of groups makes that pair's mixing proportionate.",
        f"On the surface of groups 1 and 2 alone, p_12 / pbar_2 = {psi[0, 1]:.3f}, and their odds ratio is "
        f"{psi[0, 0] * psi[1, 1] / psi[0, 1] ** 2:.3f}. Both would be 1.",
        gap(psi[0, 1], 1) < ROUNDING,
        "R_1 and R_2 also depend on the affinities for group 3. On all three surfaces at once, mixing is "
        "proportionate, as the paper says.",
        gap(phifit.mixing(on_all, pbar), pbar) < ROUNDING,
        figure=matrices(
            {"on one surface": psi, "on all three": phifit.mixing(on_all, pbar) / pbar}, "p_ij / pbar_j"
        ),
    )


def submodels() -> Item:
    a, c = 0.2, 0.8
    psi = _psi(_phi(a, a, c))
    return Item(
        "The submodels A = B and B = C",
        "Either equality gives proportionate mixing.",
        f"With A = B = {a} and C = {c}, psi falls to {psi.min():.3f}.",
        gap(psi, 1) < ROUNDING,
        "With A = B, the left side of equation 19 is (1 - A)(A - C), which is 0 only if A = C too, or A = 1.",
        gap(_psi(_phi(a, a, a)), 1) < ROUNDING and gap(_psi(_phi(1, 1, c)), 1) < ROUNDING,
    )


def range_of_psi() -> Item:
    top = two_groups.greatest_preference(SHARES)

    def valid(psi: float, share: float) -> bool:
        pbar = np.array([share, 1 - share])
        return not theory.check_axioms((1 - psi) * np.eye(2) + psi * pbar, pbar)

    sharp = all(
        valid(0, share) and valid(end, share) and not valid(-1e-3, share) and not valid(end + 1e-3, share)
        for share, end in zip(SHARES, top, strict=True)
    )
    grid = np.linspace(0, 1, 101)
    curves = {"most disassortative": two_groups.greatest_preference(grid), "proportionate": np.ones(101)}
    return Item(
        "Figure 4: the range of psi",
        "psi runs from 0 to min(1 / pbar_1, 1 / pbar_2), and is 1 for proportionate mixing.",
        f"At each of {len(SHARES)} shares, both ends meet the axioms and a step of 0.001 beyond either "
        "breaks them.",
        sharp and gap(top, np.minimum(1 / SHARES, 1 / (1 - SHARES))) < ROUNDING,
        figure=line_figure(grid, curves | {"wholly assortative": np.zeros(101)}, *AXES),
    )


def preferred() -> Item:
    curves, sound, grid = {}, True, np.linspace(1e-6, 1 - 1e-6, 41)
    for kept in ((0.7, 0.2), (0.45, 0.45), (0.1, 0.9)):
        psi = np.array([_p(theory.preferred_phi(kept, [s, 1 - s]), s)[0, 1] / (1 - s) for s in grid])
        monotone = np.all(np.sign(np.diff(psi).round(9)) == np.sign(kept[0] - kept[1]))
        sound &= bool(monotone and gap(psi[[0, -1]], 1 - np.array(kept)) < 1e-4 and gap(psi, 0.5) <= 0.5)
        curves[f"a = {kept[0]}, {kept[1]}"] = psi
    return Item(
        "Figure 5: preferred mixing",
        "psi stays below 1 and moves steadily from 1 - a_1 to 1 - a_2.",
        "The curves run " + "; ".join(f"from {psi[0]:.2f} to {psi[-1]:.2f}" for psi in curves.values()) + ".",
        sound,
        ours="The three pairs of reserved shares in the legend.",
        figure=line_figure(grid, curves, *AXES, ylim=(0, 1)),
    )


def constant_phi(rng: np.random.Generator, trials: int) -> Item:
    low, high = (two_groups.preference(phi, SHARES) for phi in (np.eye(2), 1 - np.eye(2)))
    wrong = 0
    for _ in range(trials):
        phi = random_phi(rng, 2)
        (a, b), (_, c), psi = *phi, two_groups.preference(phi, SHARES)
        sided = np.all(np.sign(psi - 1) == np.sign(a * c - b**2 - a - c + 2 * b))
        ends = gap(two_groups.preference(phi, [0, 1]), 1) < ROUNDING
        wrong += not (sided and ends and np.all((low <= psi) & (psi <= high)))
    figure, all_axes = panels(2)
    examples = (((1, 0, 1), (0.8, 0.2, 0.8), (0.2, 0.8, 0.2), (0, 1, 0)), ((0.9, 0.1, 0.3), (0.1, 0.9, 0.6)))
    for axes, cells, title in zip(all_axes, examples, ("A = C", "A, B and C all differ"), strict=True):
        curves = {f"A, B, C = {a}, {b}, {c}": _psi(_phi(a, b, c)) for a, b, c in cells}
        lines(axes, SHARES, curves, *AXES, title=title, ylim=(0.4, 2.1))
    return Item(
        "Figure 6: a constant phi in [0, 1]",
        "Mixing is assortative where the left side of equation 19 is negative and disassortative where it is "
        "positive, lies between two extremes, and is proportionate for a vanishing group.",
        f"{trials - wrong} of {trials} random phi do all three. The extremes are the identity and its "
        "mirror image.",
        not wrong,
        ours="The phi in the legends.",
        figure=figure,
    )
