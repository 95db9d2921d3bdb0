"""A pair model without disease: its steady numbers of singles, and R0 there."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, root

from phifit.arrays import Floats
from phifit.dynamics.pairs import Couples
from phifit.dynamics.schedule import Mixer
from phifit.errors import ConvergenceError, NoAnswerError
from phifit.theory.indices import spectral_radius


def partnership_moves(meeting: Floats, gives: Floats, endings: Floats) -> Floats:
    """For each group, the rates at which a case moves from the column's state to the row's: single (0), then
    with a susceptible partner of each group, and then with an infected one. `endings` has the rates at
    which those two kinds of partnership end."""
    groups, partners = meeting.shape
    exposing, concordant = 1 + np.arange(2 * partners).reshape(2, -1)
    moves = np.zeros((groups, 1 + 2 * partners, 1 + 2 * partners))
    moves[:, exposing, 0] = meeting
    moves[:, concordant, exposing] = gives
    moves[:, 0, exposing], moves[:, 0, concordant] = endings
    return moves


@dataclass(frozen=True, eq=False)
class PairGenerations:
    couples: Couples

    def at_rest(self, contacts: Mixer, size: Floats) -> tuple[Floats, Floats]:
        """The singles and pairs at which pairs form as fast as they end."""
        split, ending = self.couples.split, self.couples.ending[0, 0]

        def gap(logs: Floats) -> Floats:
            activity, p = contacts.at(0.0, size * np.exp(logs))
            time = np.append(
                (p[:split, split:] / ending).sum(axis=1), (p[split:, :split] / ending.T).sum(axis=1)
            )
            return logs + np.log1p(activity * time)

        # Damped steps are safe from afar, but slow to finish where almost everyone is paired.
        logs = np.zeros_like(size)
        for _ in range(30):
            logs -= gap(logs) / 2
        logs = root(gap, logs, tol=1e-13).x
        if not np.abs(gap(logs)).max() < 1e-9:
            raise ConvergenceError("no steady number of singles was found", "Raise dissolution.")
        singles = size * np.exp(logs)
        activity, p = contacts.at(0.0, singles)
        return singles, ((singles * activity)[:, None] * p)[:split, split:] / ending

    def r0(self, contacts: Mixer, size: Floats, scale: float) -> float:
        return self._radius(self._meeting(contacts, size), scale)

    def scale_for(self, contacts: Mixer, size: Floats, r0: float) -> float:
        meeting = self._meeting(contacts, size)
        low, high = np.log(self.couples.exits.max()) + np.array([-40, 14])
        least, most = (self._radius(meeting, np.exp(log)) for log in (low, high))
        if not least < r0 < most < np.inf:
            raise NoAnswerError(
                f"no transmission rate gives R0 = {r0:g}: even instant transmission gives {most:.4g}",
                "Give transmission, or a target above 0 and below that, or change dissolution or recovery.",
            )
        return float(np.exp(brentq(lambda log: self._radius(meeting, np.exp(log)) - r0, low, high)))

    def _meeting(self, contacts: Mixer, size: Floats) -> Floats:
        activity, p = contacts.at(0.0, self.at_rest(contacts, size)[0])
        return activity[:, None] * p

    def _radius(self, meeting: Floats, scale: float) -> float:
        """A case's type is its group and its infector's, with whom it starts out paired."""
        split, dissolution = self.couples.split, self.couples.dissolution
        rows, columns = slice(split), slice(split, None)
        by_rows = self._offspring(meeting, scale, rows, columns, dissolution)
        by_columns = self._offspring(meeting, scale, columns, rows, dissolution.transpose(1, 0, 3, 2))
        if by_rows is None or by_columns is None:
            return np.inf
        cycle = np.einsum("jhg,gjk->hjgk", by_columns, by_rows)
        return float(np.sqrt(spectral_radius(cycle.reshape(dissolution[0, 0].size, -1))))

    def _offspring(
        self, meeting: Floats, scale: float, own: slice, other: slice, dissolution: Floats
    ) -> Floats | None:
        """Partners infected, by the case's group, theirs and its infector's. None if cases never end."""
        model, partners = self.couples, dissolution.shape[3]
        gives = scale * model.transmission[own, None]
        exposing, concordant = 1 + np.arange(partners), 1 + partners + np.arange(partners)
        moves = partnership_moves(meeting[own, other], gives, dissolution[1] + model.mu[:, None, other])
        moves[:, exposing, concordant] = model.recovery[other]
        ends = (model.recovery + model.mu[1])[own, None] + np.zeros(1 + 2 * partners)
        ends[:, concordant] += model.joint_recovery
        if not ends.any(axis=1).all():
            return None
        leaving = np.eye(1 + 2 * partners) * (moves.sum(axis=1) + ends)[:, None]
        # A single with no activity and no recovery infects nobody, however long the stay: call it 1.
        time = np.linalg.inv(leaving - moves + np.eye(1 + 2 * partners) * (leaving == 0))
        return gives[..., None] * time[:, exposing][..., concordant]
