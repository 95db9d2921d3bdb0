"""The classical log-linear models of a table, fitted by statsmodels, for comparison."""

import warnings

import numpy as np
import pandas as pd

from phifit.arrays import independent_columns
from phifit.data.observation import Observation
from phifit.errors import InputError
from phifit.model.families import own_group_cells

# Quasi-symmetry has a dense design of N^2 rows and N^2 / 2 columns.
MOST_GROUPS = 50


def loglinear_table(observation: Observation) -> pd.DataFrame:
    """Plain Poisson fits, one row a model. Quasi-symmetry needs the same groups in rows and columns."""
    # statsmodels.api imports all of statsmodels, and older releases of that fail beside a newer scipy.
    from scipy.special import chdtrc
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    layout, counts = observation.layout, observation.counts
    if counts is None:
        raise InputError(f"log-linear models need counts, not {observation.kind}", "Give a table of counts.")
    if max(len(layout.labels[side]) for side in layout.sides) > MOST_GROUPS:
        raise InputError(f"log-linear models take at most {MOST_GROUPS} groups", "Merge some groups.")
    seen = layout.mask if observation.missing is None else layout.mask & ~observation.missing
    rows, columns = np.nonzero(seen & (np.outer(counts.sum(axis=1), counts.sum(axis=0)) > 0))
    kind = np.unique(layout.labels, return_inverse=True)[1]
    own = own_group_cells(layout)[rows, columns]
    terms = {"independence": np.full(len(rows), -1)}
    if own.any():
        terms["quasi-independence"] = np.where(own, kind[rows], -1)
    if set(layout.labels[layout.rows]) == set(layout.labels[layout.columns]):
        low, high = np.sort([kind[rows], kind[columns]], axis=0)
        terms["quasi-symmetry"] = low * len(layout) + high
    table = {}
    for name, term in terms.items():
        with warnings.catch_warnings():
            # A saturated model or an empty cell sends a coefficient to infinity; the deviance stays right.
            warnings.simplefilter("ignore")
            fit = GLM(counts[rows, columns], _design(rows, columns, term), family=Poisson()).fit()
        p_value = chdtrc(fit.df_resid, max(fit.deviance, 0)) if fit.df_resid else np.nan
        table[name] = {
            "deviance": fit.deviance,
            "df_resid": int(fit.df_resid),
            "aic": fit.aic,
            "p_value": p_value,
        }
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("model")


def _design(*factors: np.ndarray) -> np.ndarray:
    """Indicators of each factor's levels (-1 is none), with the redundant ones removed."""
    columns = (
        np.concatenate([factor[:, None] == np.unique(factor[factor >= 0]) for factor in factors], axis=1)
        * 1.0
    )
    return columns[:, independent_columns(columns)]
