"""R0 from a contact matrix, without a model file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import quantiles
from phifit.contacts.contacts import NO_DRAWS
from phifit.data.layout import Layout
from phifit.dynamics.settings import Section
from phifit.errors import InputError
from phifit.hints import ByGroup
from phifit.theory.indices import spectral_radius

# For each time or population: an object with `p` and `activity`, and a function that gives draws of it.
Drawable = Mapping[Any, tuple[Any, Callable[[], Sequence[Any]]]]


class Reproducing:
    layout: Layout

    def _contacts(self) -> Drawable:
        raise NotImplementedError

    def r0(
        self,
        beta: ByGroup = 1,
        duration: ByGroup = 1,
        *,
        susceptibility: ByGroup = 1,
        infectiousness: ByGroup = 1,
        immunity: ByGroup = 0,
        interval: bool = False,
    ) -> Any:
        """R0 under these contacts or, with `immunity`, the effective R.

        It is the spectral radius of the next-generation matrix. For two sexes, a generation goes from one to
        the other. Each argument is one number, or one for each group as a list, a dict or a Series.

        Args:
            beta: the chance that a contact infects, by the infectious person's group.
            duration: how long a case is infectious, in the survey's unit of time.
            susceptibility: what that chance is multiplied by, by the group at risk.
            infectiousness: what it is multiplied by, by the infectious person's group.
            immunity: the share of each group that cannot be infected, from 0 to 1.
            interval: also give the 95% interval, from the uncertainty in the contacts alone.

        Returns:
            A number, or a Series over several times or populations. With `interval`, a Series or a DataFrame
                of `estimate`, `lower` and `upper`.
        """
        given, layout = Section(dict(locals())), self.layout
        at_risk = given.by_group("susceptibility", layout) * (1 - given.by_group("immunity", layout, high=1))
        spreading = np.prod(
            [given.by_group(key, layout) for key in ("beta", "duration", "infectiousness")], axis=0
        )

        def radius(own: Any) -> float:
            if own.activity is None:
                raise InputError(
                    "R0 needs contacts per person, which shares do not give",
                    "Fit counts or rates, or project with size and activity.",
                )
            return spectral_radius((at_risk * own.activity)[:, None] * own.p * spreading)

        rows = {}
        for name, (own, draws) in self._contacts().items():
            rows[name] = {"estimate": radius(own)}
            if interval:
                if not (drawn := draws()):
                    raise InputError(
                        "there are no replicates for an interval",
                        f"{NO_DRAWS} Project a joint fit or a reference first.",
                    )
                rows[name] |= zip(
                    ("lower", "upper"), quantiles(list(map(radius, drawn))).tolist(), strict=True
                )
        table = pd.DataFrame.from_dict(rows, orient="index")
        if list(rows) == [""]:
            return table.iloc[0].rename("r0") if interval else rows[""]["estimate"]
        return table if interval else table["estimate"].rename("r0")
