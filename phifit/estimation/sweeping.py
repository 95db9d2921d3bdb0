"""The result of `sweep`: a curve along lambda for each penalty."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import plain
from phifit.data.layout import Layout
from phifit.errors import InputError, require_choice
from phifit.estimation.lambda_curve import Curve
from phifit.model.user_functions import Choice, name_of


@dataclass(frozen=True, eq=False)
class SweepResult:
    """What `phifit.Sweep` holds, without its shortcuts to later layers."""

    curves: tuple[Curve, ...]
    warnings: tuple[str, ...]
    """What to know before trusting it, as sentences."""

    @property
    def layout(self) -> Layout:
        """The groups. Not a public interface."""
        return self.curves[0].problem.layout

    @property
    def lambda_c(self) -> float | None:
        """For the first penalty; None where it does not exist."""
        return next(iter(self.lambda_c_by_penalty.values()))

    @property
    def lambda_c_by_penalty(self) -> dict[str, float | None]:
        """lambda_c for each penalty, by its name."""
        return {
            item.problem.penalty_name: item.threshold.lambda_c if item.threshold else None
            for item in self.curves
        }

    @property
    def lambda_cv(self) -> float | None:
        """For the first penalty: of the lambdas with a valid p, the one that best predicts held-out data.
        None where nothing was held out. A warning says if one that could not be used may do better."""
        return self.curves[0].best

    @property
    def table(self) -> pd.DataFrame:
        """One row for each penalty and lambda: `s`, `s1` and `s2`; `phi_min`, `phi_max` and `in_range`;
        whether p is `valid`; its `held_out_error`; how many `minima` were found and whether one is `unique`;
        `least_eigenvalue`; `five_starts_spread`; `converged` and `status`.
        """
        return pd.DataFrame([record for item in self.curves for record in item.records()]).drop(columns="phi")

    def phi(self, lam: float, penalty: Choice | None = None) -> pd.DataFrame | None:
        """phi at one lambda; None where no minimum was reached.

        Args:
            lam: one of the sweep's lambdas.
            penalty: its name, or the function. The default is the first.
        """
        names, penalty = list(self.lambda_c_by_penalty), penalty and name_of(penalty)
        require_choice("penalty", penalty or names[0], names)
        for record in self.curves[names.index(penalty or names[0])].records():
            if np.isclose(record["lambda"], lam, rtol=1e-9, atol=0):
                return record["phi"]
        raise InputError(f"the sweep has no lambda {lam:g}", "Choose one from its table.")

    def to_dict(self) -> dict[str, Any]:
        """What `phifit sweep --json` prints."""
        layout = self.layout
        return plain(
            {
                **layout.group_keys(),
                "method": self.curves[0].problem.choices.method,
                "lambda_c": self.lambda_c,
                "lambda_c_by_penalty": self.lambda_c_by_penalty,
                "lambda_cv": self.lambda_cv,
                "measure": (scores := self.curves[0].scores) and scores.holdout.measure,
                "rows": [record for item in self.curves for record in item.records()],
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return f"<Sweep: lambda_c {self.lambda_c_by_penalty}>"
