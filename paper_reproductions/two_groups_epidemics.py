"""The two-group report: best and worst mixing, the simulations, and the regions of stability."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq

import phifit
from paper_reproductions.drawing import line_figure, lines, panels
from paper_reproductions.items import Item
from paper_reproductions.measures import ROUNDING, gap, listed, random_phi, shares
from phifit import two_groups

SIZE, ACTIVITY = np.array([2000, 18000]), np.array([7, 1])
RATES = {"beta": 0.5, "recovery": 2.0, "mu": 0.04, "delta": 0.1}
ALONE = ACTIVITY * RATES["beta"] / (RATES["recovery"] + RATES["delta"])
SHARE = shares(SIZE * ACTIVITY)[0]
GRID = np.linspace(0, 1, 401)


def reproduce(rng: np.random.Generator, trials: int) -> Iterator[Item]:
    yield from (best_and_worst(rng, trials), opposed_interests(), equal_activity(), simulations())
    yield from (stability_conditions(rng, trials), regions(), regions_of_psi(), figure_16(), threshold())


def _run(phi: Any, t_end: float, activity: Any = ACTIVITY, infected: Any = 0.01) -> phifit.Simulation:
    model = {"model": "sis", "t_end": t_end, "parameters": RATES, "initial": {"infected_fraction": infected}}
    return phifit.simulate(phi, model | {"points": 601}, size=SIZE, activity=activity)


def _incidence(psi: float, infected: np.ndarray) -> np.ndarray:
    """Equation 37, for each group and for both."""
    p = phifit.mixing(two_groups.phi_for(psi), shares(SIZE * ACTIVITY))
    cases = RATES["beta"] * ACTIVITY * (SIZE - infected) * (p @ (infected / SIZE))
    return np.append(cases, cases.sum())


def best_and_worst(rng: np.random.Generator, trials: int) -> Item:
    psis, wrong = np.linspace(0, two_groups.greatest_preference(SHARE), 7), 0
    for infected in rng.random((trials, 2)) * SIZE:
        table = two_groups.best_and_worst(SIZE, ACTIVITY, infected, RATES["beta"])
        searched = np.array([_incidence(psi, infected) for psi in psis])
        found = psis[[searched.argmin(axis=0), searched.argmax(axis=0)]].T
        wrong += gap(table[["best_psi", "worst_psi"]], found) > ROUNDING or found[0, 0] != found[1, 1]
    example = np.array([400, 180])
    curves = dict(
        zip(("group 1", "group 2", "both"), np.transpose([_incidence(s, example) for s in psis]), strict=True)
    )
    return Item(
        "Section IV: best and worst mixing",
        "Each group's incidence, and the total, is least and greatest at the two extremes of mixing. What is "
        "best for one group is worst for the other.",
        f"With one beta, a search over psi confirms both in {trials - wrong} of {trials} random states of "
        "the paper's example. The figure has 20% and 1% infected.",
        not wrong,
        figure=line_figure(psis, curves, "preference psi", "new infections a year"),
    )


def opposed_interests() -> Item:
    beta = np.array([[0.5, 0.1], [0.1, 0.5]])
    worst, common = (
        two_groups.best_and_worst(SIZE, ACTIVITY, [200, 900], item)["worst_psi"].to_numpy()[:2]
        for item in (beta, 0.5)
    )
    return Item(
        "Section IV: opposed interests when beta differs by pair",
        "Best for one group is worst for the other, in a model that allows a beta_ij for each pair of "
        "groups.",
        f"With beta 0.5 within groups and 0.1 between them, the two groups' worst psi are {listed(worst)}.",
        worst[0] != worst[1],
        "Both groups then gain by mixing out. The claim holds when beta depends on the infected partner "
        "alone.",
        common[0] != common[1],
    )


def equal_activity() -> Item:
    def apart(infected: Any) -> float:
        runs = (_run(two_groups.phi_for(psi), 10, [7, 7], infected) for psi in (0, 1))
        return gap(*(run.states["I"].sum(axis=1) / SIZE.sum() for run in runs))

    alike, unlike = apart(0.01), apart([0.1, 0])
    return Item(
        "Section V: equal activities",
        "With equal activities, and 1% of each group infected, mixing has no effect on the whole epidemic.",
        f"At activity 7, the share infected under psi = 0 and psi = 1 differs by {alike:.0e}. This needs "
        f"the equal start: with the same cases all in group 1, it differs by {unlike:.2f}.",
        alike < 1e-6,
    )


def simulations() -> Item:
    phis = {"Figure 7": two_groups.phi_for(0), "Figure 8": np.eye(2), "Figure 9": np.zeros((2, 2))}
    figure, all_axes = panels(3)
    psis, ends = [two_groups.preference(phi, SHARE) for phi in phis.values()], []
    for axes, (name, phi), psi in zip(all_axes, phis.items(), psis, strict=True):
        run = _run(phi, 300)
        infected, early = run.states["I"].to_numpy(), run.t <= 100
        curves = {
            "group 1": infected[early, 0],
            "group 2": infected[early, 1],
            "both": infected[early].sum(axis=1),
        }
        lines(axes, run.t[early], curves, "years", "people infected", title=f"{name}: psi = {psi:g}")
        ends.append(infected[-1])
    return Item(
        "Figures 7 to 9: the simulations",
        "With sizes 2,000 and 18,000 and activities 7 and 1, the disease persists in the core alone at psi "
        "= 0, in both groups at psi = 0.5 (the identity phi), and in neither at psi = 1.",
        "After 300 years the two groups hold "
        + "; ".join(f"{a:.0f} and {b:.0f}" for a, b in ends)
        + " cases.",
        (np.array(ends) > 1).tolist() == [[True, False], [True, True], [False, False]]
        and gap(psis, [0, 0.5, 1]) < ROUNDING,
        figure=figure,
    )


def stability_conditions(rng: np.random.Generator, trials: int) -> Item:
    wrong, mixed = 0, set()
    for r1, r2, share in rng.uniform(0, [2, 2, 1], (10 * trials, 3)):
        phi, pbar = random_phi(rng, 2), np.array([share, 1 - share])
        jacobian = np.array([[r1], [r2]]) * phifit.mixing(phi, pbar) - np.eye(2)
        stable = np.linalg.eigvals(jacobian).real.max() < 0
        wrong += stable != (two_groups.r0(r1, r2, share, two_groups.preference(phi, share)) < 1)
        wrong += gap(two_groups.r0(r1, r2, share, 1), pbar @ [r1, r2]) > ROUNDING
        if (r1 < 1) == (r2 < 1):
            wrong += stable != (r1 < 1)
        else:
            mixed.add(bool(stable))
    return Item(
        "Section V: conditions I to III, and equation 66",
        "If each group alone is stable, or each is unstable, mixing cannot change that; otherwise it can. "
        "Under proportionate mixing the threshold is the weighted mean of the two groups' own.",
        f"The Jacobian's eigenvalues give {wrong} exceptions in {10 * trials:,} random cases, and both "
        "outcomes where just one group is stable alone.",
        not wrong and mixed == {True, False},
    )


def _boundary(x: float, y: float) -> np.ndarray:
    """R2 at which R0 is 1, along R1 from 0 to 1 / x, where p_11 = x and p_22 = y."""
    psi = 2 - x - y

    def excess(r2: float, r1: float) -> float:
        return two_groups.r0(r1, r2, (1 - y) / psi, psi) - 1

    r1 = np.linspace(0, (1 - 1e-9) / x, 41)
    return np.array([r1, [brentq(excess, 0, 2 / y, (item,)) for item in r1]])


def regions() -> Item:
    cases = {"Figures 10 and 11": [(0.5, 0.25), (0.5, 0.5), (0.5, 0.75)], "Figure 12": [(0.9, 0.9)]}
    figure, all_axes = panels(2)
    miss, shaped = 0.0, True
    for axes, (title, pairs) in zip(all_axes, cases.items(), strict=True):
        edges = [_boundary(x, y) for x, y in pairs]
        for (x, y), (r1, r2) in zip(pairs, edges, strict=True):
            miss = max(miss, gap(r2[[0, -1]], [1 / y, 0]))
            bends = np.all(np.sign(np.diff(r2, 2).round(8)) == np.sign(1 - x - y))
            shaped &= bool(bends and np.all((r1 - 1) * (r2 - 1) < ROUNDING))
        curves = {f"x = {x}, y = {y}": edge[1] for (x, y), edge in zip(pairs, edges, strict=True)}
        axes.fill_between([0, 1], 1, color="0.9")
        axes.text(0.5, 0.45, "always stable", ha="center")
        title += f": {next(iter(curves))}" * (len(curves) == 1)
        lines(axes, edges[0][0], curves, "R1", "R2 (stable below the curve)", title=title, xlim=0, ylim=0)
    return Item(
        "Figures 10 to 12: stability in the plane of R1 and R2",
        "With x = p_11 and y = p_22, the boundary joins (0, 1/y) to (1/x, 0). It bends up if x + y < 1, is "
        "straight at 1 and bends down above. The unit square is always inside, and nears the whole region "
        "as x and y near 1.",
        f"For the paper's four pairs of x and y, the intercepts agree within {miss:.0e}, and each curve "
        "bends as stated and passes through (1, 1).",
        miss < 1e-6 and shaped,
        figure=figure,
    )


def _shade(axes: Any, r1: float, r2: float, title: str) -> np.ndarray:
    """Returns the height of the stable region at each share."""
    top = two_groups.greatest_preference(GRID)
    edge = np.minimum(two_groups.stability_threshold(r1, r2, GRID), top)
    axes.fill_between(GRID, edge, top, color="#9ccbe8", linewidth=0, label="stable")
    axes.fill_between(GRID, 0, edge, color="#fbe3c5", linewidth=0, label="unstable")
    lines(axes, GRID, {"_top": top}, "pbar_1", "preference psi", title=title, xlim=(0, 1), ylim=(0, 2.05))
    axes.legend(loc="upper left", fontsize="small", frameon=False)
    return top - edge


def regions_of_psi() -> Item:
    figure, all_axes = panels(3)
    heights = np.array(
        [_shade(axes, 0.1, 2**k, f"Figure {12 + k}: R2 = {2**k}") for k, axes in enumerate(all_axes, 1)]
    )
    areas, starts = heights.mean(axis=1), GRID[(heights > 0).argmax(axis=1)]
    return Item(
        "Figures 13 to 15: stability in the range of psi",
        "With R1 = 0.1, raising R2 from 2 to 4 to 8 shrinks the stable region and moves it up and to the "
        "right.",
        f"Its area is {listed(areas, 2)}, and it begins at pbar_1 = {listed(starts, 2)}.",
        np.all(np.diff(heights, axis=0) <= 0) and np.all(np.diff(areas) < 0) and np.all(np.diff(starts) > 0),
        figure=figure,
    )


def figure_16() -> Item:
    figure, (axes,) = panels()
    possible = _shade(axes, ALONE[0], ALONE[1], "") > 0
    for number, psi in ((7, 0), (8, 0.5), (9, 1)):
        axes.plot(SHARE, psi, "o", color="black", clip_on=False)
        axes.annotate(f"Figure {number}", (SHARE, psi), (-7, 4), textcoords="offset points", ha="right")
    needed = two_groups.stability_threshold(ALONE[0], ALONE[1], GRID[possible])
    return Item(
        "Figure 16: the example's stable region",
        "A larger core needs more mixing for stability, and for a large enough core no mixing will do.",
        f"The psi needed rises from {needed[0]:.2f} to {needed[-1]:.2f}, and beyond pbar_1 = "
        f"{GRID[possible][-1]:.2f} none is enough.",
        np.all(np.diff(needed) > 0) and not possible[-1],
        figure=figure,
    )


def threshold() -> Item:
    psi = float(two_groups.stability_threshold(ALONE[0], ALONE[1], SHARE))
    r0 = _run(two_groups.phi_for(psi), 1).r0
    return Item(
        "The threshold 0.787692",
        "In the example pbar_1 = 0.4375, and the disease-free state is stable for psi above 0.787692.",
        f"pbar_1 = {SHARE:g} and the threshold is {psi:.7f}. There the SIS model's own R0 is {r0:.9f}.",
        gap([SHARE, psi], [0.4375, 0.787692]) < 5e-7 and gap(r0, 1) < ROUNDING,
    )
