"""The result of `compare`: the candidates in order, and what to make of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Floats, plain
from phifit.errors import name_some
from phifit.estimation.carrying import affinity_of
from phifit.estimation.comparing_folds import Holdout
from phifit.estimation.methods import Estimate
from phifit.model.problem import Choices, Problem
from phifit.model.rules import GENERAL_RULES
from phifit.model.user_functions import as_given, name_of

# Errors closer than this share of themselves differ by the solvers' tolerances alone.
SAME_ERROR = 1e-5
CONSEQUENCES = ("phi", "p", "projection", "epidemic", "projection_phi_held", "epidemic_phi_held")
# With more groups, each epidemic takes many seconds, so none is run.
MOST_EPIDEMIC_GROUPS = 40
FIGURES = ("error", "standard_error", "excess", "excess_standard_error", "s1", "lambda", "lambda_c", "aic")


def label(choices: Choices, at_threshold: bool = False) -> str:
    """The method, and whatever else is not the default."""
    penalty, family = name_of(choices.penalty), name_of(choices.family)
    others = [f"family {family}"] * (family != "full") + [f"penalty {penalty}"] * (penalty != "data")
    others += [f"prior {choices.prior}"] * (choices.prior is not None)
    how = " by years" * (choices.ages == "years") + " at lambda_c" * at_threshold
    return ", ".join([choices.method + how, *others])


@dataclass(frozen=True, eq=False)
class Candidate:
    choices: Choices
    # The fit to all the data.
    whole: Estimate | None = None
    # One for each held-out part or survey.
    errors: Floats | None = None
    failure: str | None = None
    # The paper's own rule, where `paper` otherwise stands for the lambda that predicts best.
    at_threshold: bool = False
    aic: float | None = None

    @property
    def name(self) -> str:
        return label(self.choices, self.at_threshold)

    @property
    def without_penalty(self) -> str:
        return label(replace(self.choices, penalty="data"), self.at_threshold)


@dataclass(frozen=True, eq=False)
class Consequences:
    """For each candidate's name, an array for each of CONSEQUENCES. NaN where it has no valid mixing."""

    outcomes: Mapping[str, Sequence[Floats]]

    def between(self, names: Sequence[str], against: str) -> pd.DataFrame:
        """The largest differences. A candidate has none from itself."""
        rows = [
            [
                np.abs(own - base).max()
                for own, base in zip(self.outcomes[name], self.outcomes[against], strict=True)
            ]
            for name in names
            if name != against
        ]
        index = pd.Index([name for name in names if name != against], name="candidate")
        return pd.DataFrame(rows, index, list(CONSEQUENCES), float)


@dataclass(frozen=True, eq=False, repr=False)
class RankingResult:
    """What `phifit.Ranking` holds, without its shortcuts to later layers."""

    problem: Problem
    candidates: tuple[Candidate, ...]
    holdout: Holdout
    # What `fit` chooses by itself; made only where nothing can be held out.
    default: Estimate | None
    _consequences: Consequences
    warnings: tuple[str, ...]
    """What to know before trusting it, as sentences."""
    prior: Any = None
    """The prior, as it was given."""

    @property
    def held_out(self) -> str | None:
        """respondents, counts or surveys; None where nothing could be held out."""
        return self.holdout.scheme

    @property
    def measure(self) -> str | None:
        """What `error` is."""
        return self.held_out and self.holdout.measure

    @property
    def table(self) -> pd.DataFrame:
        """One row a candidate: best first if they are ranked, and failures last.

        Where data can be held out, `paper` is at the `lambda` that predicts best for its penalty. `aic` is
        given for the fits of a table by likelihood.
        """
        table = pd.DataFrame(self._records).set_index("candidate")
        kinds = {"rank": "Int64", "parameters": "Int64", "clearly_worse": "boolean"}
        return table.astype(dict.fromkeys(FIGURES, "float") | kinds)

    @property
    def differences(self) -> pd.DataFrame:
        """Does the choice matter? Each other candidate's largest difference from the recommended one.

        `phi` and `p` are in the survey's population. `projection` is p where the first group has twice its
        weight against the last. `epidemic` is a group's share ever infected, where R0 is 2, the first group
        is twice as susceptible as the last, and half of the cases leave for good. Those two are under each
        fit's own rule, and with `_phi_held` under the rule constant. NaN means that one of the two has no
        valid mixing there. Above 40 groups there is no epidemic.
        """
        names = [row["candidate"] for row in self._records if row["candidate"] in self._consequences.outcomes]
        table = self._consequences.between(names, self._yardstick.name)
        large = len(self.problem.layout) > MOST_EPIDEMIC_GROUPS
        return table.drop(columns=["epidemic", "epidemic_phi_held"] * large)

    @property
    def recommended(self) -> dict[str, Any] | None:
        """Options for `phifit.fit`: `phifit.fit(survey, **ranking.recommended)`."""
        if (chosen := self._chosen) is None or chosen.whole is None:
            return None
        choices = chosen.choices
        options: dict[str, Any] = {
            "method": choices.method,
            "penalty": as_given(choices.penalty),
            "family": as_given(choices.family),
        }
        if choices.lam is not None:
            options["lam"] = choices.lam
        if choices.method == "likelihood" and self.problem.observations[0].records is not None:
            options["ages"] = choices.ages or "bands"
        if choices.rule in GENERAL_RULES:
            options["rule"] = choices.rule
        if choices.adjust_activity:
            options["adjust_activity"] = True
        if choices.start is not None:
            options["start"] = choices.start
        if choices.prior is not None:
            options["prior"] = self.prior
        elif choices.close_to is not None:
            options["close_to"] = self.problem.layout.frame(choices.close_to)
        return options

    @property
    def reason(self) -> str:
        """Why that candidate is recommended, and which others do as well."""
        if self.held_out is None:
            unranked = (
                "S1 is measured on the data that were fitted, so it favours the most flexible candidate."
            )
            if self._chosen is None or self.default is None:
                return f"Nothing could be held out, so none is recommended. {unranked}"
            return f"It is what fit chooses ({self.default.reason}), not the winner of a test. {unranked}"
        best, *others = (row for row in self._records if row["rank"])
        if not others:
            return "It is the only candidate that gave an answer."
        sentences = ["It has the least held-out error."]
        if same := [row["candidate"] for row in others if row["rank"] == 1]:
            sentences.append(f"The same predictions come from {_some(same)}.")
        close = [row for row in others if row["rank"] > 1 and not row["clearly_worse"]]
        if close:
            sentences.append(f"These data cannot tell it from {_some([row['candidate'] for row in close])}.")
            simplest = min(close, key=lambda row: row["parameters"])
            if simplest["parameters"] < best["parameters"]:
                sentences.append(f"The simplest of those is {_some([simplest['candidate']])}.")
        elif len(same) < len(others):
            sentences.append("Every other candidate with a score is clearly worse, at the 95% level.")
        return " ".join(sentences)

    @cached_property
    def _ranked(self) -> list[tuple[int, Candidate]]:
        """Equal errors share a rank, and keep the order in which they were given."""
        scored = [
            (self.holdout.mean(item.errors)[0], item) for item in self.candidates if item.errors is not None
        ]
        ranks = [
            1 + sum(other < own - SAME_ERROR * abs(own) - 1e-14 for other, _ in scored) for own, _ in scored
        ]
        return sorted(zip(ranks, (item for _, item in scored), strict=True), key=lambda pair: pair[0])

    @property
    def _chosen(self) -> Candidate | None:
        if self._ranked:
            return self._ranked[0][1]
        name = self.default and label(self.default.problem.choices)
        return next((item for item in self.candidates if item.name == name and not item.failure), None)

    @property
    def _yardstick(self) -> Candidate:
        return self._chosen or next(item for item in self.candidates if item.whole is not None)

    @property
    def _penalties(self) -> list[Candidate]:
        """The largest set that differ in their penalty alone; empty if no two do."""
        fitted = [item for item in self.candidates if item.whole is not None]
        sets = (
            [item for item in fitted if item.without_penalty == own.without_penalty]
            for own in (self._yardstick, *fitted)
        )
        return largest if len(largest := max(sets, key=len)) > 1 else []

    @cached_property
    def _records(self) -> list[dict[str, Any]]:
        rest = sorted(
            (item for item in self.candidates if item.errors is None), key=lambda c: bool(c.failure)
        )
        return [self._record(item, rank) for rank, item in [*self._ranked, *((None, item) for item in rest)]]

    def _record(self, item: Candidate, rank: int | None) -> dict[str, Any]:
        choices, whole = item.choices, item.whole
        return {
            "candidate": item.name,
            "method": choices.method,
            "penalty": name_of(choices.penalty),
            "family": name_of(choices.family),
            "rank": rank,
            **self._scores(item, rank),
            "s1": whole and whole.solution.s1,
            "lambda": whole and whole.solution.lam,
            "aic": item.aic,
            "lambda_c": whole and whole.threshold and whole.threshold.lambda_c,
            "parameters": whole and len(whole.problem.family.parameters),
            "rule": whole and affinity_of(whole).resolve(),
            "recommended": item is self._chosen,
            "failure": item.failure,
        }

    def _scores(self, item: Candidate, rank: int | None) -> dict[str, Any]:
        names = (*FIGURES[:4], "clearly_worse")
        if item.errors is None:
            return dict.fromkeys(names)
        excess = (
            (0.0, 0.0, False)
            if rank == 1
            else self.holdout.excess(item.errors, np.asarray(self._ranked[0][1].errors))
        )
        return dict(zip(names, (*self.holdout.mean(item.errors), *excess), strict=True))

    def to_dict(self) -> dict[str, Any]:
        """What `phifit compare --json` prints."""
        layout = self.problem.layout
        return plain(
            {
                **layout.group_keys(),
                "held_out": self.held_out,
                "folds": len(self.holdout.folds),
                "measure": self.measure,
                "rows": self._records,
                "recommended": self._chosen and self._chosen.name,
                "reason": self.reason,
                "differences": self.differences.to_dict("index"),
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return (
            f"<Ranking: {len(self.candidates)} candidates, recommended: {self._chosen and self._chosen.name}>"
        )


def _some(names: list[str]) -> str:
    return name_some((f'"{name}"' for name in names), 3)
