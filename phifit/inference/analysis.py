"""Everything that is said about an estimate. Each part is worked out on first use, and all are saved."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phifit.data.checks import merged_warnings
from phifit.errors import InputError, NoAnswerError, PhifitError, attempted, name_some
from phifit.estimation.carrying import affinity_of, survey_affinities
from phifit.estimation.five_starts import FiveStarts
from phifit.estimation.methods import Estimate, estimate
from phifit.inference.ambiguity import Freedom, UnitBounds, freedom, unit_bounds
from phifit.inference.default_draws import default_count, default_replicates
from phifit.inference.departure_text import departure_warnings
from phifit.inference.departures import Departure, departures
from phifit.inference.drawn import Bootstrap
from phifit.inference.joint import MOST_FOLDS, Joint, joint_account
from phifit.inference.misfit import misfit_warnings
from phifit.inference.moments import Baseline
from phifit.inference.parameter_errors import ParameterErrors, Sandwich
from phifit.inference.statistics import CountStatistics, count_statistics, walk_statistics, year_statistics
from phifit.inference.surveyed_classes import SurveyedClasses
from phifit.inference.variation import Variation, variation
from phifit.model.families import LARGEST_V
from phifit.model.problem import Problem
from phifit.model.user_functions import CUSTOM
from phifit.notices import Notice
from phifit.solvers import derivatives
from phifit.solvers.counts.year_model import YearModel
from phifit.solvers.lambda_c import Threshold
from phifit.solvers.tie_break import compile_tie_break_ahead

# The other methods are run for comparison only where that takes seconds.
MOST_COMPARED = 200
# For penalties on which conjugate gradients may take many iterations.
MOST_ITERATED = 50
MOST_FITTED_ALONE = 16


@dataclass(frozen=True, eq=False)
class Comparison:
    """S1 for proportionate mixing, the floor, and each method with a free phi."""

    s1: dict[str, float | None]
    # Why a method has no figure.
    missing: dict[str, str]
    threshold: Threshold | None


@dataclass(eq=False)
class Analysis:
    estimate: Estimate
    notes: tuple[str, ...] = ()
    bootstrap: Bootstrap | None = None
    five_starts: FiveStarts | None = None
    baseline: Baseline | None = None
    # Whose surveys a reference is made of, also for a fit that has one as its prior.
    credits: tuple[str, ...] | None = None
    # For a joint fit that is still in memory: it fits the survey of a name alone.
    fit_alone: Callable[[str], "Analysis"] | None = None
    # Where a trait divides each group.
    classes: SurveyedClasses | None = None
    # Whether it gets replicates without a bootstrap. A saved fit has only those that were saved with it.
    resampled: bool = False
    # For a reference that comes with phifit: the name that loads it.
    bundled_as: str | None = None

    @property
    def replicates(self) -> Bootstrap | None:
        return self.bootstrap or self.default_replicates

    @cached_property
    def default_replicates(self) -> Bootstrap | None:
        return default_replicates(self.estimate) if self.resampled and self.bootstrap is None else None

    @property
    def expects_replicates(self) -> bool:
        """Whether it will have replicates, judged without working them out."""
        return bool(self.bootstrap or (default_count(self.estimate) if self.resampled else self.replicates))

    @cached_property
    def variation(self) -> Variation | None:
        problem = self.estimate.problem
        return None if problem.choices.reference else variation(problem.observations, problem.choices.seed)

    @cached_property
    def comparison(self) -> Comparison:
        found, problem = self.estimate, self.estimate.problem
        floor, threshold = problem.s1(problem.floors), found.threshold
        s1: dict[str, float | None] = {"proportionate": problem.s1_proportionate}
        missing = {}
        for method in ("paper", "bounded", "exact"):
            s1[method] = None
            if problem.free and method == found.method and problem.choices.lam is None:
                s1[method] = found.solution.s1
            elif problem.free and method == "paper" and found.paper_s1 is not None:
                s1[method] = found.paper_s1
            elif method == "exact" and not problem.several:
                s1[method] = floor
            elif reason := _too_costly(problem):
                missing[method] = f"not run {reason} unless asked for with --method"
            else:
                try:
                    other = estimate(problem.choosing(method=method, family="full", lam=None))
                except NoAnswerError as error:
                    missing[method] = error.cause
                else:
                    s1[method] = other.solution.s1
                    threshold = threshold or (other.threshold if problem.free else None)
        return Comparison(s1 | {"floor": floor}, missing, threshold)

    @cached_property
    def freedom(self) -> Freedom:
        return freedom(self.estimate)

    @cached_property
    def bounds(self) -> UnitBounds:
        return unit_bounds(self.estimate)

    @cached_property
    def counts(self) -> CountStatistics | None:
        found = self.estimate
        if isinstance(found.model, YearModel):
            return year_statistics(found.problem, found.model, found.solution)
        if found.model is None:
            return None
        if found.walk is not None:
            return walk_statistics(found.problem, found.walk, found.solution)
        return count_statistics(found.problem, found.model, found.solution, self.freedom.rank)

    @cached_property
    def joint(self) -> Joint | None:
        return joint_account(self.estimate) if self.estimate.problem.several else None

    @cached_property
    def alone(self) -> "dict[str, Analysis] | None":
        """Each survey's own fit, where the surveys are few enough to keep one for each."""
        names = [item.name for item in self.estimate.problem.observations]
        if self.fit_alone is None or len(names) > MOST_FITTED_ALONE:
            return None
        found = {name: attempted(self.fit_alone, name) for name in names}
        return {name: own for name, own in found.items() if isinstance(own, Analysis)}

    @property
    def departures(self) -> tuple[Departure, ...]:
        by_respondents = self.respondents_departures
        return self._tables_departures if by_respondents is None else by_respondents

    @cached_property
    def respondents_departures(self) -> tuple[Departure, ...] | None:
        """These are saved, as the respondents are not."""
        problem = self.estimate.problem
        known = problem.observations[0].respondents is not None and not problem.choices.reference
        return self._tables_departures if known else None

    @cached_property
    def _tables_departures(self) -> tuple[Departure, ...]:
        return self.departures_from(self.estimate.problem)

    def departures_from(self, problem: Problem) -> tuple[Departure, ...]:
        """Where the fit departs from these tables. None count for a reference, which smooths on purpose."""
        if problem.choices.reference:
            return ()
        return departures(problem, survey_affinities(self.estimate, affinity_of(self.estimate)))

    @cached_property
    def gradient_norm(self) -> float:
        solution = self.estimate.solution
        if solution.gradient_norm is not None:
            return solution.gradient_norm
        return float(np.linalg.norm(derivatives.gradient(self.estimate.problem, solution)))

    @cached_property
    def _sandwich(self) -> Sandwich | None:
        """None for a free phi, and for a saved fit, which lacks what the solver knew."""
        solution = self.estimate.solution
        usable = solution.theta is not None and solution.theta.size and solution.point is not None
        return Sandwich(self.estimate, self.freedom) if usable else None

    @cached_property
    def parameter_errors(self) -> ParameterErrors | None:
        return self._sandwich.errors() if self._sandwich else None

    @property
    def weakness(self) -> ParameterErrors | None:
        """Which parameters are weakly fixed. That can be quicker to find than their intervals."""
        return self._sandwich.weakness if self._sandwich else self.parameter_errors

    def hessian_products(self, directions: np.ndarray) -> np.ndarray:
        problem = self.estimate.problem
        if any(isinstance(name, str) and name.startswith(CUSTOM) for name in vars(problem.choices).values()):
            raise InputError("a saved fit does not hold the user's function", "Fit again to get derivatives.")
        return derivatives.hessian_products(problem, self.estimate.solution, directions)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        read = [(item.name, item.warnings) for item in self.estimate.problem.observations]
        many = len(read) > MOST_FOLDS and self.estimate.walk is None
        folds = Notice(
            "folds",
            f"the surveys were left out in {MOST_FOLDS} folds, several at a time, to score their prediction.",
        )
        return (*merged_warnings(read), *self.own_warnings, *[folds] * many)

    @property
    def own_warnings(self) -> tuple[str, ...]:
        """Those that reading the surveys has not already announced."""
        problem, found = self.estimate.problem, list(self.notes)
        if not problem.leaves_u_free:
            found += _freedom_warnings(self.freedom, self.weakness, problem)
        found += departure_warnings(self.departures, problem)
        found += misfit_warnings(self.estimate, self.baseline)
        if not self.estimate.solution.tie_broken:
            found.append("this phi is one of many that fit equally well, and may not have the least penalty.")
        if self.five_starts and not self.five_starts.agree:
            found.append(
                f"the paper's five random starts differ by up to {self.five_starts.spread:.2g} in phi, "
                "which shows a loose tolerance or other local minima; those need not be as low as this one."
            )
        if self.bootstrap and self.bootstrap.failed:
            causes = name_some(f"{cause} ({count})" for cause, count in self.bootstrap.failures.items())
            found.append(
                f"{self.bootstrap.failed} of {self.bootstrap.requested} bootstrap replicates failed "
                f"and are left out, so the intervals may be too narrow: {causes}."
            )
        return tuple(found)


def compile_ahead_for(problem: Problem) -> None:
    """The program that chooses among equally good phi compiles beside the fit's own."""
    if (
        problem.choices.lam is None
        and not _too_costly(problem)
        and problem.free
        and problem.choices.method in ("auto", "exact", "likelihood")
    ):
        with suppress(PhifitError):
            compile_tie_break_ahead(problem)


def _too_costly(problem: Problem) -> str:
    if problem.several:
        return "for several surveys"
    most = MOST_COMPARED if problem.penalty.sum_of_squares else MOST_ITERATED
    return f"above {most} groups" if len(problem.layout) > most else ""


def _freedom_warnings(known: Freedom, weakness: ParameterErrors | None, problem: Problem) -> list[str]:
    found: list[str] = []
    if known.endless:
        found.append(
            Notice(
                "not_an_estimate",
                f"the fit keeps improving as phi falls without end, and was stopped at V = {LARGEST_V:g}. "
                "The fitted matrix can be used, but the level of phi is not an estimate. Method bounded "
                "keeps phi in [0, 1].",
            )
        )
    elif weakness is not None and weakness.directions:
        names = name_some((name for name, flag in zip(known.names, weakness.weak, strict=True) if flag), 3)
        instead = " Read their differences, the contrasts, in their place." * weakness.firm_contrasts
        found.append(
            Notice(
                "weakly_fixed",
                f"the data fix {names} only weakly: along {weakness.directions} direction(s) the "
                f"parameters can move far with little change in the fitted mixing.{instead}",
            )
        )
    elif known.weak and known.singular_values is not None:
        cause = "the surveys are so alike that phi is" if problem.free else "the family's parameters are"
        found.append(
            Notice(
                "weakly_fixed",
                f"{cause} only weakly identified in {known.weak} direction(s), so small errors in the "
                "data move the answer far.",
            )
        )
    if problem.free and not problem.one_psi and known.free > 2:
        found.append(f"the surveys' populations are so alike that {known.free} directions of phi stay free.")
    if known.at_limit:
        found.append(
            f"{name_some(known.at_limit)} ended at the edge of the range searched, so the data do not fix it."
        )
    if unfixed := [
        name for name, sure in zip(known.names, known.identified, strict=True) if not sure and known.free
    ]:
        found.append(
            Notice(
                "unidentified",
                f"the data do not identify {name_some(unfixed)}: the penalty chose, so there is no interval.",
            )
        )
    return found
