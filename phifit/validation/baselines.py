"""The usual ways to move a contact matrix to another population. M0 to M2 are Arregui et al.'s (2018)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from phifit.arrays import Floats, ratio, row_shares
from phifit.data.countries import prem_matrices
from phifit.data.observation import Observation
from phifit.data.years import YearGrid, limits_of
from phifit.errors import NoAnswerError, name_some
from phifit.theory.scaling import scaling


@dataclass(frozen=True, eq=False)
class Destination:
    """What a prediction may know of the target."""

    pbar: Floats
    # None where the target's own shares of contacts are given, which then play the part of sizes.
    size: Floats | None


def at_random(source: Observation, to: Destination) -> Floats:
    return _raked(source.layout.mask.astype(float), to.pbar)


def unchanged(source: Observation, to: Destination) -> Floats:
    return _rates(source, to)[0]


def reciprocal(source: Observation, to: Destination) -> Floats:
    """(c_ij T'_i + c_ji T'_j) / 2 T'_i."""
    rates, _, new = _rates(source, to)
    return _reciprocal(rates, new)


def density_corrected(source: Observation, to: Destination) -> Floats:
    """Reciprocity at the old sizes, then c_ij T'_j / T_j."""
    rates, old, new = _rates(source, to)
    return _reciprocal(rates, old) * ratio(new, old)


def raking(source: Observation, to: Destination) -> Floats:
    """Iterative proportional fitting of (reported + 1) / (expected at random + 1), both ways added up."""
    _require_no_blanks(source)
    # Shares and rates have no sample size against which to add one.
    reported, extra = (
        (source.pbar[:, None] * source.observed, 0) if source.counts is None else (source.counts, 1)
    )
    expected = np.outer(reported.sum(axis=1), source.pbar)
    kernel = ratio(reported + reported.T + extra, expected + expected.T + extra)
    return _raked(kernel * source.layout.mask, to.pbar)


def looked_up(country: str, target: Observation) -> Floats:
    """Prem et al.'s matrix in the target's groups. Within a band, contacts go by the numbers of people."""
    layout, grid = target.layout, YearGrid()
    if target.size is None or len(limits_of(layout)) != len(layout):
        raise NoAnswerError("it is for groups by age alone, with their sizes")
    tables = list(prem_matrices(country).values())
    people = grid.split(layout, target.size) if target.records is None else target.records.size
    bands, groups = grid.member(grid.layout(list(tables[0].index))), grid.member(layout)
    partners = bands * ratio(people[:, None], people @ bands)
    return row_shares(groups.T @ (people[:, None] * bands) @ np.sum(tables, axis=0) @ partners.T @ groups)


BASELINES: dict[str, Callable[[Observation, Destination], Floats]] = {
    "proportionate": at_random,
    "matrix unchanged (M0)": unchanged,
    "reciprocity (M1)": reciprocal,
    "density correction (M2)": density_corrected,
    "raking": raking,
}


def baseline(name: str, sources: Sequence[Observation], to: Destination) -> Floats:
    """A baseline's shares. Several surveys give the mean of their shares."""
    return np.mean([row_shares(BASELINES[name](source, to)) for source in sources], axis=0)


def _rates(source: Observation, to: Destination) -> tuple[Floats, Floats, Floats]:
    """The source's contacts per person, its sizes, and the target's sizes."""
    _require_no_blanks(source)
    if silent := np.flatnonzero(~(source.reported | source.filled) & (to.pbar > 0)).tolist():
        raise NoAnswerError(
            f"the fitted survey has no reports from {name_some(map(source.layout.name, silent))}"
        )
    if to.size is None or source.size is None:
        return source.observed, source.pbar, to.pbar
    activity = ratio(source.pbar, source.size) if source.activity is None else source.activity
    return activity[:, None] * source.observed, source.size, to.size


def _require_no_blanks(source: Observation) -> None:
    """These methods say nothing of a blank cell, and taking it for 0 would be unfair to them."""
    if source.missing is not None:
        raise NoAnswerError("the table has blank cells")


def _reciprocal(rates: Floats, size: Floats) -> Floats:
    flows = size[:, None] * rates
    return ratio(flows + flows.T, 2 * size[:, None])


def _raked(kernel: Floats, pbar: Floats) -> Floats:
    psi = scaling(kernel, pbar)
    if psi is None:
        raise NoAnswerError("the table's zeros leave no matrix with these margins")
    return psi * pbar
