"""Whether a panel can tell people tiring from a change in their contacts."""

from collections.abc import Sequence

import numpy as np

from phifit.arrays import row_shares
from phifit.data.age_records import earlier_diaries
from phifit.data.observation import Observation
from phifit.errors import InputError
from phifit.model.counts.surface import FATIGUE_STAGES
from phifit.notices import Notice

# The effective numbers of diaries that give the correction to within 25% and 10%, if the standard
# deviation of contacts per diary equals the mean.
FEWEST, FEW = 16, 100


def fatigue_warnings(surveys: Sequence[Observation]) -> list[str]:
    """Warn or refuse where the panel says too little about fatigue.

    Fatigue shows only where people who have kept different numbers of diaries answer at the same time.
    The test is the variance of each time's correction, in a linear model with time and stage as factors.
    """
    persons = [_diaries_persons(item) for item in surveys]
    stages = [np.searchsorted(FATIGUE_STAGES, own, "right") - 1 for own in earlier_diaries(persons)]
    counts = np.array([np.bincount(own, minlength=len(FATIGUE_STAGES)) for own in stages], float)
    shares = row_shares(counts)
    information = (np.diag(counts.sum(axis=0)) - counts.T @ shares)[1:, 1:]
    variances = (
        shares[:, 1:] * np.linalg.solve(information + 1e-9 * np.eye(len(information)), shares[:, 1:].T).T
    ).sum(axis=1)
    if not variances.any():
        raise InputError("nobody kept a second diary, so nobody can have tired", "Check --person.", "fatigue")
    worth, time = 1 / variances.max(), surveys[int(variances.argmax())].name
    if worth < FEWEST:
        cause = (
            "too few people join after the first time, so the data cannot tell tiring from a fall in "
            f"contacts: at {time}, the correction would rest on the equal of {int(worth)} diaries"
        )
        raise InputError(cause, "Leave it out, and expect later times to be somewhat too low.", "fatigue")
    warning = Notice(
        "weak_fatigue",
        f"few people join late, so the correction for fatigue is weakly fixed: at {time}, it rests on "
        f"the equal of {worth:.0f} diaries.",
    )
    return [warning] * bool(worth < FEW)


def _diaries_persons(survey: Observation) -> np.ndarray | None:
    if survey.records is not None:
        return survey.records.persons
    return None if survey.respondents is None else survey.respondents.persons
