"""What a simulation gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phifit.arrays import Floats, plain, ratio
from phifit.data.layout import Layout
from phifit.dynamics.course import Course
from phifit.dynamics.drawn import Drawn
from phifit.dynamics.room import require_room_for_p
from phifit.errors import InputError

BASELINE, INFECTIONS = "baseline", "infections"
CURVE_ENDS = tuple(f"{name}_{end}" for name in ("incidence", "prevalence") for end in ("lower", "upper"))


class Measure(NamedTuple):
    """A stretch of a run in which contacts are changed."""

    start: float
    end: float
    what: str


def _curve_end(name: str, end: int) -> Any:
    def table(run: "SimulationResult") -> pd.DataFrame | None:
        return None if (ends := run.drawn().curves.get(name)) is None else run._frame(ends[end])

    return property(
        table, doc=f"The {('lower', 'upper')[end]} ends of 95% intervals for `{name}`, time by time."
    )


@dataclass(frozen=True, eq=False, repr=False)
class SimulationResult:
    """What `phifit.Simulation` holds, without its shortcuts to later layers."""

    model: str
    """The model's name."""
    layout: Layout
    course: Course
    rule: str | None = None
    """What was held as sizes changed."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """As used, with the defaults filled in."""
    r0: float | None = None
    """At the disease-free state, before any scheduled change."""
    effective_r0: float | None = None
    """At t = 0, with any scaling of contacts and any immunity."""
    outcomes: Mapping[str, float] = field(default_factory=dict)
    """The people who have each of the model file's [outcomes] by the end of the run."""
    peak: float | None = None
    """The greatest number infectious at once, over all groups."""
    peak_time: float | None = None
    """When that was."""
    settled: bool | None = None
    """Whether the run has come to rest by its end; None where the model does not look for that."""
    closed: bool = False
    """Whether nobody enters and nobody is infected twice, so that the epidemic has a final size."""
    statistics: Mapping[str, float] = field(default_factory=dict)
    """Figures that only this model has."""
    details: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Tables that only this model has."""
    relative_r0: float | None = None
    """For the first scaling of contacts: the spectral radius of the starting rates, over that without it."""
    credits: tuple[str, ...] = ()
    """Whose data it rests on, beside your own."""
    place: str = ""
    """The country and year, where those gave the population."""
    alike: float | None = None
    """How any classes were taken to mix, from -1 to 1."""
    r0_by_alike: Mapping[int, float] | None = None
    """With such classes: R0 where `alike` is -1, 0 and 1, with the same beta."""
    runs: Mapping[str, "SimulationResult"] = field(default_factory=dict)
    """Each scenario's own run, by its name."""

    # What follows is read through the properties. Anything that needs the draws waits until it is asked for.
    calibrated: bool = False
    own_notes: tuple[str, ...] = ()
    known_warnings: tuple[str, ...] = ()
    scalings: tuple[str, ...] = ()
    measures: tuple[Measure, ...] = ()
    drawn: Callable[[], Drawn] = Drawn
    compared: Callable[[], dict[str, dict[str, Any]]] = dict
    # By time and group, had no change been scheduled.
    unchanged_incidence: Callable[[], Floats | None] | None = None

    def __post_init__(self) -> None:
        for value in (*vars(self.course).values(), *self.course.states.values(), *self.parameters.values()):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    incidence_lower = _curve_end("incidence", 0)
    incidence_upper = _curve_end("incidence", 1)
    prevalence_lower = _curve_end("prevalence", 0)
    prevalence_upper = _curve_end("prevalence", 1)

    @property
    def intervals(self) -> dict[str, tuple[Any, Any]]:
        """The lower and upper ends of 95% intervals, from the draws of the contacts: for R0, or for the
        parameter that was set to reach a target R0, and for the attack rate, the peak and other outcomes."""
        return {
            name: tuple(self._series(end, name) for end in ends) if np.ndim(ends[0]) else ends  # type: ignore[misc]
            for name, ends in self.drawn().intervals.items()
        }

    @property
    def scenarios(self) -> dict[str, dict[str, Any]] | None:
        """For "baseline" and each scenario: `attack_rate`, `peak` and each outcome.

        Each also has the number `averted`, its interval, and the chance that no other scenario does better.
        Those are of the first outcome, or of infections if there is none.
        """
        return {name: dict(row) for name, row in self.compared().items()} or None

    @property
    def notes(self) -> tuple[str, ...]:
        """How the run was set up, as sentences."""
        ends = self.drawn().scalings if self.scalings else ()
        spans = (" (95% interval {:.3f} to {:.3f})".format(*own) if own else "" for own in ends)
        return (*self.own_notes, *map(str.__add__, self.scalings, spans))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting it, as sentences."""
        lost = (
            f"scenario {name}: " + text for name, run in self.runs.items() for text in run.drawn().warnings
        )
        return (*self.drawn().warnings, *lost, *self.known_warnings)

    @property
    def infections(self) -> float:
        """By the end of the run, over all groups. Not a public interface."""
        return float(np.asarray(self.course.cumulative)[-1].sum())

    @property
    def groups(self) -> list[str]:
        """For two sexes, the rows' groups and then the columns', each marked with its side."""
        return [self.layout.key(group) for group in range(len(self.layout))]

    @property
    def t(self) -> Floats:
        """The output times."""
        return self.course.t.copy()

    @property
    def states(self) -> dict[str, pd.DataFrame]:
        """The people in each state, by its name."""
        return {name: self._frame(values) for name, values in self.course.states.items()}

    @property
    def size(self) -> pd.DataFrame:
        """The people who are mixing."""
        return self._frame(self.course.size)

    @property
    def activity(self) -> pd.DataFrame:
        """Activities as achieved, after any balancing."""
        return self._frame(self.course.activity)

    @property
    def pbar(self) -> pd.DataFrame:
        """Each group's share of all contacts."""
        totals = self.course.size * self.course.activity
        return self._frame(np.array([self.layout.shares(row) for row in totals]))

    @property
    def p(self) -> Floats:
        """Time by group by group, in the order of `groups`. A large one is worked out at each use."""
        return np.array(self.course.p)

    def p_at(self, t: float) -> pd.DataFrame:
        """p at one time; for two sexes, that of the rows' sex.

        Args:
            t: one of the output times.
        """
        nearest = int(np.abs(self.course.t - t).argmin())
        if not abs(self.course.t[nearest] - t) <= 1e-9 * self.course.t[-1]:
            raise InputError(
                f"t = {t} is not an output time", f"The nearest is {self.course.t[nearest]:.10g}."
            )
        return self.layout.frame(self.course.p[nearest])

    @property
    def incidence(self) -> pd.DataFrame | None:
        """New infections per unit time."""
        return None if self.course.incidence is None else self._frame(self.course.incidence)

    @property
    def cumulative(self) -> pd.DataFrame | None:
        """Infections so far, with those present at the start."""
        return None if self.course.cumulative is None else self._frame(self.course.cumulative)

    @property
    def prevalence(self) -> pd.DataFrame | None:
        """The share of each group that is infectious."""
        infectious = self.course.infectious
        return None if infectious is None else self._frame(ratio(infectious, self.course.population))

    @property
    def attack_rate(self) -> float | None:
        """Infections by the end of the run for each person present at its start, over all groups."""
        cumulative = self.course.cumulative
        return None if cumulative is None else float(cumulative[-1].sum() / self.course.population[0].sum())

    @property
    def end_prevalence(self) -> float | None:
        """The share infectious at the end of the run, over all groups."""
        if self.course.infectious is None:
            return None
        return float(ratio(self.course.infectious[-1].sum(), self.course.population[-1].sum()))

    @property
    def final_size(self) -> pd.Series | None:
        """The share of each group ever infected. None unless the population is closed and the run settled."""
        if not (self.settled and self.closed) or self.course.cumulative is None:
            return None
        return self._series(ratio(self.course.cumulative[-1], self.course.population[0]), "final_size")

    @property
    def endemic_level(self) -> pd.Series | None:
        """Each group's prevalence at rest. None if the population is closed or the run has not settled."""
        if not self.settled or self.closed or self.course.infectious is None:
            return None
        return self._series(ratio(self.course.infectious[-1], self.course.population[-1]), "endemic_level")

    def to_dict(self) -> dict[str, Any]:
        """What `phifit simulate --json` prints."""
        require_room_for_p(len(self.course.t), len(self.layout), as_text=True)
        scalars = (
            "r0",
            "effective_r0",
            "alike",
            "r0_by_alike",
            "relative_r0",
            "intervals",
            "peak",
            "peak_time",
            "attack_rate",
            "end_prevalence",
            "settled",
        )
        series = ("incidence", "cumulative", "size", "activity", "p", "final_size", "endemic_level")
        keys = ("model", "groups", "t", "states", *scalars, *series, "rule", "parameters", "statistics")
        return plain(
            {key: getattr(self, key) for key in (*keys, *CURVE_ENDS, "scenarios", "warnings")}
            | {
                "outcomes": dict(self.outcomes) or None,
                "place": self.place or None,
                "credits": self.credits or None,
            }
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """Everything as tables, by the name of its CSV file."""
        require_room_for_p(len(self.course.t), len(self.layout), as_text=False)
        series = {
            name: getattr(self, name)
            for name in ("incidence", "cumulative", "prevalence", "activity", *CURVE_ENDS)
        }
        cells = pd.MultiIndex.from_product([self.t, self.groups], names=["t", "group"])
        return {
            **{f"state_{name}": frame for name, frame in self.states.items()},
            **{name: frame for name, frame in series.items() if frame is not None},
            "p_over_time": pd.DataFrame(self.p.reshape(len(cells), -1), cells, self.groups),
            **{name: frame.copy() for name, frame in self.details.items()},
            **self._scenario_tables(),
        }

    def _scenario_tables(self) -> dict[str, pd.DataFrame]:
        if not self.runs:
            return {}
        curves = {
            name: np.asarray(run.course.incidence).sum(axis=1)
            for name, run in {BASELINE: self, **self.runs}.items()
        }
        return {
            "scenarios": pd.DataFrame.from_dict(self.compared(), orient="index", dtype=float).rename_axis(
                "scenario"
            ),
            "scenario_incidence": pd.DataFrame(curves, pd.Index(self.t, name="t")),
        }

    def _frame(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.t, name="t"), self.groups, copy=True)

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, pd.Index(self.groups, name="group"), name=name)


def value_range(values: Any, digits: int = 4) -> str:
    return " to ".join(
        dict.fromkeys(
            f"{value:,.0f}" if 1e4 <= value < 1e12 else f"{value:.{digits}g}"
            for value in (np.min(values), np.max(values))
        )
    )
