"""A prior from elsewhere, as the coefficients that come closest to it."""

from collections.abc import Mapping, Sequence

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data.settings import OTHER
from phifit.model.counts.regression import Regression, Unknowns
from phifit.model.counts.surface import Surface
from phifit.model.counts.terms.term import Hyperparameter

# The power to which the prior's pattern is raised: 1 takes it whole, and 0 leaves it out.
BORROWING = Hyperparameter(1.0, 1e-3, 1.0, 100, doubt=1)
# With a prior, these hyperparameters describe a departure from it, so their usual values are scaled down.
DEPARTURES = {"ridges": 0.5, "gap_curve": 0.25, "activity": 0.4, "common_activity": 0.4}
# It is followed as closely as a survey of this many contacts would be, which smooths the steps of a table.
_CONTACTS = 2e4


def layers_for(prior: Mapping[str, Floats], settings: Sequence[str]) -> list[Floats]:
    """For each of the survey's settings, the prior's of that name. `other` takes those that are left."""
    own, whole = (
        {name.casefold(): flows for name, flows in prior.items()},
        np.sum(list(prior.values()), axis=0),
    )
    names = [name.casefold() for name in settings]
    rest = [flows for name, flows in own.items() if name not in names or name == OTHER]
    own[OTHER] = np.sum(rest, axis=0) if rest else whole
    return [own[name] if name in own and own[name].any() else whole for name in names] or [whole]


def closest(
    flows: Floats,
    size: Floats,
    surface: Surface,
    regression: Regression,
    bases: tuple[Floats, Floats],
    usual: Mapping[str, float],
) -> Unknowns:
    """The coefficients closest to a prior's flows, by least squares on the log rates less their mean.

    Only shared terms are fitted, except that a lone survey's own h is too.
    """
    flows, lone = flows / flows.sum(), len(regression.zeros().blocks) == 1
    rows, columns = np.nonzero((surface.upper > 0) & (np.outer(size, size) > 0))
    shares = size / size.sum()
    # A cell of 0 in a table says only that there are few.
    logs = np.log(ratio(flows, np.outer(shares, shares))[rows, columns] + 1e-3)
    weights = (
        _CONTACTS
        * surface.upper[rows, columns]
        * (flows[rows, columns] + 0.2 * shares[rows] * shares[columns])
    )
    basis = np.vstack(bases) if lone else bases[0]
    sheets = surface.sheets(basis)
    own = (sheets.naming + sheets.named) / 2
    design = sheets.pairs[:, rows, columns] + own[:, rows] + own[:, columns]
    variances = regression.joined([prior.variance for prior in regression.priors(usual)])
    precision = 1 / np.append(variances.border, variances.blocks[0])[: len(basis)]
    found = np.linalg.solve((design * weights) @ design.T + np.diag(precision), design @ (weights * logs))
    border, blocks = np.split(found, [len(bases[0])])
    return Unknowns(blocks[None] if lone else regression.zeros().blocks, border)
