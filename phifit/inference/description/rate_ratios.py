"""Adjusted rate ratios: a Poisson regression by statsmodels, with errors clustered by person.

Poisson's estimates are right for the ratios of means however the contacts are distributed, and need no whole
numbers. Only its own errors would be wrong, and the sandwich replaces them.
"""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from phifit.arrays import Flags, Floats, Indices, independent_columns
from phifit.data.records.covariates import Covariates
from phifit.errors import ConvergenceError
from phifit.inference.description.means import (
    LEAST_ERROR,
    NO_CONTACTS,
    NO_VARIATION,
    TOO_FEW,
    LevelMeans,
    interval,
    level_means,
)

REFERENCE, NO_DIARIES = "reference", "no complete diaries"
CONFOUNDED, NO_REFERENCE, THIN_REFERENCE = (
    "confounded",
    "no contacts at the reference",
    "too few at the reference",
)


def levels_of(diaries: Covariates, setting: str) -> list[LevelMeans]:
    """Of each column, in diaries that are complete."""
    return [
        level_means(
            factor.codes, len(factor.labels), diaries.contacts[setting], diaries.weight, diaries.person
        )
        for factor in diaries.factors
    ]


def rate_ratios(
    diaries: Covariates, setting: str, levels: Sequence[LevelMeans], references: Sequence[int]
) -> list[pd.DataFrame]:
    """A table for each column, with a row for each of its levels. The diaries are complete."""
    # A level with no contacts has a ratio of 0, and in that limit its diaries say nothing of the others.
    kept = diaries.weight > 0
    for factor, own in zip(diaries.factors, levels, strict=True):
        kept &= own.reporting[factor.codes] > 0
    used = diaries.take(kept)
    # Where the reference has no contacts, the other columns must still be adjusted for this one.
    bases = [
        reference if own.reporting[reference] else int(own.reporting.argmax())
        for own, reference in zip(levels, references, strict=True)
    ]
    dummies = [
        (factor.codes[:, None] == np.arange(len(factor.labels))) & (factor.codes[:, None] != base)
        for factor, base in zip(used.factors, bases, strict=True)
    ]
    design = np.column_stack([np.ones(len(used.weight)), *dummies])
    estimates = _regression(design, used.contacts[setting], used.weight, used.person)
    ends = np.cumsum([block.shape[1] for block in dummies])[:-1]
    parts = np.split(estimates[:, 1:], ends, axis=1)
    freedom = [own.degrees_of_freedom for own in levels_of(used, setting)]
    return [_table(*own) for own in zip(parts, freedom, levels, references, strict=True)]


def _regression(design: Floats, contacts: Floats, weight: Floats, person: Indices) -> Floats:
    """A row of coefficients and a row of errors. Both are NaN where the diaries do not fix a coefficient."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.tools.sm_exceptions import PerfectSeparationWarning, SpecificationWarning

    found = np.full((2, design.shape[1]), np.nan)
    if not len(design):
        return found
    columns = independent_columns(design)
    # With as many coefficients as diaries, nothing is left to measure the errors by.
    robust = len(design) > len(columns) and len(np.unique(person)) > 1
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": pd.factorize(person)[0]}} if robust else {}
    # The ratios do not depend on the units, but the test of convergence would.
    model = GLM(contacts / contacts.mean(), design[:, columns], Poisson(), var_weights=weight / weight.mean())
    with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
        # statsmodels doubts its sandwich under var_weights. A test holds it against the formula.
        warnings.simplefilter("ignore", SpecificationWarning)
        warnings.simplefilter("ignore", PerfectSeparationWarning)
        result = model.fit(**errors)
        found[:, columns] = result.params, np.nan_to_num(result.bse) * robust
    if not result.converged:
        remedy = "Give --describe fewer columns, or merge their rare levels."
        raise ConvergenceError("the regression for the rate ratios did not converge", remedy)
    # Zeros alone can drive a coefficient to infinity, so the diaries with contacts must fix it.
    return np.where(_fixed(design[contacts > 0]), found, np.nan)


def _fixed(design: Floats) -> Flags:
    """The coefficients that cannot be traded against others without changing the fit."""
    from scipy.linalg import null_space

    return np.abs(null_space(design.T @ design)).max(axis=1, initial=0) < 1e-6


def _table(estimates: Floats, freedom: Floats, levels: LevelMeans, reference: int) -> pd.DataFrame:
    (logs, errors), count = estimates, len(levels.people)
    is_reference, compared = np.arange(count) == reference, bool(levels.reporting[reference])
    # The first reason that holds is given, each with the ratio that goes with it.
    cases = {
        NO_DIARIES: (levels.diaries == 0, np.nan),
        NO_REFERENCE: (np.full(count, not compared), np.nan),
        REFERENCE: (is_reference, 1.0),
        NO_CONTACTS: (levels.reporting == 0, 0.0),
        CONFOUNDED: (np.isnan(logs), np.nan),
        TOO_FEW: (levels.thin, np.exp(logs)),
        THIN_REFERENCE: (np.full(count, levels.thin[reference]), np.exp(logs)),
        NO_VARIATION: (errors < LEAST_ERROR, np.exp(logs)),
    }
    reasons, values = zip(*cases.values(), strict=True)
    notes, ratios = np.select(reasons, list(cases), ""), np.select(reasons, values, np.exp(logs))
    counts = {"people": levels.people, "diaries": levels.diaries}
    ends = interval(ratios, errors, np.minimum(freedom, freedom[reference]), notes == "")
    return pd.DataFrame({**counts, "rate_ratio": ratios, **ends, "note": notes})
