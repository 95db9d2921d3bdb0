"""Rules that make the two sexes' total activities equal."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phifit.arrays import Floats, is_single, namespace, ratio, row_shares, times
from phifit.errors import InputError, NoAnswerError


def balance_activity(
    row_size: ArrayLike,
    row_activity: ArrayLike,
    column_size: ArrayLike,
    column_activity: ArrayLike,
    weight: float = 0.5,
) -> tuple[Floats, Floats]:
    """Both sexes' activities under Garnett and Anderson's geometric rule.

    The common total is rows ** weight * columns ** (1 - weight), so 1 keeps the rows' sex as it reports.

    Args:
        row_size: the people in each group of the rows' sex.
        row_activity: the partners that each of them seeks.
        column_size: the other sex's people.
        column_activity: the partners that each of those seeks.
        weight: that of the rows' sex, from 0 to 1.
    """
    _check_weight(weight)
    men, rows, women, columns = _floats(row_size, row_activity, column_size, column_activity)
    row_total, column_total = _total(rows * men), _total(columns * women)
    total = row_total**weight * column_total ** (1 - weight) * (row_total * column_total > 0)
    return rows * ratio(total, row_total), columns * ratio(total, column_total)


def female_choice(
    phi: ArrayLike,
    male_size: ArrayLike,
    male_activity: ArrayLike,
    female_size: ArrayLike,
    female_activity: ArrayLike,
    choice: float = 0.5,
) -> tuple[Floats, Floats]:
    """Men's and women's activities under the scheme in the appendix of Blythe et al. (1991).

    phi has a row for each male group. At choice 1 women meet their targets, and the partnerships that they
    ask for are shared among male groups in proportion to the mean phi that women have for each.

    Args:
        phi: the affinities, with men as rows.
        male_size: the men in each group.
        male_activity: the partners that each man seeks.
        female_size: the women in each group.
        female_activity: the partners that each woman seeks.
        choice: how far women decide, from 0 to 1.
    """
    _check_weight(choice)
    affinity, men, male_target, women, female_target = _floats(
        phi, male_size, male_activity, female_size, female_activity
    )
    if is_single(men, women) and (men.sum() <= 0 or women.sum() <= 0):
        return np.zeros_like(men), np.zeros_like(women)
    asked_of_men = _shared_out(times(affinity, women), men, _total(women * female_target))
    asked_of_women = _shared_out(times(affinity.swapaxes(-1, -2), men), women, _total(men * male_target))
    return (
        (1 - choice) * male_target + choice * asked_of_men,
        choice * female_target + (1 - choice) * asked_of_women,
    )


def _floats(*given: Any) -> list[Any]:
    """Convert each to a numpy array of floats, unless it is a jax array."""
    return [np.asarray(item, float) if namespace(item) is np else item for item in given]


def _total(values: Any) -> Any:
    return values.sum(axis=-1, keepdims=True)


def _shared_out(popularity: Any, size: Any, total: Any) -> Any:
    xp = namespace(popularity, size, total)
    popularity = xp.where(size > 0, popularity, 0)
    impossible = (popularity.min(axis=-1, keepdims=True) < 0) | (_total(popularity) == 0)
    if is_single(popularity) and impossible.any():
        raise NoAnswerError(
            "female choice shares partners out by each group's mean phi, but one is negative or all are 0",
            "Use the geometric rule, or a phi in [0, 1] (method bounded).",
        )
    return xp.where(impossible, np.nan, ratio(total * row_shares(popularity), size))


def _check_weight(weight: float) -> None:
    if not 0 <= weight <= 1:
        raise InputError(f"the balancing weight is {weight}", "Give a number from 0 to 1.")
