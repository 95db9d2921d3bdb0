"""Intervals, from refits to resampled surveys. Each replicate has its own seed, so workers change nothing."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from phifit.arrays import Floats, quantiles, standard_errors
from phifit.contacts.affinity import Affinity
from phifit.errors import ConvergenceError, InputError, PhifitError, attempted
from phifit.estimation.carrying import affinity_of, survey_affinities
from phifit.estimation.methods import Estimate
from phifit.estimation.over_time import followed
from phifit.estimation.refitting import refits
from phifit.inference.ambiguity import unit_bounds
from phifit.inference.assortativity import assortativity
from phifit.inference.moments import summaries
from phifit.inference.replicates import TableReplicator, YearReplicator, replicator_of
from phifit.model.families import distance_contrasts
from phifit.model.problem import Problem
from phifit.progress import track
from phifit.solvers.counts.count_model import CountModel

# Replicates are solved in batches, and shared among workers, this many at a time: more where each is quick.
CHUNK, QUICK_CHUNK = 25, 200
# What each replicate keeps of its Affinity. Matrices are symmetric, so their upper triangles are enough.
CARRIED = ("phi", "psi", "pbar", "activity", "own_share")
# And of its settings' shares, and of its Yearly.
SETTINGS, OF_YEARS = "settings", ("shared", "own")
# Before one of those names, for that of each time.
EACH = "each "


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

    def draws_at(self, like: Affinity, survey: int) -> tuple[Affinity, ...]:
        """Of one time's own mixing. Each has the u of the estimate."""
        if like.years is None:
            own = {
                name.removeprefix(EACH): values[:, survey]
                for name, values in self.carried.items()
                if name.startswith(EACH)
            }
            drawn = replace(self, carried=own).draws(like)
        else:
            drawn = tuple(draw.restated(like.layout) for draw in self.draws(like))
        return tuple(replace(draw, phi=like.phi + draw.psi - like.psi) for draw in drawn)

    def draws(self, like: Affinity) -> tuple[Affinity, ...]:
        rows, columns = np.triu_indices(len(like.layout))
        place = np.zeros_like(like.phi, int)
        place[rows, columns] = place[columns, rows] = np.arange(len(rows))
        whole: dict[str, Any] = {
            name: values[:, place] if np.ndim(getattr(like, name)) == 2 else values
            for name, values in self.carried.items()
            if name in CARRIED
        }
        count = self.requested - self.failed
        if like.settings is not None:
            whole[SETTINGS] = [
                dict(zip(like.settings, item[:, place], strict=True)) for item in self.carried[SETTINGS]
            ]
        if like.years is not None:
            whole["years"] = [
                replace(like.years, shared=shared, own=own)
                for shared, own in zip(*map(self.carried.__getitem__, OF_YEARS), strict=True)
            ]
        else:
            # Every draw moves by the rule of the estimate, even one whose phi strays over 0 or 1.
            like = replace(like, rule=like.resolve())
        return tuple(replace(like, **{name: whole[name][k] for name in whole}) for k in range(count))


def bootstrap(found: Estimate, replicates: int, jobs: int, cluster: Any) -> Bootstrap:
    problem = found.problem
    replicator = replicator_of(found)
    quick = isinstance(found.model, CountModel) and problem.leaves_u_free and found.model.counts.size <= 1000
    size = QUICK_CHUNK if quick else CHUNK
    chunks = [range(first, min(first + size, replicates)) for first in range(0, replicates, size)]
    with _workers(jobs, cluster) as run:
        outcomes = [
            item
            for chunk in track(run(partial(_replicated, found, replicator), chunks), len(chunks), "Bootstrap")
            for item in chunk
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
    carried = {
        name: values[name]
        for name in sorted(values)
        if name.removeprefix(EACH) in (*CARRIED, SETTINGS, *OF_YEARS, "radius")
    }
    return Bootstrap(
        replicates,
        "respondents"
        if all(item.respondents is not None for item in problem.observations)
        else "count model",
        failures,
        {name: quantiles(values[name]) for name in sorted(values) if name not in carried},
        standard_errors(values["parameters"]) if "parameters" in values and len(done) > 1 else None,
        len(values.get("phi_lower", ())) / len(done),
        carried,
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


def _replicated(
    found: Estimate, replicator: TableReplicator | YearReplicator, numbers: range
) -> list[dict[str, Any] | str]:
    """Each replicate's quantities, or the cause of its failure."""
    # Each replicate's problem, until its estimate or an error takes its place.
    stages, models = replicator.drawn(
        [np.random.default_rng([found.problem.choices.seed, k]) for k in numbers]
    )
    for number, model in enumerate(models or ()):
        if isinstance(model, PhifitError) and isinstance(stages[number], Problem):
            stages[number] = model
    usable = [number for number, stage in enumerate(stages) if isinstance(stage, Problem)]
    fits = refits(found, [stages[k] for k in usable], models and [models[k] for k in usable])
    for number, refit in zip(usable, fits, strict=True):
        stages[number] = refit if isinstance(refit, PhifitError) else attempted(_quantities, refit, found)
    return [
        item.cause.split(":")[0].split(" (")[0] if isinstance(item, PhifitError) else item for item in stages
    ]


def _carried(affinity: Affinity) -> dict[str, Any]:
    upper = _upper_triangle(len(affinity.phi))
    known = {name: value for name in CARRIED if (value := getattr(affinity, name)) is not None}
    values = {name: value[upper] if value.ndim == 2 else value for name, value in known.items()}
    if affinity.settings is not None:
        values[SETTINGS] = np.array([share[upper] for share in affinity.settings.values()])
    return values


def _over_time(found: Estimate, pooled: Affinity) -> dict[str, Any]:
    surveys = survey_affinities(found, pooled)
    values: dict[str, Any] = {**summaries(surveys), "parameters by time": found.walk and found.walk.thetas}
    if found.years is None:
        each = list(map(_carried, surveys))
        values |= {EACH + name: np.array([own[name] for own in each]) for name in each[0] if name != "phi"}
    return values


def _quantities(refit: Estimate, like: Estimate) -> dict[str, Any]:
    found = followed(refit, like.walk)
    problem, solution, affinity = found.problem, found.solution, affinity_of(found)
    values = _carried(affinity) | ({} if like.walk is None else _over_time(found, affinity))
    values["p"] = solution.psis * problem.squares.pbar[:, None, :]
    if problem.several and affinity.activity is not None:
        values["rates"] = values["p"] * np.array([item.activity for item in problem.observations])[:, :, None]
    if found.years is not None:
        # Seven digits are plenty for a draw, and halve the saved fit.
        values |= {name: getattr(found.years, name).astype(np.float32) for name in OF_YEARS}
    values |= assortativity(problem.layout, affinity.p, affinity.pbar)
    values["parameters"] = solution.theta
    if problem.choices.family == "distance":
        names = [parameter.name for parameter in problem.family.parameters]
        values["contrasts"] = distance_contrasts(names) @ np.asarray(solution.theta)
    values["lambda_c"] = found.threshold and found.threshold.lambda_c
    bounds = unit_bounds(found)
    values |= {"phi_lower": bounds.lower, "phi_upper": bounds.upper}
    return {name: value for name, value in values.items() if value is not None}


@lru_cache(maxsize=1)
def _upper_triangle(size: int) -> np.ndarray:
    return np.triu(np.ones((size, size), bool))
