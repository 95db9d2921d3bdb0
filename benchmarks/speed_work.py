"""The work that benchmarks.speed times. It uses only what 0.1.0 offers too, and runs under either release.

python speed_work.py NAME [FILES] prints the least warm time, in seconds, and a figure to compare.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import phifit


def fastest(work: Callable[[], Any], seconds: float = 1.0) -> tuple[float, Any]:
    """The least time of at least two runs, and of as many as fit in about this long."""
    times: list[float] = []
    while len(times) < 2 or sum(times[1:]) < seconds:
        began = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - began)
    return min(times), answer


def synthetic(groups: int, seed: int = 0) -> phifit.Survey:
    """Counts by age, with about 30 respondents a group."""
    rng, ages = np.random.default_rng(groups + seed), np.linspace(0, 99, groups)
    gaps, size = np.abs(np.subtract.outer(ages, ages)), np.linspace(1200, 400, groups)
    rates = (1 + 9 * np.exp(-gaps / 3) + np.exp(-(((gaps - 28) / 6) ** 2))) * 6 * size / size.sum()
    people = np.full(groups, 30 * max(groups // 100, 1))
    counts = rng.poisson(rng.gamma(people[:, None] * rates, 1))
    return phifit.Survey(counts, size=size, participants=people, positions=ages)


def papers_penalty(phi: Any, observed: Any) -> Any:
    return ((observed - phi) ** 2).mean() / abs(phi.mean())


def work_for(name: str, *given: str) -> Callable[[], Any]:
    if name in ("exact", "auto"):
        survey = synthetic(int(given[0]))
        return lambda: phifit.fit(survey, method=name).s1
    if name == "waves":
        waves = [synthetic(15, seed) for seed in range(int(given[0]))]
        return lambda: phifit.fit(waves).s1
    read = phifit.read_survey(*given)
    return {
        "lambda_c": lambda: phifit.fit(read, method="paper").lambda_c,
        "function": lambda: phifit.fit(read, method="paper", penalty=papers_penalty).lambda_c,
        "bootstrap": lambda: float(phifit.fit(read, bootstrap=1000).p_upper.iloc[0, 0]),
    }[name]


if __name__ == "__main__":
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    print(json.dumps(fastest(work_for(*sys.argv[1:]))))
