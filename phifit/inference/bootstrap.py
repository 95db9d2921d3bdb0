"""The bootstrap: refits to resampled surveys. Each has its own seed, so workers change nothing."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np

from phifit.arrays import quantiles, standard_errors
from phifit.contacts.affinity import Affinity
from phifit.errors import ConvergenceError, InputError, PhifitError, attempted
from phifit.estimation.carrying import affinity_of, survey_affinities
from phifit.estimation.methods import Estimate
from phifit.estimation.over_time import followed
from phifit.estimation.refitting import refits
from phifit.inference.ambiguity import unit_bounds
from phifit.inference.assortativity import assortativity
from phifit.inference.drawn import CARRIED, EACH, OF_YEARS, SETTINGS, Bootstrap, by_survey, kept_of
from phifit.inference.replicates import TableReplicator, YearReplicator, replicator_of
from phifit.model.families import distance_contrasts
from phifit.model.problem import Problem
from phifit.progress import track
from phifit.solvers.counts.count_model import CountModel

# Replicates are solved in batches, and shared among workers, this many at a time: more where each is quick.
CHUNK, QUICK_CHUNK = 25, 200


def bootstrap(found: Estimate, replicates: int, jobs: int, cluster: Any, quick: bool = False) -> Bootstrap:
    """If `quick`, count models take few steps, and the bounds on phi get no intervals."""
    problem = found.problem
    replicator = replicator_of(found, quick)
    small = isinstance(found.model, CountModel) and problem.leaves_u_free and found.model.counts.size <= 1000
    size = QUICK_CHUNK if small else CHUNK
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
        source_of(problem),
        failures,
        {name: quantiles(values[name]) for name in sorted(values) if name not in carried},
        standard_errors(values["parameters"]) if "parameters" in values and len(done) > 1 else None,
        len(values.get("phi_lower", ())) / len(done),
        carried,
    )


def source_of(problem: Problem) -> str:
    return (
        "respondents" if all(item.respondents is not None for item in problem.observations) else "count model"
    )


def generators(problem: Problem, numbers: range) -> list[np.random.Generator]:
    return [np.random.default_rng([problem.choices.seed, number]) for number in numbers]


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
    stages, models = replicator.drawn(generators(found.problem, numbers))
    for number, model in enumerate(models or ()):
        if isinstance(model, PhifitError) and isinstance(stages[number], Problem):
            stages[number] = model
    usable = [number for number, stage in enumerate(stages) if isinstance(stage, Problem)]
    fits = refits(found, [stages[k] for k in usable], models and [models[k] for k in usable])
    for number, refit in zip(usable, fits, strict=True):
        stages[number] = (
            refit
            if isinstance(refit, PhifitError)
            else attempted(_quantities, refit, found, replicator.quick)
        )
    return [item.gist.split(" (")[0] if isinstance(item, PhifitError) else item for item in stages]


def _of_several(found: Estimate, pooled: Affinity) -> dict[str, Any]:
    surveys, timed = survey_affinities(found, pooled), found.problem.times is not None
    values: dict[str, Any] = by_survey(surveys, timed)
    values["parameters by time"] = found.walk and found.walk.thetas
    if timed and found.years is None:
        each = list(map(kept_of, surveys))
        values |= {EACH + name: np.array([own[name] for own in each]) for name in each[0] if name != "phi"}
    return values


def _quantities(refit: Estimate, like: Estimate, quick: bool) -> dict[str, Any]:
    found = followed(refit, like.walk)
    problem, solution, affinity = found.problem, found.solution, affinity_of(found)
    values = kept_of(affinity) | (_of_several(found, affinity) if problem.several else {})
    values["p"] = solution.psis * problem.squares.pbar[:, None, :]
    if found.years is not None:
        # Seven digits are plenty for a draw, and halve the saved fit.
        values |= {name: getattr(found.years, name).astype(np.float32) for name in OF_YEARS}
    values |= assortativity(problem.layout, affinity.p, affinity.pbar)
    values["parameters"] = solution.theta
    if problem.choices.family == "distance":
        names = [parameter.name for parameter in problem.family.parameters]
        values["contrasts"] = distance_contrasts(names) @ np.asarray(solution.theta)
    values["lambda_c"] = found.threshold and found.threshold.lambda_c
    if not quick:
        bounds = unit_bounds(found)
        values |= {"phi_lower": bounds.lower, "phi_upper": bounds.upper}
    return {name: value for name, value in values.items() if value is not None}
