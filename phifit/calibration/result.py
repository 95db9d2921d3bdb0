"""What a calibration gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Floats, plain, quantiles
from phifit.calibration.fitting import SeraFit
from phifit.calibration.infection import Implied
from phifit.data.ages import Band
from phifit.data.observation import Source
from phifit.data.serology import Sera
from phifit.dynamics.transmission import Transmission
from phifit.inference.result import FitResult
from phifit.projection.result import ProjectionResult

RANDOM = "random mixing"
# The contacts explain the sera if the p-value of the deviance is at least LEVEL. Failing that, they do so
# roughly if the deviance is at most ROUGH times what chance gives.
LEVEL, ROUGH = 0.01, 2.0


@dataclass(frozen=True, eq=False)
class SeraDraws:
    """Each array has a row for each draw."""

    r0: Floats
    q: Floats
    susceptibility: Floats
    # By year of age.
    positive: Floats
    # Whether the draws hold the contacts' error, beside that of the sera.
    of_contacts: bool

    @classmethod
    def of(cls, draws: Sequence[tuple[Floats, Implied]], of_contacts: bool) -> "SeraDraws":
        r0, q, positive = (
            np.array([getattr(own, name) for _, own in draws]) for name in ("r0", "q", "positive")
        )
        return cls(r0, q, np.array([_susceptibilities(own) for own, _ in draws]), positive, of_contacts)


def _susceptibilities(parameters: Floats) -> Floats:
    return np.exp(np.append(0, parameters[1:]))


@dataclass(frozen=True, eq=False, repr=False)
class CalibrationResult:
    """What `phifit.Calibration` holds, without its shortcuts to later layers."""

    best: str
    """The name of the source that fits best. Random mixing does not count as one."""
    fits: Mapping[str, SeraFit]
    bands: tuple[Band, ...]
    posterior: Callable[[], SeraDraws]
    # The best source, unless it is a bare matrix, and the options that take it to the population.
    contacts_from: FitResult | ProjectionResult | None
    population: Mapping[str, Any]
    people: Floats
    warnings: tuple[str, ...]
    """What to know before trusting it, as sentences."""
    place: str
    """The country and year, where those gave the population."""
    credits: tuple[str, ...]
    """Whose data it rests on, beside your own."""
    files: tuple[Source, ...]

    @property
    def fit(self) -> SeraFit:
        """Not a public interface."""
        return self.fits[self.best]

    @property
    def sera(self) -> Sera:
        """Not a public interface."""
        return self.fit.sera

    @property
    def outbreak(self) -> bool:
        """Whether the positives were taken to be from one outbreak."""
        return self.fit.infection.outbreak

    @property
    def r0(self) -> float:
        """R0 under the best source."""
        return float(self.fit.implied.r0)

    @property
    def r0_lower(self) -> float:
        """The lower end of its 95% interval, which holds the error of the sera and that of the contacts."""
        return float(quantiles(self.posterior().r0)[0])

    @property
    def r0_upper(self) -> float:
        """The upper end."""
        return float(quantiles(self.posterior().r0)[1])

    @property
    def q(self) -> float:
        """The chance that a contact infects, times the time for which a case is infectious, in the unit of
        time of the contacts."""
        return float(self.fit.implied.q)

    @property
    def susceptibility(self) -> pd.Series | None:
        """For each band that was asked for. The first is 1."""
        return self._by_band(_susceptibilities(self.fit.parameters), "susceptibility") if self.bands else None

    @property
    def susceptibility_lower(self) -> pd.Series | None:
        """The lower ends of its 95% intervals."""
        return self._by_band(quantiles(self.posterior().susceptibility)[0], "lower") if self.bands else None

    @property
    def susceptibility_upper(self) -> pd.Series | None:
        """Their upper ends."""
        return self._by_band(quantiles(self.posterior().susceptibility)[1], "upper") if self.bands else None

    @property
    def deviance(self) -> float:
        """The binomial deviance. A perfect model scores about the number of ages."""
        return self.fit.deviance

    @property
    def aic(self) -> float:
        """Akaike's criterion. Lower is better."""
        return self.fit.aic

    @property
    def explains(self) -> str:
        """Whether the best source explains the sera: "yes", "roughly", "no", or "unknown" (too few ages)."""
        if (chance := self.fit.p_value) is None:
            return "unknown"
        return "yes" if chance >= LEVEL else "roughly" if (self.fit.dispersion or 0) <= ROUGH else "no"

    @property
    def fitted(self) -> pd.Series:
        """The share positive that the best source gives, for each age or band that was used."""
        return pd.Series(
            self.fit.implied.shares, pd.Index(self.sera.labels, name="age"), name="fitted", copy=True
        )

    @property
    def ranking(self) -> pd.DataFrame:
        """A row for each source and one for random mixing, best first: `deviance`, `aic`, `r0` and `q`."""
        rows = {
            name: {
                "deviance": own.deviance,
                "aic": own.aic,
                "r0": float(own.implied.r0),
                "q": float(own.implied.q),
            }
            for name, own in self.fits.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("source")
        # Random mixing has no level of contact for q to be relative to.
        table.loc[RANDOM, "q"] = np.nan
        return table

    @property
    def transmission(self) -> Transmission:
        """What a model takes from it. Not a public interface."""
        drawn, limits = self.posterior(), [band.lower for band in self.bands]
        own = _susceptibilities(self.fit.parameters)
        return Transmission(
            np.append(self.r0, drawn.r0), limits, np.vstack([own, drawn.susceptibility]), self.people
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """Everything as tables, by the name of its CSV file."""
        index, sera = self.fitted.index, self.sera
        columns = {"positive": sera.positive, "tested": sera.tested, "observed": sera.positive / sera.tested}
        fitted = pd.DataFrame(columns | {name: own.implied.shares for name, own in self.fits.items()}, index)
        tables = {"ranking": self.ranking, "fitted": fitted}
        if self.bands:
            parts: list[Any] = [self.susceptibility, self.susceptibility_lower, self.susceptibility_upper]
            tables["susceptibility"] = pd.concat(parts, axis=1)
        return tables

    def to_dict(self) -> dict[str, Any]:
        """What `phifit calibrate --json` prints."""
        names = (
            "best",
            "outbreak",
            "r0",
            "r0_lower",
            "r0_upper",
            "q",
            "deviance",
            "aic",
            "explains",
            "fitted",
        )
        more = ("susceptibility", "susceptibility_lower", "susceptibility_upper", "warnings")
        return plain(
            {name: getattr(self, name) for name in (*names, *more)}
            | {"ages": self.sera.labels, "positive": self.sera.positive, "tested": self.sera.tested}
            | {"susceptibility_bands": list(map(str, self.bands)) or None}
            | {"ranking": self.ranking.reset_index().to_dict("records")}
            | {"place": self.place or None, "credits": self.credits or None}
        )

    def __repr__(self) -> str:
        return (
            f"<Calibration: {self.best}, R0 {self.r0:.3g}, deviance {self.deviance:.1f} on "
            f"{len(self.sera.tested)} ages>"
        )

    def _by_band(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, pd.Index(list(map(str, self.bands)), name="ages"), name=name)
