"""Each cell's contacts by setting. Both sides' reports count, so every setting is reciprocal."""

from collections.abc import Mapping, Sequence

import numpy as np

from phifit.arrays import Floats, namespace, ratio
from phifit.data.observation import Observation

Shares = Mapping[str, Floats]


def shares_of(names: Sequence[str], flows: Floats) -> Shares | None:
    """From each setting's contacts; None without names."""
    if not names:
        return None
    shares = ratio(flows, flows.sum(axis=-3, keepdims=True))
    return {name: shares[..., place, :, :] for place, name in enumerate(names)}


def stacked_shares(shares: Shares | None) -> Floats:
    """Without settings, one layer that holds everything."""
    if not shares:
        return np.ones((1, 1, 1))
    return namespace(*shares.values()).stack(list(shares.values()), axis=-3)


def table_shares(survey: Observation) -> Shares | None:
    """Each setting's share of each cell of a survey's table.

    Each cell of counts gets one extra contact, divided as its two groups divide theirs. That steadies
    sparse cells, and fills those that nobody reported.
    """
    if survey.settings is None or survey.fitted_settings is not None:
        return survey.fitted_settings
    tables = np.array(list(survey.settings.values()))
    if survey.kind == "rates" and survey.size is not None:
        tables = tables * survey.size[:, None]
    both = tables + tables.transpose(0, 2, 1)
    by_group, overall = both.sum(axis=2), both.sum(axis=(1, 2))
    faint = 1e-9 * overall.sum()
    usual = ratio(by_group[:, :, None] * by_group[:, None], overall[:, None, None])
    usual = usual + faint * (overall / overall.sum())[:, None, None]
    # A contact within a group is on the diagonal twice.
    extra = 1 + np.eye(len(survey.layout)) if survey.kind == "counts" else faint
    return shares_of(list(survey.settings), both + extra * usual / usual.sum(axis=0))
