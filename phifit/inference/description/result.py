"""A tabulation with its means and rate ratios."""

from functools import cached_property
from typing import Any

import pandas as pd

from phifit.arrays import plain
from phifit.data.records.tabulation import TabulationResult
from phifit.inference.description.cautions import description_warnings
from phifit.inference.description.tables import KEYS, Description, describe


class DescribedTabulation(TabulationResult):
    @cached_property
    def _description(self) -> Description | None:
        names = [tally.name for tally in self._tallies]
        return None if self._covariates is None else describe(self._covariates, names)

    @property
    def means(self) -> pd.DataFrame | None:
        """Mean contacts in a diary, with 95% intervals, by each column of `describe`; None without it."""
        return None if self._description is None else self._indexed(self._description.means)

    @property
    def rate_ratios(self) -> pd.DataFrame | None:
        """Each level's contacts over its reference level's, adjusted for the other columns of `describe`."""
        return None if self._description is None else self._indexed(self._description.rate_ratios)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Routine warnings of many surveys are merged here; each survey keeps all its own."""
        own = () if self._description is None else description_warnings(self._description)
        return (*super().warnings, *own)

    def to_dict(self) -> dict[str, Any]:
        """What `phifit tabulate --json` prints."""
        tables = {"means": self.means, "rate_ratios": self.rate_ratios}
        return super().to_dict() | {
            key: None if table is None else plain(table.reset_index().to_dict("records"))
            for key, table in tables.items()
        }

    def _indexed(self, table: pd.DataFrame) -> pd.DataFrame:
        """By survey and by setting only where those were asked for."""
        asked = {"survey": bool(self._splits), "setting": bool(self._tallies[0].settings)}
        keys = [key for key in KEYS if asked.get(key, True)]
        # With its levels in the order of the rows, pandas takes the index as sorted.
        codes, levels = zip(*(pd.factorize(table[key]) for key in keys), strict=True)
        return table.drop(columns=KEYS).set_axis(pd.MultiIndex(levels, codes, names=keys))
