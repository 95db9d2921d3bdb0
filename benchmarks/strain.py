"""Does every awkward problem end in a valid answer or a named refusal? python -m benchmarks.strain"""

import argparse
import json
import re
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterable

import numpy as np
from scipy.optimize import minimize

import phifit
from benchmarks import plain_lasso
from benchmarks.plain_numpy import Objective
from benchmarks.strain_problems import Case, make_case
from phifit.theory import check_axioms

STARTS = 12
CHECKED = "valid, and no second solver does better"


def outcome(case: Case) -> str:
    """It starts with "valid", "refused", "unconverged" or "WRONG"."""
    try:
        fit = phifit.fit(case.surveys, **case.options)
        json.dumps(fit.to_dict(), allow_nan=False)
        fit.summary()
    except phifit.PhifitError as error:
        kind = "unconverged" if isinstance(error, phifit.ConvergenceError) else "refused"
        return f"{kind}: {' '.join(re.split(r'[:(,]| by | lambda ', error.cause)[0].split()[:8])}"
    except Exception as error:  # The campaign must count a crash, not end on it.
        return f"WRONG: {type(error).__name__}: {error}"
    if fault := _fault(fit):
        return f"WRONG: {fault}"
    plain = (
        len(case.surveys) == 1
        and fit.layout.mask.all()
        and fit.family == "full"
        and fit.penalty != "constant"
    )
    if not plain or len(fit.groups) > 4 or fit.method == "likelihood" or (fit.pbar == 0).any():
        return "valid"
    beaten = _lasso_beaten if fit.penalty == "lasso" else _beaten
    return f"WRONG: {fault}" if (fault := beaten(fit, np.random.default_rng(case.seed))) else CHECKED


def _fault(fit: phifit.Fit) -> str:
    layout = fit.layout
    for item in fit.affinities:
        if broken := check_axioms(item.p, item.pbar, links=layout.mask, tolerance=2e-6 if fit.lam else 1e-8):
            return f"p is not valid: {broken[0]}"
    own, phi = fit.affinity, fit.phi.to_numpy()
    if not (np.isfinite(phi).all() and np.isfinite(fit.gradient_norm) and fit.converged):
        return "not finite"
    if (
        fit.method in ("bounded", "paper")
        and (not fit.lam or fit.method == "bounded")
        and not own.in_unit_range
    ):
        return "phi is outside [0, 1]"
    again = phifit.mixing(
        phi,
        own.pbar[layout.rows],
        column_pbar=own.pbar[layout.columns] if layout.two_sex else None,
        links=layout.links,
    )
    if not np.abs(again - own.p[layout.rows, layout.columns]).max() < 1e-7:
        return "mixing(phi, pbar) is not p"
    return "S1 is below its floor" if fit.s1 < fit.s1_floor * (1 - 1e-7) - 1e-12 and not fit.lam else ""


def _beaten(fit: phifit.Fit, rng: np.random.Generator) -> str:
    """Whether scipy, from many starts, finds a clearly lower value of what the method minimises."""
    objective = Objective(fit.observed.to_numpy(), fit.pbar.to_numpy())
    if np.isnan(objective.observed).any() or (fit.method == "exact" and fit.lam):
        return ""
    ends = [
        objective.solve(fit.lam, rng.random(objective.size), bounded=fit.method == "bounded")
        for _ in range(STARTS)
    ]
    square = np.triu_indices(len(objective.pbar))
    both_ways = np.where(square[0] == square[1], 1, 2)
    # Behind the penalty's pole lies only a mirror image; and only S1 with p >= 0 binds method exact.
    best = min((value for value, cells in ends if cells @ both_ways > 0 or not fit.lam), default=np.inf)
    if fit.method == "bounded" or fit.lam:
        return f"S is {fit.s:.9g}, not {best:.9g}" if best < fit.s * (1 - 1e-5) - 1e-9 else ""
    floor = _plain_floor(objective)
    if floor < fit.s1 * (1 - 1e-5) - 1e-9:
        return f"S1 is {fit.s1:.9g}, not {floor:.9g}"
    s2 = _plain_tie_break(objective, fit.p.to_numpy() / objective.pbar, rng)
    return f"S2 is {fit.s2:.9g}, not {s2:.9g}" if s2 < (fit.s2 or 0) * (1 - 1e-5) - 1e-9 else ""


def _lasso_beaten(fit: phifit.Fit, rng: np.random.Generator) -> str:
    observed, pbar = fit.observed.to_numpy(), fit.pbar.to_numpy()
    if np.isnan(observed).any():
        return ""
    if fit.method == "bounded" or fit.lam:
        best = plain_lasso.least_s(observed, pbar, fit.lam, fit.method, rng, STARTS)
        return f"S is {fit.s:.9g}, not {best:.9g}" if best < fit.s * (1 - 1e-5) - 1e-9 else ""
    s2 = plain_lasso.least_s2(fit.p.to_numpy() / pbar, rng, STARTS)
    return f"S2 is {fit.s2:.9g}, not {s2:.9g}" if s2 < (fit.s2 or 0) * (1 - 1e-5) - 1e-9 else ""


def _plain_floor(objective: Objective) -> float:
    """The least S1 over valid p, with each pair of groups' contacts scaled by the smaller group's."""
    d, w = objective.observed, objective.pbar
    upper, scale = np.triu_indices(len(w)), np.minimum.outer(w, w) / w[:, None]

    def p(cells: np.ndarray) -> np.ndarray:
        square = np.zeros_like(d)
        square[upper] = square.T[upper] = cells
        return square * scale

    rows = {"type": "eq", "fun": lambda cells: p(cells).sum(axis=1) - 1}
    start, bounds = np.maximum.outer(w, w)[upper], [(0, 1)] * objective.size
    found = minimize(lambda x: np.mean((d - p(x)) ** 2), start, bounds=bounds, constraints=rows, tol=1e-14)
    return found.fun if np.abs(p(found.x).sum(axis=1) - 1).max() < 1e-10 else np.inf


def _plain_tie_break(objective: Objective, psi: np.ndarray, rng: np.random.Generator) -> float:
    def s2(u: np.ndarray) -> float:
        phi = psi - np.outer(u, u)
        return float(np.mean((objective.observed - phi) ** 2) / phi.mean()) if phi.mean() > 0 else 1e30

    starts = rng.random((STARTS, len(psi))) * np.sqrt(psi.max(axis=1)) / 2
    return min(minimize(s2, start, bounds=[(0, None)] * len(psi)).fun for start in starts)


def campaign(seeds: Iterable[int], quick: bool = False, verbose: bool = False) -> tuple[Counter[str], float]:
    """How many problems ended in each way, and the longest that one took, in seconds."""
    outcomes: Counter[str] = Counter()
    longest = 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phifit.PhifitWarning)
        warnings.simplefilter("error", RuntimeWarning)
        for seed in seeds:
            case, began = make_case(seed, quick), time.perf_counter()
            ending = outcome(case)
            longest = max(longest, seconds := time.perf_counter() - began)
            if verbose or ending.startswith(("WRONG", "unconverged")):
                print(f"{case}\n    {ending} ({seconds:.1f} s)", file=sys.stderr, flush=True)
            outcomes[ending] += 1
    return outcomes, longest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first case's number")
    parser.add_argument("--quick", action="store_true", help="small tables and the full family alone")
    parser.add_argument("--verbose", action="store_true", help="print every case")
    parser.add_argument("--penalty", help="only the cases with this penalty")
    given = parser.parse_args()
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    seeds = [
        seed
        for seed in range(given.first, given.first + given.count)
        if given.penalty in (None, make_case(seed, given.quick).options.get("penalty", "data"))
    ]
    outcomes, longest = campaign(seeds, given.quick, given.verbose)
    for ending, count in sorted(outcomes.items(), reverse=True):
        print(f"{count:6d}  {ending}")
    print(f"The longest took {longest:.1f} s.")
    sys.exit(any(ending.startswith("WRONG") for ending in outcomes))


if __name__ == "__main__":
    main()
