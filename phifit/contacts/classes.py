"""Groups divided into classes of activity or risk, and how the classes mix.

The contacts between two groups are shared among their classes by a plan, whose margins are each side's own
parts. So every plan is reciprocal, and adds up to the contacts between the groups. `alike` chooses the plan
where the data cannot: 0 mixes in proportion, 1 keeps each class to its own as far as it can, and -1 pairs the
most active with the least active as far as they can.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from phifit.arrays import Floats, namespace, outer, ratio, row_shares
from phifit.contacts.moving import Mixing
from phifit.data.layout import Layout

FITTING_ROUNDS = 40
BISECTIONS = 50


@dataclass(frozen=True, eq=False)
class Division:
    # Its `whole` has the groups, and the classes' shares of each.
    layout: Layout
    trait: str
    # By group, partners' group and class: the class's share of those contacts. Axis 1 may have length 1.
    parts: Floats
    # Where the partners' classes are known: how much each class of the first sex favours each of the second.
    odds: Floats | None
    # The same two, stacked: first the estimate and then the draws. None where they are taken as exact.
    drawn: Callable[[], tuple[Floats, Floats | None]] | None
    alike: float = 0.0

    def __call__(self, whole: Mixing, number: Any = 0) -> Mixing:
        """`number` is that of the draw, and 0 for the estimate."""
        assert self.layout.whole is not None
        shares, (parts, odds) = self.layout.whole.shares, self._of_draw(number)
        count, xp = shares.shape[1], namespace(whole.p, parts)
        parts = xp.broadcast_to(parts, (len(shares), *shares.shape))
        plan = self._by_alike(parts) if odds is None else by_odds(parts, odds, self.layout.whole.layout)
        flows = (whole.pbar[:, None] * whole.p)[..., None, None] * plan
        flows = flows.transpose(0, 2, 1, 3).reshape(shares.size, shares.size)
        relative = ratio((whole.p[..., None] * parts).sum(axis=1), shares)
        return Mixing(
            row_shares(flows),
            self.layout.shares(flows.sum(axis=1)),
            None if whole.size is None else (whole.size[:, None] * shares).ravel(),
            None if whole.activity is None else (whole.activity[:, None] * relative).ravel(),
            whole.settings
            and {name: own.repeat(count, 0).repeat(count, 1) for name, own in whole.settings.items()},
        )

    def _of_draw(self, number: Any) -> tuple[Any, Any]:
        if self.drawn is None or ((xp := namespace(number)) is np and not number):
            return self.parts, self.odds
        parts, odds = self.drawn()
        place = xp.where(number > 0, 1 + (xp.asarray(number).astype(int) - 1) % (len(parts) - 1), 0)
        return xp.asarray(parts)[place], None if odds is None else xp.asarray(odds)[place]

    def _by_alike(self, parts: Any) -> Any:
        xp, other = namespace(parts), parts.swapaxes(0, 1)
        random = outer(parts, other)
        if self.alike > 0:
            kept = xp.minimum(parts, other)
            end = kept[..., None] * np.eye(parts.shape[-1]) + outer(parts - kept, row_shares(other - kept))
        elif self.alike < 0:
            assert self.layout.whole is not None
            _, shares, multipliers = self.layout.whole
            rank = np.argsort(
                np.argsort(ratio((shares * multipliers).sum(axis=0), shares.sum(axis=0)), kind="stable")
            )
            # One side is lined up from its least active class, and the other from its most active.
            upto, down_to = parts @ (1.0 * (rank[:, None] <= rank)), other @ (1.0 * (rank[:, None] >= rank))
            last = xp.minimum(upto[..., None], down_to[..., None, :])
            end = xp.maximum(last - xp.maximum((upto - parts)[..., None], (down_to - other)[..., None, :]), 0)
        else:
            return random
        return random + abs(self.alike) * (end - random)


def by_odds(parts: Any, odds: Any, whole: Layout) -> Any:
    """The plan with these margins and odds ratios, by iterative proportional fitting."""
    xp, other = namespace(parts, odds), parts.swapaxes(0, 1)
    first = (np.arange(len(whole)) < (whole.split or 0))[:, None, None, None]
    plan = xp.where(first, odds, odds.T) * outer(parts, other)
    columns = 1 + 0 * other
    for _ in range(FITTING_ROUNDS):
        rows = ratio(parts, (plan @ columns[..., None])[..., 0])
        columns = ratio(other, (rows[..., None, :] @ plan)[..., 0, :])
    plan = plan * outer(rows, columns)
    # What is left of the margins' errors is made up in proportion, so that they hold to rounding.
    plan = plan * xp.minimum(ratio(parts, plan.sum(axis=-1)), 1)[..., None]
    plan = plan + outer(
        xp.maximum(parts - plan.sum(axis=-1), 0), row_shares(xp.maximum(other - plan.sum(axis=-2), 0))
    )
    return (plan + plan.transpose(1, 0, 3, 2)) / 2


def gamma_classes(cv: Floats, count: int) -> tuple[Floats, Floats]:
    """By group and class: shares of people, and multipliers of activity.

    They are the Gaussian quadrature of a gamma distribution (Golub and Welsch, 1969), so they match its
    mean of 1, its CV and its next 2 count - 3 moments.
    """
    order, squared = np.arange(count), np.maximum(cv[:, None], 1e-5) ** 2
    jacobi = np.zeros((len(cv), count, count))
    jacobi[:, order, order] = 2 * order * squared
    jacobi[:, order[1:], order[:-1]] = np.sqrt(order[1:] * squared * (1 + order[:-1] * squared))
    nodes, vectors = np.linalg.eigh(jacobi)
    return row_shares(vectors[:, 0] ** 2), 1 + nodes * (cv[:, None] > 0)


def stretched(shares: Floats, cv: Floats, wanted: Floats) -> Floats:
    """Multipliers for classes that were made for `cv`, with the CV of each draw that is `wanted`. The shares
    stay, so that every draw has the same people."""
    logs = np.log(gamma_classes(np.maximum(cv, 1e-5), shares.shape[1])[1])
    logs = ratio(logs - logs[:, -1:], np.ptp(logs, axis=1, keepdims=True))
    low, high = np.zeros_like(wanted), np.full_like(wanted, 50.0)
    for _ in range(BISECTIONS):
        power = (low + high) / 2
        multipliers = np.exp(power[..., None] * logs)
        multipliers /= (shares * multipliers).sum(axis=-1, keepdims=True)
        over = (shares * multipliers**2).sum(axis=-1) > 1 + wanted**2
        low, high = np.where(over, low, power), np.where(over, power, high)
    return multipliers
