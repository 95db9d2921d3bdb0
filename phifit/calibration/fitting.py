"""One source of contacts fitted to the sera by maximum likelihood, with its goodness of fit and draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import optimize, special, stats

from phifit.arrays import Flags, Floats
from phifit.calibration.infection import Implied, Infection, implied
from phifit.data.serology import Sera
from phifit.errors import ConvergenceError
from phifit.solvers.batches import threaded

# The ranges searched: for the mean force of infection, and for a susceptibility.
FORCES, SUSCEPTIBILITIES = (1e-7, 50.0), (1e-3, 1e3)
# The likelihood is searched from the best of these multiples of the force that the sera suggest.
STARTS = 2.0 ** np.arange(-4, 3)
DRAWS, SIMULATIONS = 200, 2000
MOST_SCORING_STEPS, LONGEST_STEP = 6, 1.0
# A Fisher scoring step below this, on the log scale, leaves an error far below the sera's sampling error.
SETTLED = 0.1


def deviances(positive: Floats, tested: Floats, shares: Floats) -> Floats:
    return 2 * (
        special.rel_entr(positive, tested * shares)
        + special.rel_entr(tested - positive, tested * (1 - shares))
    )


@dataclass(frozen=True, eq=False)
class SeraFit:
    infection: Infection
    sera: Sera
    parameters: Floats
    implied: Implied

    @property
    def deviance(self) -> float:
        return float(deviances(self.sera.positive, self.sera.tested, self.implied.shares).sum())

    @property
    def aic(self) -> float:
        chances = stats.binom.logpmf(self.sera.positive, self.sera.tested, self.implied.shares)
        return float(2 * len(self.parameters) - 2 * chances.sum())

    @property
    def df(self) -> int:
        return len(self.sera.tested) - len(self.parameters)

    @property
    def at_limit(self) -> Flags:
        """For each parameter: whether it ended at the edge of its range."""
        return np.abs(self.parameters - _bounds(len(self.parameters))).min(axis=0) < 0.05

    @cached_property
    def _by_chance(self) -> Floats:
        """Deviances of sera simulated from the model. Chi-squared is too lax if nearly all are positive."""
        shape, shares = (SIMULATIONS, len(self.sera.tested)), self.implied.shares
        drawn = np.random.default_rng(0).binomial(self.sera.tested.astype(np.int64), shares, shape)
        return deviances(drawn.astype(float), self.sera.tested, shares).sum(axis=1) * self.df / shape[1]

    @property
    def expected_deviance(self) -> float:
        """The mean deviance of sera that follow the model."""
        return max(float(self._by_chance.mean()), 1e-9)

    @property
    def dispersion(self) -> float | None:
        """The misfit over what chance alone would give. None where there are too few ages to tell."""
        return self.deviance / self.expected_deviance if self.df > 0 else None

    @property
    def p_value(self) -> float | None:
        return (
            float((1 + (self._by_chance >= self.deviance).sum()) / (1 + SIMULATIONS)) if self.df > 0 else None
        )

    def information(self, at: Implied) -> tuple[Floats, Floats]:
        """The Fisher information and the score."""
        weighted = at.slopes.T / (at.shares * (1 - at.shares))
        return weighted * self.sera.tested @ at.slopes, weighted @ (
            self.sera.positive - self.sera.tested * at.shares
        )

    def draws(self, contacts: Sequence[Floats]) -> list[tuple[Floats, Implied]]:
        """Each is the fit to one draw of the contacts, plus a draw of the sera's sampling error.

        That error is widened by any overdispersion. A draw that does not converge is replaced by another.
        """
        count, size = max(len(contacts), DRAWS), len(self.parameters)
        normal = stats.norm.ppf(stats.qmc.LatinHypercube(size, seed=0).random(count))
        # A parameter that the sera do not fix keeps a wide but finite spread.
        covariance = np.linalg.inv(
            self.information(self.implied)[0] / max(self.dispersion or 1, 1) + np.eye(size) / 25
        )
        errors = normal @ np.linalg.cholesky(covariance).T

        def drawn(number: int) -> tuple[Floats, Implied]:
            own, parameters, force = self.infection, self.parameters, self.implied.force
            if contacts:
                own = own._replace(contacts=contacts[number % len(contacts)])
                parameters, force = self._rescored(own)
            parameters = np.clip(parameters + errors[number], *_bounds(size))
            return parameters, implied(own, parameters, force)

        found = list(threaded(drawn, range(count)))
        if not (good := [item for item in found if np.isfinite(item[1].r0)]):
            raise ConvergenceError(
                "no draw of the calibration converged", "Fit fewer bands of susceptibility."
            )
        # Models pair these with the contacts' draws by position, so none may drop out.
        return [item if np.isfinite(item[1].r0) else good[k % len(good)] for k, item in enumerate(found)]

    def _rescored(self, infection: Infection) -> tuple[Floats, Floats]:
        """The parameters for other contacts, by Fisher scoring from the estimate."""
        parameters, force = self.parameters, self.implied.force
        for _ in range(MOST_SCORING_STEPS):
            if not np.isfinite((at := implied(infection, parameters, force)).slopes).all():
                break
            information, score = self.information(at)
            step = np.clip(
                np.linalg.solve(information + 1e-6 * np.eye(len(score)), score), -LONGEST_STEP, LONGEST_STEP
            )
            parameters, force = np.clip(parameters + step, *_bounds(len(step))), at.force
            if np.abs(step[~self.at_limit]).max(initial=0) < SETTLED:
                break
        return parameters, force


def _bounds(count: int) -> Floats:
    return np.log(np.array([FORCES, *[SUSCEPTIBILITIES] * (count - 1)])).T


def fit_sera(infection: Infection, sera: Sera) -> SeraFit:
    even, size = np.ones(len(infection.contacts)), 1 + len(infection.bands)

    @lru_cache(maxsize=2)
    def at(*parameters: float) -> Implied:
        return implied(infection, np.array(parameters), even)

    def residuals(parameters: Floats) -> Floats:
        """Their squares add up to the deviance."""
        shares = at(*parameters).shares
        return np.sign(shares * sera.tested - sera.positive) * np.sqrt(
            deviances(sera.positive, sera.tested, shares).clip(0)
        )

    def jacobian(parameters: Floats) -> Floats:
        shares, slopes, found = *at(*parameters)[:2], residuals(parameters)
        variance = shares * (1 - shares)
        # At a residual of 0 the quotient tends to the second form.
        far = np.abs(found) > 1e-5
        steep = (shares * sera.tested - sera.positive) / variance / np.where(far, found, 1)
        return np.where(far, steep, np.sqrt(sera.tested / variance))[:, None] * slopes

    years = (
        1
        if infection.outbreak
        else sera.tested @ infection.tested_ages @ (np.arange(len(even)) + 0.5) / sera.tested.sum()
    )
    rough = -np.log1p(-sera.positive.sum() / sera.tested.sum()) / years
    starts = [
        np.clip(np.append(np.log(rough * factor), np.zeros(size - 1)), *_bounds(size)) for factor in STARTS
    ]
    start = min(starts, key=lambda own: np.nan_to_num((residuals(own) ** 2).sum(), nan=np.inf))
    if np.isfinite(residuals(start)).all():
        found = optimize.least_squares(
            residuals, start, jacobian, _bounds(size), ftol=1e-11, xtol=1e-10, max_nfev=300
        )
        if found.success:
            return SeraFit(infection, sera, found.x, at(*found.x))
    raise ConvergenceError(
        "the fit to the sera did not converge", "Give fewer bands of susceptibility, or another source."
    )
