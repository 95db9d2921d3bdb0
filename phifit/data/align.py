"""Putting several surveys of the same groups in one order."""

from dataclasses import replace
from typing import Any

import numpy as np

from phifit.arrays import Indices
from phifit.data.labels import match_order
from phifit.data.layout import Layout
from phifit.data.observation import Observation
from phifit.data.sexes import refuse_swap
from phifit.data.survey import Survey, survey_of
from phifit.errors import InputError


def align(surveys: Any) -> list[Observation]:
    """A Survey, a tabulation or a list of them, as observations that share the first one's Layout."""
    return [survey.observation for survey in align_surveys(surveys)]


def align_surveys(given: Any) -> list[Survey]:
    surveys = _flattened(given)
    if not surveys:
        raise InputError("no survey was given", "Give at least one.")
    if len(surveys) == 1:
        return surveys
    names = [
        survey.name or str(survey.observation.time or f"survey {number}")
        for number, survey in enumerate(surveys, 1)
    ]
    names = [f"{name} ({number})" if names.count(name) > 1 else name for number, name in enumerate(names, 1)]
    sexes = next((found for survey in surveys if (found := survey.observation.layout.sexes)), ())
    layout = surveys[0].observation.layout
    layout = layout if layout.sexes == sexes else replace(layout, sexes=sexes)
    return [in_layout(survey, layout, name, names[0]) for survey, name in zip(surveys, names, strict=True)]


def in_layout(survey: Survey, layout: Layout, name: str, against: str) -> Survey:
    """The survey with its groups matched by label to a layout, which `against` names in messages."""
    old = survey.observation
    order = in_order_of(old.layout, layout, name, against)
    cells = np.ix_(order, order)
    if not np.array_equal(old.layout.mask[cells], layout.mask):
        raise InputError(f"its links differ from those of {against}", "Give both the same links.", name)
    changes: dict[str, Any] = {
        field: value[cells if value.ndim == 2 else order]
        for field, value in vars(old).items()
        if isinstance(value, np.ndarray)
    }
    if (people := old.respondents) is not None:
        changes["respondents"] = people
        if (order != np.arange(len(order))).any():
            moved = replace(people, group=np.argsort(order)[people.group], tally=people.tally[:, order])
            if people.by_setting is not None:
                moved = replace(moved, by_setting=people.by_setting[:, :, order])
            changes["respondents"] = moved
    if old.lengths is not None:
        changes["lengths"] = replace(old.lengths, group=np.argsort(order)[old.lengths.group])
    if (classes := old.classes) is not None:
        changes["classes"] = replace(
            classes,
            size=classes.size[order],
            group=np.argsort(order)[classes.group],
            tally=classes.tally[:, order],
        )
    if old.settings is not None:
        changes["settings"] = {setting: table[cells] for setting, table in old.settings.items()}
    return survey_of(replace(old, layout=layout, name=name, **changes), survey._table[cells])


def in_order_of(own: Layout, wanted: Layout, name: str, against: str) -> Indices:
    """The place among its own groups of each wanted one."""
    if own.two_sex != wanted.two_sex:
        raise InputError(f"only one of it and {against} has two sexes", "Read both in the same way.", name)
    refuse_swap(own.sexes, wanted.sexes, against, name)
    return np.concatenate(
        [
            match_order(own.labels[side], wanted.labels[wanted_side], name, f"those of {against}")
            + (side.start or 0)
            for side, wanted_side in zip(own.sides, wanted.sides, strict=True)
        ]
    )


def _flattened(given: Any) -> list[Survey]:
    if isinstance(given, Survey):
        return [given]
    if isinstance(given, list | tuple):
        return [survey for item in given for survey in _flattened(item)]
    if hasattr(type(given), "surveys"):
        return list(given.surveys)
    raise InputError(
        f"a {type(given).__name__} is not a survey",
        "Make one with phifit.Survey, phifit.read_survey or phifit.tabulate.",
    )
