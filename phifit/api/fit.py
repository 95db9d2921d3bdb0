"""`phifit.fit`, `phifit.load` and the Fit that they give."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phifit.api.baseline import baseline_of, require_baseline
from phifit.api.priors import name_of_prior, with_prior
from phifit.api.referencing import REFERENCE, built, bundled
from phifit.api.reportable import Reportable
from phifit.data.times import position
from phifit.errors import InputError, announce, require_number
from phifit.estimation.five_starts import five_starts as run_five_starts
from phifit.estimation.methods import estimate, require_faithful
from phifit.estimation.over_time import followed
from phifit.estimation.preparing import prepare
from phifit.estimation.prior_weight import weighed
from phifit.inference.analysis import Analysis, prepare_comparison
from phifit.inference.bootstrap import bootstrap as run_bootstrap
from phifit.inference.result import FitResult
from phifit.memory import require_room, require_room_for_workers
from phifit.model.problem import Choices, Problem
from phifit.solvers.solution import LOCAL_ONLY
from phifit.storage.saving import public_keys, read_analysis, save

if TYPE_CHECKING:
    # Imported on use, so that a fit does not wait for the integrators.
    from phifit.api.projection import Projection
    from phifit.api.simulation import Simulation


class Fit(FitResult, Reportable):
    """A converged fit: one that fails raises instead. See docs/python.md for each attribute.

    With several surveys, `p`, `pbar`, `observed` and the residuals are lists. What does not apply is None.
    """

    _page = "fit"

    def summary(self) -> str:
        """The text that `phifit fit` prints."""
        from phifit.report.fit_text import fit_summary

        return fit_summary(self)

    def to_dict(self) -> dict[str, Any]:
        """What `phifit fit --json` prints."""
        return public_keys(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a fit.json, which `phifit.load` opens in this release and every later one."""
        announce(save(self, path))

    def project(self, groups: Any = None, **options: Any) -> "Projection":
        """The mixing of another population: a groups file, or size=, activity=, share=; also rule=."""
        from phifit.api.projection import Projection
        from phifit.projection.projecting import project

        return Projection._of(project(self, groups, **options))

    def simulate(self, model: Any, **options: Any) -> "Simulation":
        """The same as `phifit.simulate(fit, model, **options)`."""
        from phifit.api.simulation import simulate

        return simulate(self, model, **options)


def fit(
    survey: Any,
    *,
    method: str = "auto",
    penalty: str | Callable[..., Any] = "data",
    lam: float | None = None,
    family: str | Callable[..., Any] = "full",
    rule: str = "auto",
    ages: str = "auto",
    start: Any = None,
    rank: int | None = None,
    close_to: Any = None,
    smoothing: float | None = None,
    adjust_activity: bool = False,
    prior: Any = None,
    baseline: Any = None,
    fatigue: bool = False,
    five_starts: bool | float = False,
    bootstrap: int = 0,
    seed: int = 0,
    jobs: int = 1,
    cluster: Any = None,
) -> Fit:
    """Estimate phi from a Survey, or one phi from a list of them. docs/fitting.md explains each option.

    Raises InputError for what cannot be used, and NoAnswerError where no answer exists or none was reached.
    """
    require_number("bootstrap", bootstrap, whole=True)
    require_number("five_starts", float(five_starts) if isinstance(five_starts, bool) else five_starts)
    if not isinstance(jobs, Integral) or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs is {jobs!r}", "Give a number of workers, or -1 for one on each core.")
    if rank is not None and family != "low-rank":
        raise InputError("rank applies to the low-rank family alone", "Leave it out, or choose that family.")
    choices = Choices(
        method, penalty, family, rule, lam, smoothing, None, 2 if rank is None else rank, start, seed
    )
    if five_starts and method == "auto":
        choices = replace(choices, method="paper")
    choices = replace(choices, adjust_activity=bool(adjust_activity), fatigue=bool(fatigue) or None)
    problem, notes = prepared(survey, choices, close_to, ages, prior)
    if bootstrap and problem.has_counts:
        require_room(
            bootstrap, "bootstrap replicates", (6 + 3 * len(problem.observations)) * len(problem.layout) ** 2
        )
        require_room_for_workers(jobs if cluster in (None, "local") else 1)
    if five_starts and method not in ("auto", "paper"):
        raise InputError(f"the five-starts test is of method paper, not {method}", "Use method paper.")
    baseline = opened(baseline)
    require_baseline(
        baseline, problem.times is not None, all(item.activity is not None for item in problem.observations)
    )
    if problem.times is not None and baseline is not None and not isinstance(baseline, FitResult):
        position(baseline, problem.times, [item.name for item in problem.observations], "baseline")
    prepare_comparison(problem)
    found = estimate(problem)
    require_faithful(found)
    found = weighed(followed(found))
    if smoothing is not None and not (found.method == "likelihood" and problem.free):
        raise InputError("smoothing applies to method likelihood with the full family alone", "Leave it out.")
    if found.solution.lower_at_infinity:
        notes.append(f"this is {LOCAL_ONLY}")
    if found.years is not None:
        notes += found.years.resolution.warnings(problem.layout)
    analysis = Analysis(found, tuple(notes))
    if five_starts:
        analysis.five_starts = run_five_starts(found.problem, found.solution.lam, five_starts)
    if bootstrap and problem.has_counts:
        analysis.bootstrap = run_bootstrap(found, int(bootstrap), int(jobs), cluster)
    result, notes = Fit(analysis), list(_bootstrap_notes(problem, bootstrap))
    analysis.baseline = baseline_of(result, baseline, notes)
    analysis.notes += tuple(notes)
    announce(analysis.own_warnings)
    return result


def prepared(
    survey: Any, choices: Choices, close_to: Any, ages: str, prior: Any
) -> tuple[Problem, list[str]]:
    if prior is None:
        return prepare(survey, choices, opened(close_to), ages)
    # The prior is the target that this penalty needs.
    plain = (
        replace(choices, penalty="data") if choices.penalty == "closeness" and close_to is None else choices
    )
    problem, notes = prepare(survey, plain, opened(close_to), ages)
    if choices.penalty == "closeness" and choices.method == "auto" and choices.lam is None:
        problem = problem.choosing(method="exact", ages=None)
    return with_prior(problem, opened(prior), name_of_prior(prior), notes), notes


def reference(surveys: Any = None, credits: Sequence[str] = ()) -> Fit:
    """Mixing for a place without a survey: `phifit.reference().project(country="Kenya", year=2030)`.

    Args:
        surveys: records of three or more places, from `phifit.tabulate`, to build a reference of your own.
            Without them, this is the bundled one of twelve.
        credits: lines that say whose those surveys are.
    """
    return Fit(bundled() if surveys is None else built(surveys, credits))


def load(path: str | os.PathLike[str]) -> Fit:
    """The fit in a fit.json, or in the folder that holds one.

    Args:
        path: the file or the folder. "reference" is the bundled reference, unless a file has that name.
    """
    if os.fspath(path) == REFERENCE and not os.path.exists(path):
        return reference()
    return Fit(read_analysis(path))


def opened(given: Any) -> Any:
    """The Fit, if `given` is the path of a saved one. Anything else is left as it is."""
    is_saved = isinstance(given, str | os.PathLike) and (
        os.fspath(given).endswith((".json", ".json.gz"))
        or Path(given).is_dir()
        or (os.fspath(given) == REFERENCE and not Path(given).exists())
    )
    return load(given) if is_saved else given


def _bootstrap_notes(problem: Problem, replicates: int) -> tuple[str, ...]:
    if replicates and not problem.has_counts:
        return ("no intervals can be given: shares and rates carry no sample size. Give counts or records.",)
    if 0 < replicates < 100:
        return (f"the ends of a 95% interval are rough with {replicates} replicates; use 200 or more.",)
    return ()
