"""Another fit or projection, whose contacts a schedule switches to."""

import os
from pathlib import Path

from phifit.arrays import Floats
from phifit.contacts.regrouping import regrouping
from phifit.data.groups.population import Population
from phifit.data.labels import label_keys
from phifit.data.layout import Layout
from phifit.data.sexes import refuse_swap
from phifit.data.years import bands_of, limits_of
from phifit.dynamics.settings import Section
from phifit.dynamics.source import MixingSource, held_rule, projected, read_source, settled
from phifit.errors import name_some
from phifit.inference.result import FitResult
from phifit.projection.result import ProjectionResult
from phifit.storage.saving import read_analysis

KEY = "contacts"


def switched_to(change: Section, layout: Layout, size: Floats, rule: str, sizes_alone: bool) -> MixingSource:
    """In the model's groups and its starting population. A path is taken from the model file's folder."""
    given = change.get(KEY)
    if isinstance(given, str | os.PathLike):
        given = FitResult(read_analysis(Path(change.file).parent / given))
    if not isinstance(given, FitResult | ProjectionResult):
        remedy = 'Give the path of a fit.json, "source", or in Python a fit or a projection.'
        raise change.error(KEY, f"is a {type(given).__name__}", remedy)
    other = (
        projected(given, None, scaled=True)
        if isinstance(given, ProjectionResult)
        else read_source(given, None, False)
    )
    assert other.fitted is not None
    by_age = bands_of(layout) and bands_of(other.layout)
    regroup = regrouping(other.fitted, limits_of(layout) if by_age else None)
    own = regroup.layout
    if label_keys(own.labels) != label_keys(layout.labels) or own.mask.tolist() != layout.mask.tolist():
        remedy = f"Fit it with the model's groups and links, in the same order: {name_some(layout.labels)}."
        raise change.error(KEY, f"has other groups or links ({name_some(own.labels)})", remedy)
    refuse_swap(own.sexes, layout.sexes, "the model", change.place(KEY))
    held = held_rule(regroup.rule(other.fitted, rule, sizes_alone), not sizes_alone)
    return settled(
        other.through(regroup), Population(size=size), regroup.rule(other.fitted, rule, True), held
    )
