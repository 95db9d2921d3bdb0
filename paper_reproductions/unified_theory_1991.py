"""The unified theory: three theorems, the meaning of phi, Figure 1 and the appendix's model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import phifit
from paper_reproductions.drawing import line_figure, matrices
from paper_reproductions.items import Item
from paper_reproductions.measures import (
    ROUNDING,
    broken_axioms,
    gap,
    listed,
    random_phi,
    random_shares,
    shares,
    symmetric,
)
from phifit import theory

TITLE = (
    "Blythe, Castillo-Chavez, Palmer and Cheng (1991). Towards a unified theory of sexual mixing and pair "
    "formation"
)
PHI = np.array([[0.8, 0.2], [0.3, 0.9]])
PEOPLE: dict[str, Any] = {"size": [4000, 1000], "column_size": [3800, 1200]}
PEOPLE |= {"activity": [6, 24], "column_activity": [6, 20]}


def reproduce(quick: bool) -> Iterator[Item]:
    rng, trials = np.random.default_rng(1991), 20 if quick else 500
    yield from (theorem_1(rng, trials), theorem_2(rng, trials), equation_21(), *theorem_3())
    yield from (hidden_structure(rng, trials), equation_38(rng, trials), sufficient_range(rng, trials))
    yield from (reserved_and_random(), figure_1(quick), appendix(), short_pairs())


def theorem_1(rng: np.random.Generator, trials: int) -> Item:
    worst, lowest = 0.0, np.inf
    for _ in range(trials):
        # Any symmetric table of partnerships gives a valid p, with no use of the formula.
        pairs = symmetric(rng.lognormal(0, 1.5, (5, 5)))
        p, pbar = shares(pairs), shares(pairs.sum(axis=1))
        phi = theory.phi_from_mixing(p, pbar, np.sqrt((p / pbar).min() / 2))
        worst, lowest = (
            max(worst, gap(phifit.mixing(phi, pbar), p)),
            min(lowest, phi.min(), *(1 - phi @ pbar)),
        )
    return Item(
        "Theorem 1: one sex",
        "Every positive, valid p comes from a symmetric phi >= 0 with R >= 0.",
        f"{trials} random valid p of five groups are rebuilt within {worst:.0e}. The least phi or R is "
        f"{lowest:.1g}.",
        worst < ROUNDING and lowest >= 0,
    )


def theorem_2(rng: np.random.Generator, trials: int) -> Item:
    worst = 0.0
    for _ in range(trials):
        pairs = rng.lognormal(0, 1.5, (3, 5))
        men, women = shares(pairs.sum(axis=1)), shares(pairs.sum(axis=0))
        psi = shares(pairs) / women
        phi = psi - psi.min() / 2
        worst = max(
            worst,
            gap(phifit.mixing(phi, men, column_pbar=women), shares(pairs)),
            gap(phifit.mixing(phi.T, women, column_pbar=men), shares(pairs.T)),
        )
    return Item(
        "Theorem 2: two sexes",
        "Every valid pair of matrices for men and women comes from non-negative phi.",
        f"For {trials} random tables of 3 by 5 groups, both sexes' matrices are rebuilt within {worst:.0e}.",
        worst < ROUNDING,
    )


def equation_21() -> Item:
    reserved, random = theory.mixing_parts(PHI.T, np.array([0.4, 0.6]), column_pbar=np.array([0.7, 0.3]))
    return Item(
        "Equation 21 as scanned",
        "The women's matrix has the product term alone, and its rows sum to 1.",
        f"In an example with two groups of each sex, its rows sum to {listed(random.sum(axis=1))}.",
        gap(random.sum(axis=1), 1) < ROUNDING,
        "The term + phi is lost; equations 20 and 22 have it. With it, the rows sum to 1.",
        gap((reserved + random).sum(axis=1), 1) < ROUNDING,
    )


def _inseparability(p: np.ndarray, links: np.ndarray) -> float:
    """How far log p is, over the links, from a row's term plus a column's."""
    rows, columns = np.nonzero(links)
    design = np.hstack([np.eye(len(p))[rows], np.eye(len(p))[columns]])
    logs = np.log(p[rows, columns])
    return gap(design @ np.linalg.lstsq(design, logs)[0], logs)


def theorem_3() -> Iterator[Item]:
    # Each group meets itself and its neighbours on a ring, so shares of period three link equal totals.
    links = np.sum([np.roll(np.eye(6), step, axis=1) for step in (-1, 0, 1)], axis=0)
    even, uneven, zero = shares([1, 2, 3, 1, 2, 3]), shares([1, 2, 3, 4, 5, 6]), np.zeros((6, 6))
    p = theory.constrained_link_mixing(zero, even, links)
    miss = max(gap(p, shares(links * even)), gap(p, phifit.mixing(zero, even, links=links)))
    yield Item(
        "Theorem 3: missing links",
        "Where every group is linked to the same total activity D, p_ij = X_ij C_j T_j / D is a valid "
        "mixing.",
        "On a ring of six groups it meets the axioms, and equals equation 34 and phifit's form within "
        f"{miss:.0e}.",
        miss < ROUNDING and not theory.check_axioms(p, even, links=links),
    )
    other = phifit.mixing(zero, uneven, links=links)
    broken, apart = len(theory.check_axioms(other, uneven, links=links)), _inseparability(other, links)
    yield Item(
        "Theorem 3: the need for equal linked totals",
        "A solution that is separable on the links exists only where all the D_i are equal.",
        f"On the same ring with D from {(links @ uneven).min():.2f} to {(links @ uneven).max():.2f}, the "
        f"matrix on the right breaks {broken} axioms and is separable within {apart:.0e}.",
        broken > 0 or apart > ROUNDING,
        "The paper's own formula does fail there, but p_ij = X_ij pbar_j u_i u_j is separable too, and "
        "scaling finds a u that makes its rows sum to 1. So phifit needs no constraint 32.",
        theory.check_axioms(shares(links * uneven), uneven, links=links),
        figure=matrices({"equal D": p, "unequal D": other}),
    )


def hidden_structure(rng: np.random.Generator, trials: int) -> Item:
    draws = [(rng.uniform(0.05, 1, 5), random_shares(rng, 5)) for _ in range(trials)]
    worst = max(gap(phifit.mixing(1 - np.outer(theta, theta), pbar), pbar) for theta, pbar in draws)
    return Item(
        "Section 3.1: structure that looks random",
        "Any phi_ij = 1 - theta_i theta_j gives proportionate mixing.",
        f"It does, within {worst:.0e}, for {trials} random theta and populations.",
        worst < ROUNDING,
    )


def equation_38(rng: np.random.Generator, trials: int) -> Item:
    n, rows = 4, []
    pbar, nudge = np.full(n, 1 / n), np.zeros((n, n))
    nudge[0, 1] = nudge[1, 0] = 1e-5
    for _ in range(trials):
        phi = random_phi(rng, n)
        slope = (phifit.mixing(phi + nudge, pbar) - phifit.mixing(phi - nudge, pbar))[0, 1] / 2e-5
        rest = 1 - phi.mean(axis=1)
        first = (rest[0] + rest[1]) / (n**2 * rest.mean())
        second = 2 * rest[0] * rest[1] / (n**3 * rest.mean() ** 2)
        rows.append((slope, first + second, 1 / n - first + second))
    slopes, printed, mended = np.transpose(rows)
    return Item(
        "Equation 38: the slope of p_ij in phi_ij",
        "The slope is a sum of two positive terms, so more affinity means more mixing.",
        f"The printed formula misses the numerical slope by up to {gap(slopes, printed):.2f}. The conclusion "
        f"stands: the least slope in {trials} trials is {slopes.min():.3f}.",
        gap(slopes, printed) < 1e-6,
        "As scanned, it lacks the direct term 1/N, and its first term has the wrong sign. With both mended "
        f"it agrees within {gap(slopes, mended):.0e}.",
        gap(slopes, mended) < 1e-6 and slopes.min() > 0,
    )


def sufficient_range(rng: np.random.Generator, trials: int) -> Item:
    upper = np.linspace(-5, 1, 25)
    lower = (1 - np.sqrt(1 + 4 * (1 - upper) ** 2)) / 2
    least = np.inf
    for low, high in zip(lower, upper, strict=True):
        for _ in range(trials):
            phi, pbar = symmetric(rng.choice([low, high], (4, 4))), rng.dirichlet(np.full(4, 0.5))
            least = min(least, (phifit.mixing(phi, pbar) / pbar).min())
    width = (upper - lower)[upper <= -4]
    return Item(
        "Section 3.1: the sufficient range of phi",
        "p stays non-negative if every cell lies between U <= 1 and L = (1 - sqrt(1 + 4 (1 - U)^2)) / 2. "
        "That is [0, 1] for U = 1, and about 1/2 wide for U below -4.",
        f"Over {25 * trials:,} phi with every cell at an end of the range, the least p_ij / pbar_j is "
        f"{least:z.2g}. Below U = -4 the width is {width.min():.3f} to {width.max():.3f}.",
        least > -ROUNDING and lower[-1] == 0 and gap(width, 0.5) < 0.05,
        figure=line_figure(upper, {"upper bound U": upper, "lower bound L": lower}, "U", "phi"),
    )


def reserved_and_random() -> Item:
    phi, pbar = np.array([[0.9, 0.2, 0], [0.2, 0.6, 0.3], [0, 0.3, 1]]), np.array([0.5, 0.3, 0.2])
    reserved, random = theory.mixing_parts(phi, pbar)
    rest = 1 - phi @ pbar
    miss = max(gap(reserved, phi * pbar), gap(random, np.outer(rest, shares(pbar * rest))))
    p = phifit.mixing(phi, pbar)
    return Item(
        "Section 3.2: the reserved and random parts",
        "Group i reserves the share phi_ij pbar_j for group j. The rest, R_i, mixes proportionately at the "
        "reduced activities.",
        f"With pbar = {listed(pbar)}, both parts match those formulas within {miss:.0e} and add up to p.",
        miss < ROUNDING and gap(reserved + random, p) < ROUNDING,
        figure=matrices({"reserved": reserved, "random": random, "their sum, p": p}),
    )


def figure_1(quick: bool) -> Item:
    logs, replicates = np.linspace(-3, 3, 13 if quick else 25), 5 if quick else 100
    settings = [{"q": 10**power, "people": 1000, "replicates": replicates} for power in logs]
    runs = [phifit.simulate(None, {"model": "pairing", "t_end": 20, "parameters": item}) for item in settings]
    r, middle = np.array([run.statistics["correlation"] for run in runs]), (logs >= -1.5) & (logs <= 1)
    line, straightness = (
        np.polyfit(logs[middle], r[middle], 1),
        np.corrcoef(logs[middle], r[middle])[0, 1] ** 2,
    )
    curves = {"simulated": r, "straight line": np.where(middle, np.polyval(line, logs), np.nan)}
    return Item(
        "Figure 1: pairing by experience",
        "The correlation r between partners has a region in which it falls in proportion to log10 Q.",
        f"r falls from {r[0]:.3f} to {r[-1]:.3f}. From Q = 0.03 to 10 it loses {-line[0]:.2f} for each "
        f"factor of 10, and a line explains {straightness:.1%} of its variance.",
        np.all(np.diff(r) < 0) and straightness > 0.98,
        ours=f"{replicates} replicates of 1,000 people (the caption has 100 of 1,000). Each has 20 "
        "meetings, pairs end at once, and r is Pearson's, between the partners' numbers of partners so far.",
        figure=line_figure(10**logs, curves, "Q", "correlation r", xscale="log"),
    )


def _gonorrhea(model: str, t_end: float, rates: dict[str, Any], **more: Any) -> phifit.Simulation:
    rates = rates | {"recovery": {"rows": 2, "columns": 1}, "mu": 0.05}
    settings = {"model": model, "t_end": t_end, "parameters": rates, "initial": {"infected_fraction": 0.01}}
    return phifit.simulate(PHI, settings | more, **PEOPLE)


def appendix() -> Item:
    rates = {"transmission": {"rows": 50, "columns": 25}, "joint_recovery": 1, "dissolution": 8}
    run = _gonorrhea("gonorrhea_pairs", 15, rates, balance={"rule": "female_choice", "choice": 0.5})
    everyone = sum(frame.to_numpy() for frame in run.states.values())
    drift = gap(everyone / np.array([*PEOPLE["size"], *PEOPLE["column_size"]]), 1)
    curves = dict(zip(("men 1", "men 2", "women 1", "women 2"), np.asarray(run.prevalence).T, strict=True))
    return Item(
        "Appendix: gonorrhea with pairs",
        "With phi and the scheme of female choice, the pair model is fully specified.",
        f"R0 = {run.r0:.3g}, and the activities achieved are {listed(run.activity.iloc[-1])}. Each group's "
        f"number is conserved within {drift:.0e}, and p breaks {broken_axioms(run)} axioms. The model "
        "follows the flows in the text, since several of the scanned equations have wrong indices.",
        drift < 1e-6 and not broken_axioms(run),
        ours="4,000 and 1,000 men who seek 6 and 24 partners a year; 3,800 and 1,200 women who seek 6 "
        f"and 20; phi = {listed(PHI)}; transmission 50 from men and 25 from women; recovery 2 and 1, and 1 "
        "jointly; dissolution 8; mu 0.05; choice 0.5.",
        figure=line_figure(run.t, curves, "years", "share infected"),
    )


def short_pairs() -> Item:
    contact = _gonorrhea("gonorrhea", 0.01, {"beta": 0.5})
    rates = np.array([1e2, 1e3, 1e4])
    runs = [
        _gonorrhea("gonorrhea_pairs", 0.01, {"transmission": rate, "dissolution": rate}) for rate in rates
    ]
    gaps = np.array([gap(run.r0, contact.r0) for run in runs])
    return Item(
        "Section 4: pairs become contacts",
        "A pair model tends to the contact model as pairs dissolve ever faster.",
        f"The contact model has R0 = {contact.r0:.4f}. At dissolution rates of {listed(rates, 6)}, with a "
        f"chance of 1/2 of infection in each pair, the pair model is within {listed(gaps, 2)} of it.",
        np.all(gaps[1:] < gaps[:-1] / 5),
    )
