"""A fit whose groups are divided into classes by a trait: fitted by whole group, reported by class."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phifit.arrays import ratio
from phifit.contacts.contacts import Contacts
from phifit.data.align import align
from phifit.data.survey import survey_of
from phifit.errors import InputError
from phifit.estimation.by_years import is_by_years
from phifit.inference.analysis import Analysis
from phifit.inference.surveyed_classes import SurveyedClasses, surveyed_classes
from phifit.model.problem import Choices
from phifit.projection.dividing import checked_alike, refuse_alike

if TYPE_CHECKING:
    from phifit.api.projection import Projection


def survey_and_classes(
    survey: Any, choices: Choices, ages: str, alike: Any
) -> tuple[Any, SurveyedClasses | None]:
    """What is to be fitted, and its classes."""
    (first, *others), alike = align(survey), checked_alike(alike)
    if not others and first.by_age_alone is not None and is_by_years(ages, [first.by_age_alone], choices):
        first = first.by_age_alone
        survey = survey_of(first, np.asarray(first.counts))
    if others and any(item.classes is not None for item in (first, *others)):
        raise InputError(
            "surveys whose contacts lack a trait of --by cannot be fitted together", "Fit each alone."
        )
    if alike is not None and (first.classes is None or first.classes.partners is not None):
        raise refuse_alike(known=first.classes is not None)
    if first.classes is None:
        return survey, None
    return survey, surveyed_classes(first.classes, first.layout, alike or 0.0, choices.seed)


def _by_class(name: str) -> Any:
    return property(lambda fit: getattr(fit.divided, name), doc=f"`{name}`, by group and class.")


class OfClasses:
    analysis: Analysis
    whole: Any

    _page = "fit_with_classes"

    groups = _by_class("groups")
    column_groups = _by_class("column_groups")
    p = _by_class("p")
    column_p = _by_class("column_p")
    rates = _by_class("rates")
    column_rates = _by_class("column_rates")
    pbar = _by_class("pbar")
    column_pbar = _by_class("column_pbar")
    size = _by_class("size")
    activity = _by_class("activity")
    setting_rates = _by_class("setting_rates")
    p_lower = _by_class("p_lower")
    p_upper = _by_class("p_upper")
    rates_lower = _by_class("rates_lower")
    rates_upper = _by_class("rates_upper")
    column_rates_lower = _by_class("column_rates_lower")
    column_rates_upper = _by_class("column_rates_upper")
    activity_lower = _by_class("activity_lower")
    activity_upper = _by_class("activity_upper")
    setting_rates_lower = _by_class("setting_rates_lower")
    setting_rates_upper = _by_class("setting_rates_upper")
    alike = _by_class("alike")
    r0_by_alike = _by_class("r0_by_alike")
    r0 = _by_class("r0")

    @cached_property
    def divided(self) -> Projection:
        """The matrices by class, in the surveyed population. Not a public interface."""
        from phifit.api.projection import Projection
        from phifit.projection.projecting import project

        return Projection._of(project(self.whole))

    @property
    def contacts(self) -> Contacts:
        """The fitted contacts by group and class, as a jax pytree."""
        return self.divided.contacts

    @property
    def phi(self) -> pd.DataFrame:
        """One of the phi that give `p`: each class has the u of its group."""
        own, found, count = self.whole.affinity, self.divided.cases[0].mixing, len(self._classes.names)
        products = (own.psi - own.phi).repeat(count, 0).repeat(count, 1)
        return self.divided.layout.frame(ratio(found.p, found.pbar) - products)

    @property
    def reported_activity(self) -> pd.Series:
        """The mean contacts that each class's participants reported. NaN where there are none."""
        return self.divided.layout.series(self._classes.reported.ravel(), "reported_activity")

    @property
    def _classes(self) -> SurveyedClasses:
        assert self.analysis.classes is not None
        return self.analysis.classes

    def class_keys(self) -> dict[str, Any]:
        """Not a public interface."""
        whole = {
            name: getattr(self.whole, name)
            for name in ("groups", "column_groups", "rates", "activity", "phi")
        }
        return {"alike": self.alike, "r0_by_alike": self.r0_by_alike, "whole": whole}

    def summary(self, verbose: bool = False) -> str:
        """The text that `phifit fit` prints.

        Args:
            verbose: add phi, the other methods' errors and the solver's account.
        """
        from phifit.report.class_text import class_lines

        return "\n".join([self.whole.summary(verbose), *class_lines(self._classes, self.divided)])
