"""A fit over time beside its tables. Where it cannot follow them, its trend is partly that of its misfit."""

import numpy as np

from phifit.arrays import Floats, row_shares
from phifit.estimation.methods import Estimate, explained
from phifit.inference.assortativity import assortativity
from phifit.inference.moments import Baseline
from phifit.notices import Notice
from phifit.theory.indices import spectral_radius

TITLES = {"newman_r": "Newman's r", "relative_r0": "relative R0"}
# The misfit matters where it varies by more than this share of the tables' own range, and by more than this.
TELLING_SHARE, LEAST_TELLING = 0.25, 0.005


def explained_by_time(found: Estimate) -> Floats:
    """The share of each table's departure from random mixing that the fit shows."""
    return np.array(
        [
            explained(table.s1(psi), table.s1(table.proportionate), table.s1(table.floor))
            for table, psi in zip(found.problem.tables, found.solution.psis, strict=True)
        ]
    )


def observed_by_time(found: Estimate, baseline: Baseline | None) -> dict[str, Floats]:
    """Empty for the count model, whose tables may lack rows, and hold ranges of ages at their middles."""
    if found.walk is None or found.problem.on_knots:
        return {}
    return _indices(found, np.array([row_shares(table.observed) for table in found.problem.tables]), baseline)


def _indices(found: Estimate, shares: Floats, baseline: Baseline | None) -> dict[str, Floats]:
    problem, indices = found.problem, {}
    pairs = list(zip(shares, problem.observations, strict=True))
    if None not in (values := [assortativity(problem.layout, p, own.pbar)["newman_r"] for p, own in pairs]):
        indices["newman_r"] = np.array(values)
    if baseline is not None:
        radii = np.array([spectral_radius(np.asarray(own.activity)[:, None] * p) for p, own in pairs])
        times = list(map(str, problem.times or ()))
        indices["relative_r0"] = radii / (
            radii[times.index(baseline.name)] if baseline.name in times else baseline.radius
        )
    return indices


def misleading(found: Estimate, baseline: Baseline | None) -> dict[str, tuple[Floats, Floats]]:
    """The indices whose fitted trend is not that of the tables, each as fitted and as observed. A free phi
    under method exact departs from them only by smoothing, which is meant."""
    if not (observed := observed_by_time(found, baseline)) or (
        found.problem.free and found.method == "exact"
    ):
        return {}
    fitted = _indices(found, found.problem.shares(found.solution.psis), baseline)
    return {
        name: (fitted[name], own)
        for name, own in observed.items()
        if name in fitted and np.ptp(fitted[name] - own) > max(TELLING_SHARE * np.ptp(own), LEAST_TELLING)
    }


def misfit_warnings(found: Estimate, baseline: Baseline | None) -> list[str]:
    warnings: list[str] = []
    times = found.problem.times or ()
    for name, (fitted, observed) in misleading(found, baseline).items():
        first, last = sorted((int((fitted - observed).argmin()), int((fitted - observed).argmax())))
        warnings.append(
            Notice(
                "misses_the_trend",
                f"the fit does not follow the trend in the tables. From time {times[first]} to "
                f"{times[last]}, its {TITLES[name]} goes from {fitted[first]:.3f} to "
                f"{fitted[last]:.3f}, and theirs from {observed[first]:.3f} to {observed[last]:.3f}. "
                "Read trends from the tables' own figures, or fit a free phi.",
            )
        )
    return warnings
