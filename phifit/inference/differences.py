"""How the surveys of a joint fit differ, when each is fitted alone."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from phifit.arrays import Floats, quantiles
from phifit.inference.result import FitResult


def own_matrices(alone: Mapping[str, FitResult]) -> dict[str, tuple[Floats, Floats]]:
    """Each one's rates with a stack of their replicates, or else its shares."""
    name = "p" if any(fit.affinity.activity is None for fit in alone.values()) else "rates"
    return {
        survey: (getattr(fit.affinity, name), np.array([getattr(draw, name) for draw in fit.draws]))
        for survey, fit in alone.items()
    }


def differences(alone: Mapping[str, FitResult]) -> pd.DataFrame:
    """A row for each cell of each survey after the first: how far it is above the first's."""
    (_, (base, its_draws)), *others = own_matrices(alone).items()
    layout = next(iter(alone.values())).layout
    rows, columns = np.nonzero(layout.mask)
    names, tables = np.array([layout.name(group) for group in range(len(layout))]), []
    for survey, (own, draws) in others:
        table = {"survey": survey, "group": names[rows], "with": names[columns], "first": base[layout.mask]}
        table |= {"own": own[layout.mask], "difference": (own - base)[layout.mask]}
        if count := min(len(draws), len(its_draws)):
            # Replicates of one number share their seed, so each is paired with another's.
            ends = quantiles(draws[:count] - np.roll(its_draws[:count], 1, axis=0))
            table |= {"lower": ends[0][layout.mask], "upper": ends[1][layout.mask]}
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)
