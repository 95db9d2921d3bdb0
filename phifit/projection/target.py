"""The population that a fit is moved to, as the user gave it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phifit.data.groups.population import (
    Finer,
    Population,
    read_population,
    read_population_series,
    refuse_unused,
)
from phifit.data.layout import Layout
from phifit.errors import InputError

QUANTITIES = ("size", "activity", "share")


@dataclass(frozen=True, eq=False)
class Given:
    """Groups files with the options for reading them, and each quantity's (rows, columns) from Python."""

    groups: Any
    column_groups: Any
    values: Mapping[str, tuple[Any, Any]]
    split: str | None
    reading: Mapping[str, Any]
    finer: Finer | None = None

    def populations(self, layout: Layout) -> dict[str, Population]:
        """One population for each value of `split`, or one under an empty name."""
        direct = self._from_values(layout)
        found = {name: _joined(filed, direct) for name, filed in self._from_files(layout).items()}
        for name, population in found.items():
            _require_contacts(population, layout, f"{self.split} {name}" if name else "")
        return found

    def _from_files(self, layout: Layout) -> dict[str, Population]:
        if self.groups is None and self.reading.get("country") is None:
            options = {"column_groups": self.column_groups, "split": self.split, **self.reading}
            # Sizes from Python may have bands to split too.
            refuse_unused(options | {"split_bands": None})
            return {"": Population()}
        found = read_population_series(
            self.groups,
            layout,
            self.split,
            column_groups=self.column_groups,
            allow_empty=True,
            finer=self.finer,
            **self.reading,
        )
        if any(all(getattr(item, name) is None for name in QUANTITIES) for item in found.values()):
            raise InputError(
                "the groups file has no size, activity or share", "Add a column for one of them."
            )
        return found

    def _from_values(self, layout: Layout) -> Population:
        for name, (rows, columns) in self.values.items():
            if not layout.two_sex and columns is not None:
                raise InputError(f"column_{name} is given, but the fit has one sex", "Leave it out.")
            if layout.two_sex and (rows is None) != (columns is None):
                raise InputError(f"only one of {name} and column_{name} is given", "Two sexes need both.")
        if all(rows is None for rows, _ in self.values.values()):
            return Population()
        sides = [{name: pair[side] for name, pair in self.values.items()} for side in (0, 1)]
        return read_population(
            sides[0],
            layout,
            column_groups=sides[1] if layout.two_sex else None,
            allow_empty=True,
            finer=self.finer,
            split_bands=self.reading.get("split_bands", False),
        )


def _joined(filed: Population, direct: Population) -> Population:
    given = {name: value for name in QUANTITIES if (value := getattr(direct, name)) is not None}
    for name in given:
        if getattr(filed, name) is not None:
            raise InputError(
                f"{name} is given both in the groups file and as {name}=", "Give it in one place."
            )
    if direct.by_year is not None:
        given["by_year"] = direct.by_year
    return replace(filed, **given, warnings=filed.warnings + direct.warnings)


def _require_contacts(population: Population, layout: Layout, place: str) -> None:
    for name in QUANTITIES:
        values = getattr(population, name)
        if values is not None and not all(np.any(values[side]) for side in layout.sides):
            whom = "every group of one sex" if layout.two_sex else "every group"
            raise InputError(f"the {name} of {whom} is 0", "Give at least one a value above 0.", place)
