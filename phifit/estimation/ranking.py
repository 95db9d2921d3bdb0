"""The result of `compare`: the candidates in order, and what to make of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from phifit.arrays import Floats, plain
from phifit.errors import name_some
from phifit.estimation.carrying import affinity_of
from phifit.estimation.comparing_folds import Holdout
from phifit.estimation.methods import Estimate
from phifit.model.penalties.chosen import name_of
from phifit.model.problem import Choices, Problem

# Errors closer than this share of themselves differ by the solvers' tolerances alone.
SAME_ERROR = 1e-5
FIGURES = ("error", "standard_error", "excess", "excess_standard_error", "s1", "lambda_c")


def label(choices: Choices) -> str:
    """The method, and whatever else is not the default."""
    penalty, family = name_of(choices.penalty), name_of(choices.family)
    others = [f"family {family}"] * (family != "full") + [f"penalty {penalty}"] * (penalty != "data")
    others += [f"prior {choices.prior}"] * (choices.prior is not None)
    return ", ".join([choices.method + " by years" * (choices.ages == "years"), *others])


@dataclass(frozen=True, eq=False)
class Candidate:
    choices: Choices
    # The fit to all the data.
    whole: Estimate | None = None
    # One for each held-out part or survey.
    errors: Floats | None = None
    failure: str | None = None

    @property
    def name(self) -> str:
        return label(self.choices)


def mean_and_error(values: Floats, weights: Floats) -> tuple[float, float]:
    """A weighted mean and its standard error."""
    shares, count = weights / weights.sum(), len(values)
    mean = shares @ values
    return float(mean), float(np.sqrt(count / (count - 1) * shares**2 @ (values - mean) ** 2))


@dataclass(frozen=True, eq=False, repr=False)
class RankingResult:
    """What `phifit.Ranking` holds, without its shortcuts to later layers."""

    problem: Problem
    candidates: tuple[Candidate, ...]
    holdout: Holdout
    # What `fit` chooses by itself; made only where nothing can be held out.
    default: Estimate | None
    warnings: tuple[str, ...]
    # As the user gave it.
    prior: Any = None

    @property
    def held_out(self) -> str | None:
        """respondents, counts or surveys; None where nothing could be held out."""
        return self.holdout.scheme

    @property
    def measure(self) -> str | None:
        """What `error` is."""
        if self.held_out is None:
            return None
        unit = "pair" if self.problem.observations[0].pairs else "contact"
        return f"nats per {unit}" if self.problem.has_counts else "mean squared error of the shares"

    @property
    def table(self) -> pd.DataFrame:
        """One row a candidate: best first if they are ranked, and failures last."""
        table = pd.DataFrame(self._records).set_index("candidate")
        kinds = {"rank": "Int64", "parameters": "Int64", "clearly_worse": "boolean"}
        return table.astype(dict.fromkeys(FIGURES, "float") | kinds)

    @property
    def recommended(self) -> dict[str, Any] | None:
        """Options for `phifit.fit`: `phifit.fit(survey, **ranking.recommended)`."""
        if (chosen := self._chosen) is None or chosen.whole is None:
            return None
        choices = chosen.choices
        options: dict[str, Any] = {
            "method": choices.method,
            "penalty": choices.penalty,
            "family": choices.family,
        }
        if choices.method == "likelihood" and self.problem.observations[0].records is not None:
            options["ages"] = choices.ages or "bands"
        if choices.rule != "auto":
            options["rule"] = choices.rule
        if choices.start is not None:
            options["start"] = choices.start
        if choices.prior is not None:
            options["prior"] = self.prior
        elif choices.close_to is not None:
            options["close_to"] = self.problem.layout.frame(choices.close_to)
        return options

    @property
    def reason(self) -> str:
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
            sentences.append("Every other candidate is clearly worse, at the 95% level.")
        return " ".join(sentences)

    @cached_property
    def _ranked(self) -> list[tuple[int, Candidate]]:
        """Equal errors share a rank, and keep the order in which they were given."""
        scored = [(self._mean(item.errors)[0], item) for item in self.candidates if item.errors is not None]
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

    def _mean(self, values: Floats) -> tuple[float, float]:
        return mean_and_error(values, self.holdout.weights)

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
        # Folds differ far more than candidates do, so differences are taken fold by fold.
        excess, doubt = (
            (0.0, 0.0) if rank == 1 else self._mean(item.errors - np.asarray(self._ranked[0][1].errors))
        )
        worse = bool(excess > stdtrit(len(item.errors) - 1, 0.975) * doubt)
        return dict(zip(names, (*self._mean(item.errors), excess, doubt, worse), strict=True))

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
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return (
            f"<Ranking: {len(self.candidates)} candidates, recommended: {self._chosen and self._chosen.name}>"
        )


def _some(names: list[str]) -> str:
    return name_some((f'"{name}"' for name in names), 3)
