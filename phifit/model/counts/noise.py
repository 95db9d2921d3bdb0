"""How much counts vary about their means: more than Poisson, since a few diaries hold many contacts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.model.counts.terms.term import Hyperparameter
from phifit.model.problem import Problem

# No count is trusted to more than about five digits, which keeps huge counts from swamping the arithmetic.
LEAST_RELATIVE_VARIANCE = 1e-9


def variance_ratios(hyperparameters: Mapping[str, Any], means: Any, per_person: Any) -> Any:
    """Each count's variance over its mean."""
    clustered = hyperparameters["clustering"] * means * per_person[:, :, None]
    return hyperparameters["dispersion"] * (1 + clustered) + LEAST_RELATIVE_VARIANCE * means


def noise_hyperparameters(problem: Problem, seen: int) -> dict[str, Hyperparameter]:
    known = known_dispersion(problem)
    return {
        "dispersion": Hyperparameter(1.5, known or 1, known or 1e12, seen / 2, doubt=10),
        "clustering": Hyperparameter(0.3, 1e-4, 1e3, seen / 20, doubt=2),
    }


def known_dispersion(problem: Problem) -> float | None:
    """One table of pairs may have no repeated cell to show overdispersion. Pairs are sampled one by one."""
    observation = problem.observations[0]
    if problem.several or not observation.pairs:
        return None
    if problem.layout.two_sex:
        return 1
    # A table that is exactly symmetric lists every pair twice.
    return 2 if np.array_equal(counts := np.asarray(observation.counts), counts.T) else None
