"""One forward model under the fit and under its rivals, with the axioms checked along every run."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import ratio
from phifit.contacts.affinity import Affinity
from phifit.contacts.regrouping import regrouping
from phifit.data.groups.population import Population
from phifit.dynamics.result import SimulationResult
from phifit.dynamics.run import run_model
from phifit.dynamics.source import read_source
from phifit.errors import InputError, NoAnswerError
from phifit.inference.result import FitResult
from phifit.memory import require_room
from phifit.notices import Notice
from phifit.progress import track
from phifit.theory.axioms import check_axioms
from phifit.validation.prediction import FIT

PROPORTIONATE = "proportionate"
LEAST, GREATEST = "equally good phi, least", "equally good phi, greatest"


@dataclass(frozen=True, eq=False)
class Scenarios:
    # The fit first, then the fit under the other rules, then proportionate mixing.
    runs: Mapping[str, SimulationResult]
    # Why a scenario has no run.
    missing: Mapping[str, str]
    # The runs of other phi with the same p, held constant, and how many were tried.
    others: tuple[SimulationResult, ...]
    tried: int
    violations: tuple[str, ...]

    def outcomes(self) -> pd.DataFrame:
        rows = {name: _outcomes(run) for name, run in self.runs.items()}
        if self.others:
            held = [
                run for name, run in self.runs.items() if run.rule == "constant" and name != PROPORTIONATE
            ]
            others = pd.DataFrame([_outcomes(run) for run in (*held, *self.others)], dtype=float)
            rows |= {LEAST: dict(others.min().items()), GREATEST: dict(others.max().items())}
        table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="mixing"), dtype=float)
        return table.dropna(axis=1, how="all")

    @property
    def warnings(self) -> Iterator[str]:
        own = self.runs[FIT]
        yield from own.warnings
        if self.violations:
            yield Notice(
                "broken_axioms",
                f"the mixing axioms fail {len(self.violations)} times, first {self.violations[0]}.",
            )
        if lost := self.tried - len(self.others):
            yield (
                f"{lost} of {self.tried} equally good phi lose their valid mixing during the run when held "
                "constant, and are left out of the range."
            )
        if own.settled and any(run.settled is False for run in (*self.runs.values(), *self.others)):
            yield "some rival runs are still changing at the end: raise t_end to compare them."


def run_scenarios(fit: FitResult, model: Any, rule: str, count: int, options: Mapping[str, Any]) -> Scenarios:
    # The validation repeats the fit's warnings itself, and has no use for its draws.
    source = replace(read_source(fit, None, two_sex=False), draws=tuple, warnings=())

    def run(affinity: Affinity, held: str) -> SimulationResult:
        own: dict[str, Any] = {"age_limits": None} if affinity.layout is not fit.layout else {}
        return run_model(
            replace(source, fitted=affinity, layout=affinity.layout), model, rule=held, **{**options, **own}
        )

    runs, missing, others = {FIT: run(fit.affinity, rule)}, {}, []
    rule = str(runs[FIT].rule)
    course = runs[FIT].course
    numbers = 12 * course.size.size + (course.p.size if isinstance(course.p, np.ndarray) else 0)
    require_room(count + 4, "runs of the model", numbers)
    rivals = {f"{FIT}, rule {held}": (fit.affinity, held) for held in fit.affinity.rival_rules(rule)}
    regroup = regrouping(fit.affinity, options.get("age_limits"))
    own = regroup(fit.affinity).placed(Population(course.size[0]))
    for name, rival in (rivals | {PROPORTIONATE: (_proportionate(own), "constant")}).items():
        try:
            runs[name] = run(*rival)
        except (NoAnswerError, InputError) as error:
            missing[name] = ": ".join(filter(None, [error.place, error.gist]))
    affinities = fit.equally_good(count) if count and not regroup.changes else ()
    for affinity in track(affinities, len(affinities), "Equally good phi"):
        # Scenarios.warnings counts the failures.
        with suppress(NoAnswerError):
            others.append(run(affinity, "constant"))
    named = [*runs.items(), *(("an equally good phi", other) for other in others)]
    violations = tuple(f"under {name} {text}" for name, item in named for text in broken_axioms(item))
    return Scenarios(runs, missing, tuple(others), len(affinities), violations)


def broken_axioms(run: SimulationResult) -> Iterator[str]:
    """Shares are taken over both sexes together, so that reciprocity also checks their balance."""
    course = run.course
    for t, totals, p in zip(course.t, course.size * course.activity, course.p, strict=True):
        shares = ratio(totals, totals.sum())
        if check_axioms(p, shares, links=run.layout.mask):
            labelled = pd.DataFrame(p, run.groups, run.groups)
            yield from (
                f"at t = {t:g}: {fault}" for fault in check_axioms(labelled, shares, links=run.layout.mask)
            )


def _proportionate(fitted: Affinity) -> Affinity:
    """Without links any constant phi will do, and female choice needs one above 0."""
    phi = np.full_like(fitted.phi, 0.5 if fitted.layout.links is None else 0) * fitted.layout.mask
    return replace(fitted.as_table(), phi=phi, rule="constant", own_share=None, covers_empty=True)


def _outcomes(run: SimulationResult) -> dict[Any, Any]:
    if run.peak is None:
        people, paired = (
            run.course.population[-1].sum(),
            run.course.states.get("paired", np.zeros((1, 1)))[-1].sum(),
        )
        return {"r0": run.r0, "people_at_end": float(people), "share_paired": float(ratio(paired, people))}
    beta = run.parameters.get("beta")
    ending = {"attack_rate": run.attack_rate} if run.closed else {"end_prevalence": run.end_prevalence}
    found = {"r0": run.r0, "beta": None if beta is None else float(np.mean(beta))}
    return found | {"peak": run.peak, "peak_time": run.peak_time} | ending
