"""The result of a fit, with the user's labels on."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from phifit.arrays import Floats, quantiles
from phifit.contacts.affinity import Affinity
from phifit.contacts.contacts import Contacts
from phifit.contacts.merging import Merger
from phifit.contacts.moving import Move
from phifit.contacts.reference import ReferenceAffinity
from phifit.contacts.regrouping import Regrouping
from phifit.data.layout import Grouped
from phifit.data.observation import Observation
from phifit.data.times import position
from phifit.errors import InputError, require_choice
from phifit.estimation.carrying import affinity_of, survey_affinities
from phifit.inference.ambiguity import equally_good
from phifit.inference.analysis import MOST_FITTED_ALONE, Analysis
from phifit.inference.assortativity import assortativity
from phifit.inference.departure_text import departure_table
from phifit.inference.family_result import OfFamily
from phifit.inference.interval_result import WithIntervals
from phifit.inference.moments import between
from phifit.inference.own_table import OwnTable
from phifit.inference.timed_result import OverTime
from phifit.memory import require_room
from phifit.model.counts.noise import known_dispersion
from phifit.model.problem import Choices, Problem
from phifit.model.table import Table


def _statistic(name: str, meaning: str) -> Any:
    return property(
        lambda fit: getattr(fit.analysis.counts, name, None), doc=f"For method likelihood: {meaning}"
    )


class FitResult(Grouped, OverTime, OfFamily, WithIntervals):
    """What `phifit.Fit` holds, without its shortcuts to later layers."""

    deviance = _statistic("deviance", "the misfit of the counts.")
    scale = _statistic("scale", "the overdispersion of the counts.")
    llf = _statistic("llf", "the quasi-log-likelihood.")
    aic = _statistic("aic", "2 `edf` - 2 `llf`.")
    edf = _statistic("edf", "the effective number of parameters.")
    df_resid = _statistic("df_resid", "the residual degrees of freedom.")
    smoothing = _statistic("smoothing", "the strength of smoothing.")
    # The name of the time, in a result that `at` gives.
    moment = ""
    _drawing: Callable[[], tuple[Affinity, ...]] | None = None

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self._problem, self._solution = analysis.estimate.problem, analysis.estimate.solution
        self.layout = self._problem.layout

    @property
    def method(self) -> str:
        """The method that was used, with "auto" resolved."""
        return self.analysis.estimate.method

    @property
    def penalty(self) -> str:
        """The name of the penalty S2."""
        return self._problem.penalty_name

    @property
    def family(self) -> str:
        """The name of the form of phi."""
        return self._problem.family_name

    @property
    def rule(self) -> str:
        """How the fit moves to another population unless told otherwise."""
        return self.affinity.resolve()

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting it, as sentences."""
        return self.analysis.warnings

    @property
    def phi(self) -> pd.DataFrame:
        """The affinities, which give p in any population. See `free_directions` before reading a cell."""
        return self.layout.frame(self._solution.phi)

    @property
    def p(self) -> Any:
        """Each group's fitted share of its contacts with each group."""
        return self._frames([item.p for item in self.affinities])

    @property
    def column_p(self) -> Any:
        """The other sex's `p`."""
        return (
            self._frames([item.p for item in self.affinities], column_side=True)
            if self.layout.two_sex
            else None
        )

    @property
    def rates(self) -> Any:
        """The contact matrix: fitted mean contacts per person. None where the activities are not known."""
        rates = [item.rates for item in self.affinities if item.activity is not None]
        return self._frames(rates) if len(rates) == len(self.affinities) else None

    @property
    def size(self) -> Any:
        """Each group's people in the surveyed population, if that is known."""
        return self._by_group("size")

    @property
    def reported_activity(self) -> Any:
        """The mean contacts that each group's participants reported. `activity` also rests on what others
        report of them. NaN for a group with no participants, and None without contacts per person."""
        means = [OwnTable(item).reported_activity for item in self.observations]
        known = [self.layout.series(item, "reported_activity") for item in means if item is not None]
        return self._one_or_list(known) if len(known) == len(means) else None

    @property
    def activity(self) -> Any:
        """Each group's fitted contacts per person, if that is known."""
        return self._by_group("activity")

    @property
    def activity_cv(self) -> pd.Series | None:
        """From records: how much people of each group differ in their contacts, as a standard deviation over
        the mean. Only if `activity_cv_lasting` does it say anything of R0."""
        return self._cv(lambda cv: cv[0], "activity_cv")

    @property
    def activity_cv_lower(self) -> pd.Series | None:
        """The lower ends of its 95% intervals."""
        return self._cv(lambda cv: quantiles(cv[1:])[0], "activity_cv_lower")

    @property
    def activity_cv_upper(self) -> pd.Series | None:
        """Their upper ends."""
        return self._cv(lambda cv: quantiles(cv[1:])[1], "activity_cv_upper")

    @property
    def activity_cv_lasting(self) -> bool | None:
        """Whether `activity_cv` is that of lasting differences, from people with several diaries. If not, it
        is that of one day, less Poisson noise."""
        return None if (found := self.analysis.variation) is None else found.lasting

    def _cv(self, part: Callable[[Floats], Floats], name: str) -> pd.Series | None:
        """For two sexes, the rows' groups and then the columns'."""
        if (found := self.analysis.variation) is None:
            return None
        groups = pd.Index([self.layout.key(group) for group in range(len(self.layout))], name="group")
        return pd.Series(part(np.asarray(found.cv, float)), groups, name=name)

    def _by_group(self, name: str) -> Any:
        values = [getattr(item, name) for item in self.affinities]
        known = [self.layout.series(item, name) for item in values if item is not None]
        return self._one_or_list(known) if len(known) == len(values) else None

    @property
    def ages(self) -> str:
        """What was fitted: single `years` of age, or the table's `bands`."""
        return "bands" if self.analysis.estimate.years is None else "years"

    @property
    def prior(self) -> str | None:
        """The name of what the fit was drawn toward."""
        return self.choices.prior

    @property
    def prior_weight(self) -> float | None:
        """From 0 to 1: how much of the prior's pattern is in the answer because it was in the prior."""
        return self.analysis.estimate.prior_weight

    @property
    def setting_rates(self) -> dict[str, Any] | None:
        """Each setting's part of `rates`. Every part is reciprocal."""
        if self.affinity.settings is None or self.rates is None:
            return None
        own = [(item.rates, item.settings or {}) for item in self.affinities]
        return {
            name: self._frames([rates * shares[name] for rates, shares in own])
            for name in self.affinity.settings
        }

    @property
    def column_rates(self) -> Any:
        """The other sex's `rates`."""
        known = self.layout.two_sex and self.rates is not None
        return self._frames([item.rates for item in self.affinities], column_side=True) if known else None

    @property
    def pbar(self) -> Any:
        """Each group's share of all contacts."""
        return self._one_or_list([self.layout.series(item.pbar, "pbar") for item in self.affinities])

    @property
    def column_pbar(self) -> Any:
        """The other sex's `pbar`."""
        shares = [self.layout.series(item.pbar, "pbar", column_side=True) for item in self.affinities]
        return self._one_or_list(shares) if self.layout.two_sex else None

    @property
    def observed(self) -> Any:
        """The reported shares. NaN in a blank cell, and in a row that nobody reported."""
        return self._frames(self._observed)

    @property
    def resid(self) -> Any:
        """Observed less fitted shares."""
        return self._frames([d - item.p for d, item in zip(self._observed, self.affinities, strict=True)])

    @property
    def resid_pearson(self) -> Any:
        """For method likelihood: each count's Pearson residual. Their variance is `scale`."""
        return self.analysis.counts and self._frames(self.analysis.counts.resid_pearson)

    @property
    def departures(self) -> pd.DataFrame:
        """Where the fit leaves the survey's own table, made reciprocal, by more than that table's noise and
        by enough to matter. It has no rows if the fit stays with the table."""
        return departure_table(self.analysis.departures, self._problem)

    @property
    def lam(self) -> float:
        """The lambda that was used."""
        return float(self._solution.lam)

    @property
    def lambda_c(self) -> float | None:
        """The 1990 paper's threshold, whatever the method. None if it does not exist or was not sought."""
        threshold = self.analysis.estimate.threshold or self.analysis.comparison.threshold
        return None if threshold is None else threshold.lambda_c

    @property
    def s(self) -> float:
        """S1 + lambda S2."""
        return float(self._solution.s)

    @property
    def s1(self) -> float:
        """The mean squared error of the shares."""
        return self._solution.s1

    @property
    def s2(self) -> float | None:
        """The penalty. None at its pole."""
        return self._solution.s2 if np.isfinite(self._solution.s2) else None

    @property
    def s1_floor(self) -> float:
        """The least S1 of any valid p."""
        return self._problem.s1(self._problem.floors)

    @property
    def s1_proportionate(self) -> float:
        """The S1 of random mixing."""
        return self._problem.s1_proportionate

    @property
    def s1_by_method(self) -> dict[str, float | None]:
        """S1 for random mixing, each method of least squares, and the floor."""
        return dict(self.analysis.comparison.s1)

    @property
    def status(self) -> str:
        """How the solver ended."""
        return self._solution.status

    @property
    def converged(self) -> bool:
        """Always True, since a fit that fails raises."""
        return self._solution.converged

    @property
    def gradient_norm(self) -> float:
        """Of what the method minimises, less the push of any constraints that bind. At a corner of your own
        function it need not be 0."""
        return self.analysis.gradient_norm

    def hessian(self) -> pd.DataFrame:
        """Of S, in the family's parameters: for a free phi, the cells on and above the diagonal."""
        names = [parameter.name for parameter in self._problem.family.parameters]
        if len(names) > 5000:
            raise InputError(f"the Hessian has {len(names):,} rows", "Use hessian_product instead.")
        return pd.DataFrame(self.hessian_product(np.eye(len(names))), names, names)

    def hessian_product(self, direction: ArrayLike) -> Floats:
        """The Hessian times a vector, without forming it.

        Args:
            direction: one number for each row of the Hessian.
        """
        vectors, size = np.asarray(direction, float), self.analysis.freedom.rank + self.free_directions
        if vectors.shape[-1:] != (size,):
            raise InputError(f"the direction has shape {vectors.shape}", f"Give {size} numbers.")
        return self.analysis.hessian_products(np.atleast_2d(vectors)).reshape(vectors.shape)

    @property
    def unit_feasible(self) -> bool:
        """Whether some phi in [0, 1] reproduces the best valid p."""
        return self.analysis.bounds.feasible

    @property
    def phi_lower(self) -> pd.DataFrame | None:
        """Each cell's least value over those phi. This is no sampling interval."""
        return None if (bound := self.analysis.bounds.lower) is None else self.layout.frame(bound)

    @property
    def phi_upper(self) -> pd.DataFrame | None:
        """Each cell's greatest value over those phi."""
        return None if (bound := self.analysis.bounds.upper) is None else self.layout.frame(bound)

    @property
    def free_directions(self) -> int:
        """In how many directions phi can move without changing the fit."""
        return self.analysis.freedom.free

    @property
    def singular_values(self) -> Floats | None:
        """How firmly the data fix the other directions."""
        return None if (values := self.analysis.freedom.singular_values) is None else values.copy()

    @property
    def assortativity(self) -> dict[str, float | None]:
        """`newman_r` and `gupta_q`: 0 is random mixing, and 1 only like with like."""
        return assortativity(self.layout, self.affinity.p, self.affinity.pbar)

    @property
    def tests(self) -> dict[str, dict[str, float]]:
        """`proportionate` (method likelihood), `one_phi` (several surveys) and `one_activity` (their
        records), where they can be made. See `one_phi_trusted`."""
        counts, joint = self.analysis.counts, self.analysis.joint
        tests: dict[str, Any] = {
            "proportionate": counts and counts.against_proportionate,
            "one_phi": joint and joint.one_phi,
        }
        tests["one_activity"] = joint and joint.changes and joint.changes.activity.overall
        return {name: test.to_dict() for name, test in tests.items() if test}

    @property
    def one_phi_trusted(self) -> bool | None:
        """Whether the test of one phi holds its level. It does for records in up to 32 groups, and for
        pairs, which are sampled one by one. It does not for other tables. None for one survey."""
        if (joint := self.analysis.joint) is None:
            return None
        alone = (Problem((item,), self.choices) for item in self.observations)
        return joint.changes is not None or all(map(known_dispersion, alone))

    @property
    def changes(self) -> dict[str, pd.DataFrame] | None:
        """From records of several surveys: p-values for a change in `phi` and in `activity`, adjusted for
        their number. Under "surveys" each is set against the time before, or else against the rest. Under
        "groups" each is tested over all surveys."""
        if (joint := self.analysis.joint) is None or joint.changes is None:
            return None
        parts = {"phi": joint.changes.phi, "activity": joint.changes.activity}
        names = pd.Index([item.name for item in self.observations], name="survey")
        groups = pd.Index([self.layout.name(group) for group in range(len(self.layout))], name="group")
        return {
            "surveys": pd.DataFrame({name: part.by_survey for name, part in parts.items()}, names),
            "groups": pd.DataFrame({name: part.by_group for name, part in parts.items()}, groups),
        }

    @property
    def by_survey(self) -> pd.DataFrame | None:
        """For several surveys: each one's `weight`, `s1`, `s1_floor` and `s1_left_out`."""
        if (joint := self.analysis.joint) is None:
            return None
        columns = {"weight": self._problem.weights, "s1": joint.s1, "s1_floor": joint.s1_floor}
        names = pd.Index([item.name for item in self._problem.observations], name="survey")
        return pd.DataFrame(columns | {"s1_left_out": joint.s1_left_out}, names)

    def loglinear(self) -> Any:
        """Independence, quasi-independence and quasi-symmetry for the counts, by statsmodels."""
        from phifit.inference.loglinear import loglinear_table

        return self._one_or_list([loglinear_table(item) for item in self._problem.observations])

    # What reports, projections and validation need to know of the problem. These are not for users.

    @property
    def observations(self) -> tuple[Observation, ...]:
        """The surveys' checked arrays. Not a public interface."""
        return self._problem.observations

    @property
    def several(self) -> bool:
        """Whether there are several surveys. Not a public interface."""
        return self._problem.several

    @property
    def has_counts(self) -> bool:
        """Whether every survey holds counts. Not a public interface."""
        return self._problem.has_counts

    @property
    def pooled(self) -> Table:
        """The surveys' mean table. Not a public interface."""
        return self._problem.pooled

    @property
    def choices(self) -> Choices:
        """What was asked for. Not a public interface."""
        return self._problem.choices

    @property
    def reason(self) -> str:
        """Why this method was used. Not a public interface."""
        return self.analysis.estimate.reason

    @property
    def is_reference(self) -> bool:
        """Whether it is a reference. Not a public interface."""
        return bool(self.choices.reference)

    def class_keys(self) -> dict[str, Any]:
        """What a fit with classes adds to its JSON. Not a public interface."""
        return {}

    def at(self, time: Any, place: str = "at") -> Self:
        """As if one time were the only survey, for projections and models. Not a public interface."""
        if (times := self._problem.times) is None:
            raise InputError(
                "the fit has no times", "Fit with --time COLUMN, or leave this option out.", place
            )
        first, share = position(time, times, [item.name for item in self.observations], place)
        own, moment = self.affinities[first : first + 2], type(self)(self.analysis)
        moment.affinity = between(own[0], own[1], share) if share else own[0]
        moment.affinities, moment.moment = (moment.affinity,), str(time) if share else str(times[first])
        moment._drawing = partial(self._draws_between, first, share)
        return moment

    def draws_of(self, survey: int) -> tuple[Affinity, ...]:
        """Replicates of one of the `affinities`. Not a public interface."""
        drawn = self.analysis.replicates
        return drawn.draws_at(self.affinities[survey], survey) if drawn else ()

    def _draws_between(self, first: int, share: float) -> tuple[Affinity, ...]:
        own = self.draws_of(first)
        return tuple(map(partial(between, share=share), own, self.draws_of(first + 1))) if share else own

    def of_survey(self, name: Any, at: Any = None) -> Self:
        """One survey of a joint fit, with its own pattern. Not a public interface."""
        if not self.several or self.is_reference:
            cause = "a reference keeps no fit of each survey" if self.several else "the fit has one survey"
            raise InputError(cause, "Leave this option out.", "survey")
        require_choice("survey", name := str(name), [item.name for item in self.observations])
        if at is not None:
            raise InputError("a survey and a time are both given", "Give one of them.")
        if self.times is not None:
            return self.at(next(str(item.time) for item in self.observations if item.name == name))
        if self.analysis.fit_alone is None:
            if name in (kept := self.analysis.alone or {}):
                return type(self)(kept[name])
            remedy = (
                f"Fit it alone, with --where in place of --split. A fit of up to {MOST_FITTED_ALONE} "
                "surveys keeps them."
            )
            raise InputError(f"this saved fit holds no fit of {name} alone", remedy, "survey")
        return type(self)(self.analysis.fit_alone(name))

    @cached_property
    def alone(self) -> dict[str, "FitResult"]:
        """Each survey of a joint fit, fitted alone, where they are kept. Not a public interface."""
        return {name: FitResult(own) for name, own in (self.analysis.alone or {}).items()}

    @cached_property
    def affinity(self) -> Affinity:
        """What is carried to other populations. Not a public interface."""
        return affinity_of(self.analysis.estimate)

    @cached_property
    def affinities(self) -> tuple[Affinity, ...]:
        """Each survey's own `affinity`. Not a public interface."""
        return survey_affinities(self.analysis.estimate, self.affinity)

    @cached_property
    def draws(self) -> tuple[Affinity, ...]:
        """Replicates of `affinity`. Not a public interface."""
        if self._drawing is not None:
            found = self._drawing()
        elif isinstance(self.affinity, ReferenceAffinity):
            found = self.affinity.draws()
        else:
            found = drawn.draws(self.affinity) if (drawn := self.analysis.replicates) else ()
        return tuple(replace(own, number=float(number)) for number, own in enumerate(found, 1))

    def replicates(self) -> tuple[Affinity, ...]:
        """`draws`, for what must not work them out until they are needed. Not a public interface."""
        return self.draws

    @cached_property
    def contacts(self) -> Contacts:
        """The fitted contacts as a jax pytree, for a model of your own.

        Several surveys give their mean, as they do for `project`.
        """
        own, groups = self.affinity, (Regrouping(self.layout), Merger(self.layout))
        return Contacts(own, self.replicates, groups[0], Move(own.resolve()), groups[1]).as_tree()

    def equally_good(self, count: int = 40) -> tuple[Affinity, ...]:
        """A seeded spread of other phi with the same p, to be held constant; none where phi is identified.
        Not a public interface.
        """
        if (
            self.moment
            or self.is_reference
            or not self.free_directions
            or (not self._problem.free and self._problem.several)
        ):
            return ()
        require_room(count, "equally good phi", 2 * len(self.layout) ** 2)
        others = equally_good(self.analysis.estimate, self.analysis.bounds, count, self._problem.rng())
        return tuple(replace(self.affinity, phi=phi, rule="constant", own_share=None) for phi in others)

    def __repr__(self) -> str:
        return (
            f"<Fit: method {self.method}, family {self.family}, {len(self.groups)} groups, S1 {self.s1:.4g}>"
        )

    @property
    def _observed(self) -> list[Floats]:
        observations = self._problem.observations
        return [
            np.where(item.seen | (item.filled & ~item.reported)[:, None], item.observed, np.nan)
            for item in observations
        ]

    def _frames(self, squares: Any, column_side: bool = False) -> Any:
        return self._one_or_list([self.layout.frame(square, column_side=column_side) for square in squares])

    def _one_or_list(self, items: list[Any]) -> Any:
        return items if self._problem.several else items[0]
