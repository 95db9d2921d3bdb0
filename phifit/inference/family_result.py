"""What a fit of a family adds to a FitResult."""

import numpy as np
import pandas as pd

from phifit.errors import InputError
from phifit.inference.analysis import Analysis
from phifit.inference.parameter_errors import ParameterErrors
from phifit.model.families import distance_contrasts


class OfFamily:
    analysis: Analysis

    @property
    def params(self) -> pd.Series:
        """The family's parameters; empty for a free phi."""
        theta, names = self.analysis.estimate.solution.theta, list(self.analysis.freedom.names)
        return pd.Series(theta, names, float, "estimate", copy=True)

    @property
    def has_intervals(self) -> bool:
        """Whether `bse` and `conf_int` can be had. Not a public interface."""
        if self.analysis.bootstrap is not None:
            return True
        return (own := self.analysis.parameter_errors) is not None and own.errors is not None

    @property
    def bse(self) -> pd.Series:
        """The parameters' standard errors, for counts and records; NaN for one that is not identified. They
        are the bootstrap's, if there was one."""
        drawn = self.analysis.bootstrap
        errors = self._without_bootstrap().errors if drawn is None else drawn.parameter_errors
        values = np.where(self.analysis.freedom.identified, np.nan if errors is None else errors, np.nan)
        return pd.Series(values, self.params.index, name="standard error")

    def conf_int(self) -> pd.DataFrame:
        """95% intervals for the parameters, with NaN for one that is not identified.

        A bootstrap adds rows for the indices of assortativity and lambda_c.
        """
        drawn, known = self.analysis.bootstrap, self.analysis.freedom
        intervals = {"parameters": self._without_bootstrap().ends} if drawn is None else drawn.intervals
        ends = np.where(known.identified, np.asarray(intervals.get("parameters", np.zeros((2, 0)))), np.nan)
        rows = dict(zip(known.names, ends.T, strict=True))
        rows |= {name: intervals[name] for name in ("newman_r", "gupta_q", "lambda_c") if name in intervals}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["lower", "upper"])

    @property
    def contrasts(self) -> pd.DataFrame | None:
        """For the family `distance`: each distance's parameter less the farthest's, as `estimate`, `lower`
        and `upper`. The data often fix these far better than the parameters' common level. The ends are those
        of 95% intervals. They are NaN without a sample size, and for what the data do not fix."""
        if self.analysis.estimate.problem.choices.family != "distance":
            return None
        drawn, own, params = self.analysis.bootstrap, self.analysis.parameter_errors, self.params
        ends = (
            np.full((2, len(params)), np.nan)
            if own is None or own.contrast_ends is None
            else own.contrast_ends
        )
        if drawn is not None and "contrasts" in drawn.intervals:
            known = self.analysis.freedom
            # Where the fit leaves some direction open, only the contrasts that do not move along it count.
            ends = np.where(
                np.isnan(ends) & bool(known.free or known.endless), np.nan, drawn.intervals["contrasts"]
            )
        estimate = distance_contrasts(self.analysis.freedom.names) @ params.to_numpy()
        return pd.DataFrame({"estimate": estimate, "lower": ends[0], "upper": ends[1]}, params.index)

    def _without_bootstrap(self) -> ParameterErrors:
        if (own := self.analysis.parameter_errors) is None or own.errors is None:
            remedy = "Fit counts or records, with a family or with bootstrap=1000."
            raise InputError("this fit has no intervals for parameters or indices", remedy)
        return own
