"""A request that cannot fit is refused under the stated limit, before any of it is spent."""

import numpy as np
import pytest

import phifit
from phifit.memory import SETTING, require_room

HUGE = 10**9
COUNTS = [[50, 20, 10], [20, 60, 10], [10, 10, 70]]


@pytest.mark.parametrize(
    "ask",
    [
        lambda survey: phifit.fit(survey, bootstrap=HUGE),
        lambda survey: phifit.fit(survey, bootstrap=10**30),
        lambda survey: phifit.fit(survey, bootstrap=200, jobs=HUGE),
        lambda survey: phifit.fit(survey, family="low-rank", rank=HUGE),
        lambda survey: phifit.compare(survey, folds=HUGE),
        lambda survey: phifit.fit(survey, method="exact").equally_good(HUGE),
    ],
)
def test_a_huge_request_is_refused(ask):
    with pytest.raises(phifit.InputError, match="over the limit of 4 GB"):
        ask(phifit.Survey(COUNTS))


def test_the_limit_can_be_set_and_the_advice_keeps_under_it(monkeypatch):
    monkeypatch.setenv(SETTING, "0.001")
    with pytest.raises(phifit.InputError, match=r"limit of 0\.001 GB\. Ask for at most 200\."):
        require_room(201, "things", 125)
    require_room(200, "things", 125)
    with pytest.raises(phifit.InputError, match="1,000 lambdas"):
        phifit.sweep(phifit.Survey(COUNTS), lambdas=np.linspace(0.1, 1, 1000))
    monkeypatch.setenv(SETTING, "lots")
    with pytest.raises(phifit.InputError, match="a number of gigabytes"):
        require_room(1, "things", 1)
