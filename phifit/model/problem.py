"""What is to be fitted: the surveys, and the user's choices about them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data.group_records import can_be_records
from phifit.data.layout import Layout
from phifit.data.observation import Observation
from phifit.data.times import Time
from phifit.model.families import Context, Family
from phifit.model.losses import Squares
from phifit.model.penalties import Penalty, Surroundings
from phifit.model.penalties.chosen import find_penalty
from phifit.model.penalties.neighbours import neighbours
from phifit.model.penalties.penalty import LAST_WIDTH
from phifit.model.rules import RULES, Rule
from phifit.model.table import Table
from phifit.model.user_families import find_family
from phifit.model.user_functions import Snapshot, name_of

# What is worked out from the surveys alone, and so outlives a change of choices.
_OF_THE_SURVEYS = ("tables", "pooled", "floors", "squares", "weights", "s1_proportionate")


@dataclass(frozen=True, eq=False)
class Choices:
    """A user's function is saved by its name alone."""

    method: str = "auto"
    penalty: str | Callable[..., Any] = "data"
    family: str | Callable[..., Any] = "full"
    rule: str = "auto"
    lam: float | None = None
    smoothing: float | None = None
    # The phi for the closeness penalty, over the stacked groups.
    close_to: Floats | None = None
    rank: int = 2
    start: Any = None
    seed: int = 0
    adjust_activity: bool = False
    # "years" where method likelihood fits single years of age, and None where it fits the table.
    ages: str | None = None
    # True to allow for people in a panel reporting less as they tire.
    fatigue: bool | None = None
    # True for a reference, in which each survey departs from the shared phi.
    reference: bool | None = None
    # The name of a prior and, for the count model, its contacts by setting in the first survey's population.
    prior: str | None = None
    borrowed: Mapping[str, Floats] | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    observations: tuple[Observation, ...]
    choices: Choices

    def choosing(self, **changes: Any) -> "Problem":
        other = Problem(self.observations, replace(self.choices, **changes))
        vars(other).update({name: value for name, value in vars(self).items() if name in _OF_THE_SURVEYS})
        return other

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.choices.seed)

    @property
    def layout(self) -> Layout:
        return self.observations[0].layout

    @property
    def several(self) -> bool:
        return len(self.observations) > 1

    @property
    def has_counts(self) -> bool:
        return all(observation.counts is not None for observation in self.observations)

    @property
    def free(self) -> bool:
        """Whether phi has a parameter for every cell."""
        return self.choices.family == "full"

    @property
    def by_years(self) -> bool:
        return self.choices.ages == "years" and self.choices.method == "likelihood" and self.free

    @property
    def on_knots(self) -> bool:
        """Whether the count model is a surface on knots: by years, or by groups over time or with a prior."""
        needed = (self.times is not None or self.choices.prior is not None) and all(
            map(can_be_records, self.observations)
        )
        return self.by_years or (needed and self.choices.method == "likelihood" and self.free)

    @property
    def counted_over_time(self) -> bool:
        """Whether method likelihood is asked for, and can follow these surveys through their times."""
        return self.on_knots or (self.choices.method == "likelihood" and not self.free and self.has_counts)

    @cached_property
    def times(self) -> tuple[Time, ...] | None:
        """The surveys' times, ascending. None unless there are several surveys, and each has one."""
        times = tuple(item.time for item in self.observations if item.time is not None)
        return times if 1 < len(times) == len(self.observations) else None

    @property
    def gaps(self) -> Floats:
        """Each time's gap from the one before, over the median gap. The first has 1."""
        gaps = np.diff([time.value for time in self.times or ()])
        return np.append(1, gaps / np.median(gaps))

    def with_family(self, family: Family) -> "Problem":
        """This problem with a family that was set up for other surveys."""
        other = Problem(self.observations, replace(self.choices, family=family.formula))
        vars(other)["family"] = family
        return other

    def without_times(self) -> "Problem":
        return Problem(tuple(replace(item, time=None) for item in self.observations), self.choices)

    @property
    def parameter_count(self) -> int:
        if self.free:
            return (self.pooled.live_cells + int(self.pooled.live.trace())) // 2
        return len(self.family.parameters)

    @property
    def rule(self) -> Rule | None:
        """How mixing moves from the pooled population to each survey's; None for one survey.

        While the rule is still `auto`, this is `constant`, or `reciprocal` for a fit by years.
        """
        unsettled = "reciprocal" if self.choices.ages == "years" else "constant"
        return (
            RULES[unsettled if self.choices.rule == "auto" else self.choices.rule] if self.several else None
        )

    @property
    def one_psi(self) -> bool:
        """Whether each survey's Psi is the pooled Psi, with its rows and columns scaled."""
        return self.rule is None or self.rule.holds_odds

    @property
    def leaves_u_free(self) -> bool:
        """Whether every phi = Psi - u u' is allowed, and fits equally well."""
        return self.free and self.one_psi

    @property
    def constraining_tables(self) -> tuple[Table, ...]:
        """The populations in which phi must give a valid p, and through which the data see it."""
        return (self.pooled,) if self.one_psi else self.tables

    @property
    def phi_cells(self) -> Floats:
        """1 where phi has a value. A family gives one to empty groups too."""
        return self.pooled.mask if self.free else self.layout.mask.astype(float)

    @property
    def may_have_corners(self) -> bool:
        """Whether it holds a function of the user's, on which Newton's method may stall."""
        return isinstance(self.choices.penalty, Snapshot) or isinstance(self.choices.family, Snapshot)

    @property
    def family_name(self) -> str:
        return name_of(self.choices.family)

    @property
    def penalty_name(self) -> str:
        return name_of(self.choices.penalty)

    @cached_property
    def s1_proportionate(self) -> float:
        return self.s1([table.proportionate for table in self.tables])

    @cached_property
    def sample_sizes(self) -> Floats | None:
        sizes = [
            item.counts if item.participants is None else item.participants for item in self.observations
        ]
        known = [size.sum() for size in sizes if size is not None]
        return np.array(known) if len(known) == len(sizes) else None

    @cached_property
    def weights(self) -> Floats:
        sizes = np.ones(len(self.observations)) if self.sample_sizes is None else self.sample_sizes
        return sizes / sizes.sum()

    @cached_property
    def tables(self) -> tuple[Table, ...]:
        return tuple(map(Table.of, self.observations))

    @cached_property
    def pooled(self) -> Table:
        """The one survey, or the weighted mean of several: the population in which phi is stated."""
        if not self.several:
            return self.tables[0]
        observed = np.array([table.observed for table in self.tables])
        speaks = self.weights[:, None, None] * observed.any(axis=2, keepdims=True)
        pbar = self.weights @ np.array([table.pbar for table in self.tables])
        return Table(self.layout, ratio((speaks * observed).sum(axis=0), speaks.sum(axis=0)), pbar)

    @cached_property
    def floors(self) -> Floats:
        """Psi at each survey's own floor."""
        return np.array([table.floor for table in self.tables])

    @cached_property
    def penalty(self) -> Penalty:
        return find_penalty(self.choices.penalty, self.layout)

    @cached_property
    def family(self) -> Family:
        shares = np.array([table.pbar for table in self.tables])
        least = np.where(shares > 0, shares, 1).min(axis=0)
        context = Context(self.layout, self.pooled.live, least, self.choices.rank)
        return find_family(self.choices.family, context, self.choices.start)

    @cached_property
    def surroundings(self) -> Surroundings:
        table, target = self.pooled, self.choices.close_to
        target = table.mask * (0 if target is None else target)
        return Surroundings(
            table.observed * table.mask,
            table.pbar,
            table.mask,
            target,
            neighbours(self.layout) if self.penalty.ordered else np.zeros((2, 0), int),
            LAST_WIDTH if self.penalty.rounded else None,
        )

    @property
    def negligible_lambda(self) -> float:
        """A lambda that only breaks ties: S1 curves as pbar^2 in each cell, and S2 as 1."""
        return 1e-7 * float(np.mean(self.pooled.pbar**2))

    @cached_property
    def squares(self) -> Squares:
        if not self.several:
            return Squares(*(part[None] for part in self.pooled.squares))
        observed, pbars, weights = map(np.array, zip(*(table.squares for table in self.tables), strict=True))
        return Squares(observed, pbars, weights * self.weights[:, None, None])

    def shares(self, psis: Floats) -> Floats:
        """Each survey's p."""
        return psis * np.array([table.pbar for table in self.tables])[:, None, :]

    def s1(self, psis: Any) -> float:
        return float(self.squares(None, np.asarray(psis)))
