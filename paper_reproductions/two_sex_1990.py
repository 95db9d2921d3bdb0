"""The two-sex paper: the Ross solutions, the representation, and a run of each model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import phifit
from paper_reproductions.drawing import line_figure, lines, panels
from paper_reproductions.items import Item
from paper_reproductions.measures import ROUNDING, broken_axioms, gap, listed, random_shares, shares
from phifit import theory

TITLE = "Castillo-Chavez and Busenberg (1990). On the solution of the two-sex mixing problem"
MEN, WOMEN = np.array([0.5, 0.3, 0.2]), np.array([0.2, 0.45, 0.35])
PHI = np.array([[0.9, 0.2, 0], [0.5, 0.9, 0.2], [0.1, 0.5, 0.9]])
SIZE = [1000, 1000, 1500]
AGES = {"limits": [15, 25, 35, 50], "step": 1}
SETTING = (
    f"Three groups of each sex, of sizes {listed(SIZE, 4)}, with phi = {'; '.join(map(listed, PHI))} for "
    "men as rows, and the geometric rule to balance the sexes. "
)


def reproduce(quick: bool) -> Iterator[Item]:
    rng, trials = np.random.default_rng(1990), 20 if quick else 500
    yield from (ross(rng, trials), balance(), representation(rng, trials), semi_separable(), gonorrhea())
    yield from age_models(10 if quick else 40)


def _broken(p: Any, q: Any, men: Any = MEN, women: Any = WOMEN) -> int:
    return len(theory.check_axioms(p, men, column_p=q, column_pbar=women))


def ross(rng: np.random.Generator, trials: int) -> Item:
    miss, broken = 0.0, 0
    for _ in range(trials):
        men, women = random_shares(rng, 3), random_shares(rng, 4)
        broken += _broken(np.tile(women, (3, 1)), np.tile(men, (4, 1)), men, women)
        separable = np.outer(rng.lognormal(size=3), rng.lognormal(size=4))
        made_valid = theory.rescaled_mixing(separable, men, column_pbar=women)
        constant = phifit.mixing(np.full((3, 4), rng.random()), men, column_pbar=women)
        miss = max(miss, gap(made_valid, women), gap(constant, women))
    return Item(
        "Theorem 1: the Ross solutions",
        "They meet the axioms, and are the only separable solutions.",
        f"In {trials} random populations they break {broken} axioms. A random separable matrix, once scaled "
        f"to be valid, equals them within {miss:.0e}, as does a constant phi.",
        miss < ROUNDING and not broken,
    )


def balance() -> Item:
    size, wanted = np.array(SIZE), (np.array([8.0, 5, 2]), np.array([3.0, 4, 2]))
    before, after = (
        (size @ women) / (size @ men)
        for men, women in (wanted, theory.balance_activity(size, wanted[0], size, wanted[1]))
    )
    return Item(
        "Equation 12: equal totals",
        "A solution needs the two sexes to form equally many partnerships.",
        f"With activities {listed(wanted[0])} for men and {listed(wanted[1])} for women, the men's Ross "
        f"solution sums to {before:.3f}. Once the activities are balanced it sums to {after:.3f}.",
        abs(before - 1) > 0.1 and gap(after, 1) < ROUNDING,
    )


def representation(rng: np.random.Generator, trials: int) -> Item:
    miss, refused, unrelated = 0.0, 0, 0
    for _ in range(trials):
        pairs = rng.lognormal(0, 1, (3, 4))
        men, women = shares(pairs.sum(axis=1)), shares(pairs.sum(axis=0))
        psi = shares(pairs) / women
        his, hers = (psi - psi.min() * np.outer(rng.random(3), rng.random(4)) for _ in range(2))
        p, q = phifit.mixing(his, men, column_pbar=women), phifit.mixing(hers.T, women, column_pbar=men)
        miss = max(miss, gap(p, shares(pairs)), gap(q, shares(pairs.T)))
        refused += bool(theory.check_two_phi(his, hers.T, men, women))
        unrelated += bool(theory.check_two_phi(rng.random((3, 4)), rng.random((4, 3)), men, women))
    return Item(
        "Theorem 2: the representation",
        "Equations 18 and 19 give every solution, from a phi for each sex, if the two are tied by equation "
        "21.",
        f"{trials} random solutions are rebuilt within {miss:.0e} from two different phi, and "
        f"{trials - refused} meet equation 21. Of {trials} unrelated pairs of phi, {unrelated} break it.",
        miss < ROUNDING and not refused and unrelated == trials,
    )


def semi_separable() -> Item:
    def solution(spread: float, own: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Equation 23, or 24 with the sexes exchanged."""
        rest = 0.5 + spread * np.array([-1, 0, 1])
        factor = rest / (own @ rest)
        return np.outer(factor, other), np.tile(factor * own, (3, 1))

    def broken(spread: float) -> int:
        return _broken(*solution(spread, MEN, WOMEN)) + _broken(*solution(spread, WOMEN, MEN)[::-1])

    spreads = np.linspace(0, 0.4, 21)
    sums = np.array([solution(spread, MEN, WOMEN)[0].sum(axis=1) for spread in spreads])
    curves = {f"men of group {number}": row for number, row in enumerate(sums.T, 1)}
    return Item(
        "Equations 23 and 24: the semi-separable solutions",
        "One sex can show a preference while the other shows none.",
        f"With R = 0.1, 0.5, 0.9, the men's rows in equation 23 sum to {listed(sums[-1])}. Equation 24 fails "
        "in the same way for women.",
        not any(broken(spread) for spread in spreads[1:]),
        "Row i sums to R_i over the mean R, so R must be constant, and the solution is then Ross's. If all "
        "women choose alike, reciprocity leaves men no choice.",
        not broken(0) and gap(solution(0, MEN, WOMEN)[0], WOMEN) < ROUNDING,
        figure=line_figure(spreads, curves, "s, where R = 0.5 - s, 0.5, 0.5 + s", "sum of the row of p"),
    )


def _run(model: dict[str, Any], men: list[float], women: list[float]) -> tuple[phifit.Simulation, str]:
    rates = "; ".join(f"{name} {_rate(value)}" for name, value in model["parameters"].items())
    ages = "Age bands start at 15, 25 and 35 and end at 50. " * ("age" in model)
    run = phifit.simulate(PHI, model, size=SIZE, column_size=SIZE, activity=men, column_activity=women)
    return run, f"{SETTING}{ages}Activities {listed(men)} for men and {listed(women)} for women; {rates}."


def _rate(value: Any) -> str:
    return (
        f"{value['rows']} for men and {value['columns']} for women"
        if isinstance(value, dict)
        else listed(value)
    )


def _by_sex(run: phifit.Simulation, values: Any, label: str) -> Any:
    figure, all_axes = panels(2)
    table = np.asarray(values)
    for axes, sex, part in zip(all_axes, ("men", "women"), np.hsplit(table, 2), strict=True):
        curves = {f"group {number}": row for number, row in enumerate(part.T, 1)}
        lines(axes, run.t, curves, "years", label, title=sex, ylim=(0, 1.05 * table.max()))
    return figure


def gonorrhea() -> Item:
    rates = {"beta": {"rows": 0.6, "columns": 0.25}, "recovery": {"rows": 4, "columns": 1.5}, "mu": 0.05}
    model = {"model": "gonorrhea", "t_end": 20, "parameters": rates, "initial": {"infected_fraction": 0.01}}
    run, ours = _run(model, [12, 6, 2], [10, 6, 3])
    return Item(
        "Section 2: the gonorrhea model",
        "Equations 1 to 6, with the mixing of section 3, make a complete SIS model for two sexes.",
        f"R0 = {run.r0:.3g}, and {run.end_prevalence:.1%} are infected at the end. p breaks "
        f"{broken_axioms(run)} axioms.",
        not broken_axioms(run) and ((run.r0 or 0) > 1) == ((run.end_prevalence or 0) > 1e-3),
        ours=ours,
        figure=_by_sex(run, run.prevalence, "share infected"),
    )


def age_models(t_end: int) -> Iterator[Item]:
    common, seeded = {"t_end": t_end, "age": AGES}, {"initial": {"infected_fraction": 0.01}}
    rates: dict[str, Any] = {"mu": 0.003, "dissolution": 0.04, "fertility": [0.12, 0.15, 0.03]}
    run, ours = _run(
        {"model": "age_pairs", "parameters": rates} | common, [0.15, 0.3, 0.1], [0.25, 0.25, 0.08]
    )
    yield _age_item("Equations 33 to 39: ageing with pairs", run, ours)
    rates = {"mu": 0.003, "delta": 0.08, "dissolution": 0.7, "transmission": {"rows": 0.9, "columns": 0.5}}
    run, ours = _run(
        {"model": "age_si_pairs", "parameters": rates} | common | seeded, [2, 2, 1], [2.5, 1.5, 1]
    )
    ours += " Equations 44 to 47 are not legible in our copy, so infection within pairs is our reading."
    yield _age_item("Equations 40 to 47: SI with ages and pairs", run, ours)
    rates = {"mu": 0.003, "delta": 0.08, "beta": {"rows": 0.25, "columns": 0.15}}
    run, ours = _run({"model": "age_si", "parameters": rates} | common | seeded, [2, 2, 1], [2.5, 1.5, 1])
    yield _age_item("Equations 48 to 51: SI with ages", run, ours)


def _age_item(place: str, run: phifit.Simulation, ours: str) -> Item:
    states = {name: frame.to_numpy() for name, frame in run.states.items()}
    everyone, zero = sum(states.values()), np.zeros((len(run.t), 6))
    paired = sum((values for name, values in states.items() if name.startswith("paired")), zero)
    unmatched = gap(paired[:, :3].sum(axis=1), paired[:, 3:].sum(axis=1))
    shown, label = (
        (paired / everyone, "share in a pair")
        if run.prevalence is None
        else (run.prevalence, "share infected")
    )
    matched = f" The numbers of paired men and women agree within {unmatched:.0e}." * bool(paired.any())
    return Item(
        place,
        "The mixing framework extends to this model, in which people age.",
        f"Over {run.t[-1]:g} years the {label} reaches {np.max(np.asarray(shown)):.0%} in some group, and p "
        f"breaks {broken_axioms(run)} axioms.{matched}",
        not broken_axioms(run) and unmatched < 1e-6 and min(values.min() for values in states.values()) >= 0,
        ours=ours,
        figure=_by_sex(run, shown, label),
    )
