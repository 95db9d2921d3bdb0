"""The estimation paper's general claims, tried on its tables and on simulated surveys."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

import phifit
from paper_reproductions.drawing import lines, panels
from paper_reproductions.items import Item
from paper_reproductions.measures import ROUNDING, gap, listed, random_phi, random_shares, shares

# Contacts that each group reports in a noisy survey.
CONTACTS = 200


def reproduce(surveys: Sequence[phifit.Survey], fits: Sequence[phifit.Fit], quick: bool) -> Iterator[Item]:
    groups, repeats = ((2, 3, 5, 10), 3) if quick else ((2, 3, 4, 5, 6, 8, 10, 15), 20)
    trials = pd.DataFrame([row for n in groups for seed in range(repeats) for row in _trials(n, seed)])
    yield from (one_survey(fits), large_lambda(surveys[1]), usual_lambda_c(fits, trials))
    yield from (perfect_data(trials), five_groups(trials), two_surveys())


def explained(fit: phifit.Fit) -> float:
    """How far S1 has come from proportionate mixing toward the best valid p."""
    return (fit.s1_proportionate - fit.s1) / (fit.s1_proportionate - fit.s1_floor)


def _trials(groups: int, seed: int) -> Iterator[dict[str, object]]:
    """One random phi in [0, 1], seen perfectly and with sampling noise."""
    rng = np.random.default_rng([groups, seed])
    pbar = random_shares(rng, groups)
    p = phifit.mixing(random_phi(rng, groups), pbar)
    for kind, table in (("perfect", p), ("noisy", shares(rng.multinomial(CONTACTS, shares(p))))):
        survey = phifit.Survey(table, share=pbar)
        paper, exact = (phifit.fit(survey, method=method) for method in ("paper", "exact"))
        yield {
            "kind": kind,
            "groups": groups,
            "lambda_c": paper.lambda_c,
            "paper": explained(paper),
            "exact": explained(exact),
            "error": float(np.sqrt(np.mean((paper.p.to_numpy() - p) ** 2))),
            "exact_error": gap(exact.p, p),
            "unique": kind == "noisy" or phifit.sweep(survey, lambdas=[1, 0.1]).table["unique"].all(),
        }


def one_survey(fits: Sequence[phifit.Fit]) -> Item:
    free, groups = [fit.free_directions for fit in fits], np.array([len(fit.groups) for fit in fits])
    fixed = groups * (groups + 1) // 2 - free
    return Item(
        "What one survey fixes",
        "S1 alone has infinitely many minimisers. A unique fit allows one parameter for two groups, and "
        "three for three.",
        f"With {listed(groups)} groups, {listed(free)} directions of phi are free and {listed(fixed)} are "
        "fixed.",
        min(free) > 0 and list(fixed[:2]) == [1, 3],
    )


def large_lambda(survey: phifit.Survey) -> Item:
    phi, d = phifit.fit(survey, method="paper", lam=1e4).phi.to_numpy(), survey.observed.to_numpy()
    shift = phi - (d + d.T) / 2
    return Item(
        "The limit of large lambda",
        "For a large lambda, phi is close to the observed d.",
        f"On Table 4 at lambda 10,000, a cell of phi is {gap(phi, d):.2f} from d.",
        gap(phi, d) < 0.05,
        "phi is symmetric and d is not, and dividing by mean phi lifts every cell alike. The limit is "
        f"(d + d')/2 plus a constant, here {shift.mean():.4f}.",
        np.ptp(shift) < 1e-4,
    )


def usual_lambda_c(fits: Sequence[phifit.Fit], trials: pd.DataFrame) -> Item:
    own, noisy = [fit.lam for fit in fits], trials.loc[trials["kind"] == "noisy", "lambda_c"]
    return Item(
        "lambda_c is usually below 0.1",
        "For well-posed problems, lambda_c usually lies between 0 and 0.1.",
        f"Tables 3 to 5 give {listed(own)}. It is below 0.1 in {(noisy < 0.1).sum()} of {len(noisy)} surveys "
        f"simulated from a random phi in [0, 1], with {CONTACTS} contacts a group. A small lambda_c does not "
        "mean a good fit: see the limit of five groups.",
        max(own) < 0.1 and (noisy < 0.1).mean() > 0.75,
    )


def perfect_data(trials: pd.DataFrame) -> Item:
    perfect, noisy = (trials[trials["kind"] == kind] for kind in ("perfect", "noisy"))
    errors = perfect["error"].mean(), noisy["error"].mean()
    return Item(
        "The warning about perfect data",
        "A table that meets the axioms exactly is the worst test: uniqueness fails even at large lambda, "
        "unacceptable phi are common, and a good estimate of p is almost impossible.",
        f"{perfect['unique'].sum()} of {len(perfect)} perfect tables have one minimiser at lambda 1 and "
        f"0.1. The root mean square error in p is {errors[0]:.4f}, against {errors[1]:.4f} with noise. "
        "Unacceptable phi are common either way: lambda_c is above 0 for "
        f"{(perfect['lambda_c'] > 0).mean():.0%} of perfect tables and {(noisy['lambda_c'] > 0).mean():.0%} "
        "of noisy ones.",
        not perfect["unique"].all() or errors[0] > errors[1],
        "The directions that S1 leaves free are the same with or without noise, and the penalty settles them "
        f"in both cases. Method exact recovers every perfect p within {perfect['exact_error'].max():.0e}.",
        perfect["exact_error"].max() < ROUNDING,
    )


def five_groups(trials: pd.DataFrame) -> Item:
    medians = trials[trials["kind"] == "noisy"].groupby("groups")[["paper", "exact", "lambda_c"]].median()
    paper = medians["paper"]
    figure, (left, right) = panels(2)
    curves = {f"method {name}": 100 * medians[name] for name in ("paper", "exact")}
    lines(left, medians.index, curves, "groups", "median % of the structure fitted", ylim=(0, 105))
    lines(right, medians.index, {"": medians["lambda_c"]}, "groups", "median lambda_c")
    return Item(
        "The limit of five groups",
        "The penalised method serves up to about five groups.",
        f"On the noisy surveys it fits a median {listed(100 * paper)}% of the structure at "
        f"{listed(medians.index)} groups: a steady decline, not a cliff. The limit is the method's own, "
        f"since method exact, which lets phi leave [0, 1], fits {medians['exact'].min():.0%} at every size. "
        f"The median lambda_c is greatest at {medians['lambda_c'].idxmax()} groups.",
        paper.loc[:3].min() > 0.9 and paper.loc[10:].max() < 0.6,
        figure=figure,
    )


def two_surveys() -> Item:
    phi = np.array([[0.8, 0.2, 0.3], [0.2, 0.6, 0.25], [0.3, 0.25, 0.7]])
    populations = np.array([[0.6, 0.3, 0.1], [0.2, 0.3, 0.5], [0.2, 0.7, 0.1]])
    surveys = [phifit.Survey(phifit.mixing(phi, pbar), share=pbar) for pbar in populations]
    two, three = (phifit.fit(surveys[:count], method="exact", rule="constant") for count in (2, 3))
    first, second = ((1 - phi @ pbar) / np.sqrt(1 - pbar @ phi @ pbar) for pbar in populations[:2])
    # A hyperbolic rotation of the two vectors keeps u1 u1' - u2 u2', which is all that the pair adds.
    turned = np.cosh(0.1) * first + np.sinh(0.1) * second
    other = phi + np.outer(first, first) - np.outer(turned, turned)
    same = max(gap(phifit.mixing(other, pbar), phifit.mixing(phi, pbar)) for pbar in populations[:2])
    return Item(
        "Two surveys give a unique phi",
        "With a second survey at other activity shares, S1 has one minimum.",
        f"Two perfect surveys of three groups leave {two.free_directions} direction free. Three leave "
        f"{three.free_directions}, and recover phi within {gap(three.phi, phi):.0e}.",
        two.free_directions == 0,
        "Each survey fixes phi + u u' for its own u, and the two u can be turned together. A second phi, "
        f"with cells from {other.min():.2f} to {other.max():.2f} and up to {gap(other, phi):.2f} from the "
        f"first, gives the same p in both surveys within {same:.0e}.",
        same < ROUNDING and gap(other, phi) > 0.05 and gap(other, 0.5) <= 0.5 and three.free_directions == 0,
    )
