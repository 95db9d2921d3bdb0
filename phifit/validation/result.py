"""What a validation gives back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import plain
from phifit.data.layout import Grouped, Layout
from phifit.validation.prediction import FIT, Prediction
from phifit.validation.scenarios import Scenarios


@dataclass(frozen=True, eq=False, repr=False)
class ValidationResult(Grouped):
    """What `phifit.Validation` holds, without its shortcuts to later layers."""

    layout: Layout
    rule: str
    """The rule under which the fit was moved."""
    prediction: Prediction | None
    scenarios: Scenarios | None
    warnings: tuple[str, ...] = ()
    """What to know before trusting it, as sentences."""
    credits: tuple[str, ...] = ()
    """Whose data it rests on, beside your own."""

    @property
    def scores(self) -> pd.DataFrame | None:
        """Each method's error, the fit's first: `nats` per contact, and the share of contacts `misplaced`."""
        if self.prediction is None:
            return None
        return pd.DataFrame.from_dict(self.prediction.scores(), orient="index").rename_axis("method")

    @property
    def observed(self) -> pd.DataFrame | None:
        """The survey's shares; NaN in a blank cell, and in a row that nobody reported."""
        if self.prediction is None:
            return None
        target = self.prediction.target
        return self.layout.frame(np.where(target.seen, target.observed, np.nan))

    @property
    def predicted(self) -> pd.DataFrame | None:
        """The fit's prediction of those shares."""
        return None if self.prediction is None else self.layout.frame(self.prediction.p[FIT])

    @property
    def outcomes(self) -> pd.DataFrame | None:
        """R0, the peak and the ending under each mixing. The range over equally good phi is of a sample."""
        return None if self.scenarios is None else self.scenarios.outcomes()

    @property
    def axioms_hold(self) -> bool | None:
        """At every output time of every run."""
        return None if self.scenarios is None else not self.scenarios.violations

    def tables(self) -> dict[str, pd.DataFrame]:
        """Everything as tables, by the name of its CSV file."""
        tables = {name: getattr(self, name) for name in ("scores", "observed", "predicted", "outcomes")}
        return {name: table for name, table in tables.items() if table is not None}

    def to_dict(self) -> dict[str, Any]:
        """What `phifit validate --json` prints."""
        prediction, scenarios, outcomes = self.prediction, self.scenarios, self.outcomes
        found = {
            **self.layout.group_keys(),
            "rule": self.rule,
            "given": prediction and prediction.given,
            "distance": prediction and prediction.distance,
            "scores": prediction and prediction.scores(),
            "not_scored": prediction and dict(prediction.missing),
            "observed": self.observed,
            "predicted": self.predicted,
            "model": scenarios and scenarios.runs[FIT].model,
            "outcomes": None if outcomes is None else outcomes.to_dict(orient="index"),
            "not_run": scenarios and dict(scenarios.missing),
            "equally_good": scenarios and len(scenarios.others),
            "axioms_hold": self.axioms_hold,
            "credits": self.credits or None,
            "warnings": self.warnings,
        }
        return plain(found)

    def __repr__(self) -> str:
        parts = ["against a survey"] * bool(self.prediction) + ["through a model"] * bool(self.scenarios)
        return f"<Validation: rule {self.rule}, {' and '.join(parts)}>"
