"""Intervals, from refits to resampled surveys. Each replicate has its own seed, so workers change nothing."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phifit.arrays import Floats, quantiles
from phifit.data.derive import redraw
from phifit.errors import ConvergenceError, InputError, PhifitError
from phifit.estimation.adjusting import adjusted
from phifit.estimation.carrying import affinity_of
from phifit.estimation.methods import Estimate, estimate
from phifit.inference.ambiguity import unit_bounds
from phifit.inference.assortativity import assortativity
from phifit.inference.resampling import draw_counts, resample_respondents
from phifit.model.affinity import Affinity
from phifit.model.counts.likelihood import completed, is_direct, solve_likelihood
from phifit.model.counts.model import CountModel, fit_counts
from phifit.model.problem import Problem
from phifit.progress import track
from phifit.solvers.solution import require_converged

CHUNK = 25
# What each replicate keeps of its Affinity. Matrices are symmetric, so their upper triangles are enough.
CARRIED = ("phi", "psi", "pbar", "activity", "own_share")


@dataclass(frozen=True, eq=False)
class Bootstrap:
    requested: int
    # "respondents" or "count model".
    source: str
    # How many replicates failed, for each cause.
    failures: dict[str, int]
    # Each quantity's 2.5% and 97.5% points, stacked.
    intervals: dict[str, Floats]
    parameter_errors: Floats | None
    unit_feasible_share: float
    carried: dict[str, Floats]

    @property
    def failed(self) -> int:
        return sum(self.failures.values())

    def draws(self, like: Affinity) -> tuple[Affinity, ...]:
        rows, columns = np.triu_indices(len(like.layout))
        place = np.zeros_like(like.phi, int)
        place[rows, columns] = place[columns, rows] = np.arange(len(rows))
        whole: dict[str, Any] = {
            name: values[:, place] if np.ndim(getattr(like, name)) == 2 else values
            for name, values in self.carried.items()
        }
        # Every draw moves by the rule of the estimate, even one whose phi strays over 0 or 1.
        like = replace(like, rule=like.resolve())
        count = self.requested - self.failed
        return tuple(replace(like, **{name: whole[name][k] for name in whole}) for k in range(count))


def bootstrap(found: Estimate, replicates: int, jobs: int, cluster: Any) -> Bootstrap:
    problem = found.problem
    by_respondent = all(item.respondents is not None for item in problem.observations)
    model = found.model or (None if by_respondent else fit_counts(problem))
    replicator = _Replicator(found, model, by_respondent)
    chunks = [range(first, min(first + CHUNK, replicates)) for first in range(0, replicates, CHUNK)]
    with _workers(jobs, cluster) as run:
        outcomes = [
            item for chunk in track(run(replicator.run, chunks), len(chunks), "Bootstrap") for item in chunk
        ]
    done = [item for item in outcomes if isinstance(item, dict)]
    failures = dict(Counter(item for item in outcomes if isinstance(item, str)))
    if len(done) < replicates / 2:
        raise ConvergenceError(
            f"{replicates - len(done)} of {replicates} bootstrap replicates failed, mostly because "
            f"{max(failures, key=failures.__getitem__)}",
            "Merge thin groups, or use method likelihood.",
        )
    values = {name: np.array([item[name] for item in done if name in item]) for name in set().union(*done)}
    return Bootstrap(
        replicates,
        "respondents" if by_respondent else "count model",
        failures,
        {name: quantiles(values[name]) for name in sorted(values) if name not in CARRIED},
        values["parameters"].std(axis=0, ddof=1) if "parameters" in values and len(done) > 1 else None,
        len(values.get("phi_lower", ())) / len(done),
        {name: values[name] for name in CARRIED if name in values},
    )


@contextmanager
def _workers(jobs: int, cluster: Any) -> Iterator[Any]:
    """Something like `map`."""
    if jobs == 1 and cluster is None:
        yield map
        return
    import joblib

    with ExitStack() as stack:
        if cluster is not None:
            client = stack.enter_context(_dask_client(cluster, jobs))
            stack.enter_context(joblib.parallel_config("dask", client=client))
        parallel = joblib.Parallel(jobs if cluster is None else -1, return_as="generator", max_nbytes=None)
        yield lambda function, items: parallel(joblib.delayed(function)(item) for item in items)


@contextmanager
def _dask_client(cluster: Any, jobs: int) -> Iterator[Any]:
    try:
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise InputError("a cluster needs dask", "Install phifit with its extra: phifit[dask].") from error
    with ExitStack() as stack:
        if cluster == "local":
            workers = jobs if jobs > 1 else None
            cluster = stack.enter_context(
                LocalCluster(
                    n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
                )
            )
        try:
            client = (
                cluster if isinstance(cluster, Client) else stack.enter_context(Client(cluster, timeout=10))
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"no dask cluster answers at {cluster}", "Check the address, or give local."
            ) from error
        yield client


@dataclass(frozen=True, eq=False)
class _Replicator:
    found: Estimate
    model: CountModel | None
    by_respondent: bool

    def run(self, numbers: range) -> list[dict[str, Any] | str]:
        """Each replicate's quantities, or the cause of its failure."""
        outcomes: list[dict[str, Any] | str] = []
        means = None if self.by_respondent else self._means()
        for number in numbers:
            rng = np.random.default_rng([self.found.problem.choices.seed, number])
            try:
                outcomes.append(_quantities(self._refit(self._counts(means, rng), rng)))
            except PhifitError as error:
                outcomes.append(error.cause.split(":")[0].split(" (")[0])
        return outcomes

    def _means(self) -> Floats:
        model = self._count_model()
        if self.found.method == "likelihood":
            return model.means
        # Least squares does not smooth, so its replicates centre on the table itself.
        return np.where(model.design.counts > 0, model.design.counts, np.minimum(model.means, 0.5))

    def _count_model(self) -> CountModel:
        return self.model or fit_counts(self.found.problem)

    def _counts(self, means: Floats | None, rng: np.random.Generator) -> Floats:
        counts = []
        for survey, item in enumerate(self.found.problem.observations):
            if means is not None:
                counts.append(draw_counts(self._count_model(), survey, means[survey], item, rng))
            elif item.respondents is not None:
                counts.append(resample_respondents(item.respondents, len(item.layout), rng))
        return np.array(counts)

    def _refit(self, counts: Floats, rng: np.random.Generator) -> Estimate:
        original, warm = self.found.problem, self.found.solution
        observations = tuple(map(redraw, original.observations, counts))
        if original.choices.adjust_activity:
            observations = tuple(adjusted(item, []) for item in observations)
        problem = Problem(observations, original.choices)
        if not np.array_equal(problem.pooled.live, original.pooled.live):
            raise ConvergenceError("a group or a link was left with no contacts at all")
        if (model := self.found.model) is None:
            return estimate(problem, warm)
        if is_direct(problem) or not all(item.reported.all() for item in problem.observations):
            model = model.refitted(counts, self._prior_centre(model, rng), tolerance=1e-3)
            problem = completed(problem, model)
        return Estimate(
            problem, require_converged(solve_likelihood(problem, model, counts, warm), "the fit"), model=model
        )

    def _prior_centre(self, model: CountModel, rng: np.random.Generator) -> Floats:
        """Smoothing is biased, which a plain bootstrap misses. Redrawing the prior's mean too makes each
        replicate a draw from the posterior, whose intervals allow for that."""
        centre = np.zeros_like(model.unknowns) if self.by_respondent else model.unknowns.copy()
        cells, pattern = model.design.basis.shape
        centre[:cells] += model.prior.draw(rng)
        centre[cells : cells + pattern] += rng.normal(size=pattern) / np.sqrt(model.prior.border[:pattern])
        return centre


def _quantities(found: Estimate) -> dict[str, Any]:
    problem, solution, affinity = found.problem, found.solution, affinity_of(found)
    upper = np.triu(np.ones_like(solution.phi, bool))
    carried = {name: getattr(affinity, name) for name in CARRIED}
    values = {name: value[upper] if np.ndim(value) == 2 else value for name, value in carried.items()}
    values["p"] = solution.psis * np.array([table.pbar for table in problem.tables])[:, None, :]
    values |= assortativity(problem.layout, affinity.p, affinity.pbar)
    values["parameters"] = solution.theta
    values["lambda_c"] = found.threshold and found.threshold.lambda_c
    bounds = unit_bounds(found)
    values |= {"phi_lower": bounds.lower, "phi_upper": bounds.upper}
    return {name: value for name, value in values.items() if value is not None}
