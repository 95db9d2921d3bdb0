"""Intervals, from refits to resampled surveys. Each replicate has its own seed, so workers change nothing."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from phifit.arrays import Floats, quantiles
from phifit.data.derive import redraw
from phifit.errors import ConvergenceError, InputError, PhifitError, attempted
from phifit.estimation.adjusting import adjusted
from phifit.estimation.carrying import affinity_of
from phifit.estimation.methods import Estimate
from phifit.estimation.refitting import refits, same_unknowns
from phifit.inference.ambiguity import unit_bounds
from phifit.inference.assortativity import assortativity
from phifit.inference.resampling import count_drawer, prior_centres, resample_respondents
from phifit.model.affinity import Affinity
from phifit.model.problem import Problem
from phifit.progress import track
from phifit.solvers.counts.count_model import CountModel, fit_counts

# Replicates are solved in batches, and shared among workers, this many at a time: more where each is quick.
CHUNK, QUICK_CHUNK = 25, 200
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
    quick = found.model is not None and problem.leaves_u_free and found.model.counts.size <= 1000
    size = QUICK_CHUNK if quick else CHUNK
    chunks = [range(first, min(first + size, replicates)) for first in range(0, replicates, size)]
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
        rngs = [np.random.default_rng([self.found.problem.choices.seed, number]) for number in numbers]
        counts = self._counts(rngs)
        # Each replicate's problem, until its estimate or an error takes its place.
        stages: list[Any] = [attempted(self._problem, tables) for tables in counts]
        models = self._models(counts, rngs)
        for number, model in enumerate(models or ()):
            if isinstance(model, PhifitError) and isinstance(stages[number], Problem):
                stages[number] = model
        usable = [number for number, stage in enumerate(stages) if isinstance(stage, Problem)]
        found = refits(self.found, [stages[k] for k in usable], models and [models[k] for k in usable])
        for number, refit in zip(usable, found, strict=True):
            stages[number] = refit if isinstance(refit, PhifitError) else attempted(_quantities, refit)
        return [
            item.cause.split(":")[0].split(" (")[0] if isinstance(item, PhifitError) else item
            for item in stages
        ]

    def _counts(self, rngs: list[np.random.Generator]) -> list[Floats]:
        """A stack of tables for each replicate."""
        observations, model = self.found.problem.observations, self.model
        draws: list[Callable[[np.random.Generator], Floats]]
        if model is None or self.by_respondent:
            people = [item.respondents for item in observations if item.respondents is not None]
            draws = [partial(resample_respondents, own, len(self.found.problem.layout)) for own in people]
        else:
            means = model.means
            if self.found.method != "likelihood":
                # Least squares does not smooth, so its replicates centre on the table itself.
                means = np.where(model.counts > 0, model.counts, np.minimum(means, 0.5))
            draws = [
                count_drawer(model, survey, means[survey], item) for survey, item in enumerate(observations)
            ]
        return [np.array([draw(rng) for draw in draws]) for rng in rngs]

    def _problem(self, counts: Floats) -> Problem:
        original = self.found.problem
        observations = tuple(map(redraw, original.observations, counts))
        if original.choices.adjust_activity:
            observations = tuple(adjusted(item, []) for item in observations)
        if not same_unknowns(problem := Problem(observations, original.choices), original):
            raise ConvergenceError("a group or a link was left with no contacts at all")
        return problem

    def _models(self, counts: list[Floats], rngs: list[np.random.Generator]) -> list[Any] | None:
        """The count model for each replicate, with the survey's own spreads."""
        problem, model = self.found.problem, self.found.model
        if model is None:
            return None
        # A family takes only the weights from it, unless there are rows to fill.
        if not problem.leaves_u_free and all(item.reported.all() for item in problem.observations):
            return [replace(model, counts=tables) for tables in counts]
        centres = prior_centres(model, rngs, about_fit=not self.by_respondent)
        return model.refitted(list(map(model.sample, counts, centres)), 5e-3)


def _quantities(found: Estimate) -> dict[str, Any]:
    problem, solution, affinity = found.problem, found.solution, affinity_of(found)
    upper = _upper_triangle(len(solution.phi))
    carried = {name: getattr(affinity, name) for name in CARRIED}
    values = {
        name: value[upper] if value is not None and value.ndim == 2 else value
        for name, value in carried.items()
    }
    values["p"] = solution.psis * problem.squares.pbar[:, None, :]
    values |= assortativity(problem.layout, affinity.p, affinity.pbar)
    values["parameters"] = solution.theta
    values["lambda_c"] = found.threshold and found.threshold.lambda_c
    bounds = unit_bounds(found)
    values |= {"phi_lower": bounds.lower, "phi_upper": bounds.upper}
    return {name: value for name, value in values.items() if value is not None}


@lru_cache(maxsize=1)
def _upper_triangle(size: int) -> np.ndarray:
    return np.triu(np.ones((size, size), bool))
