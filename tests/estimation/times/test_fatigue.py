import numpy as np
import pandas as pd
import pytest

import phifit
from phifit.estimation.fatigue import fatigue_warnings


def waves(*members):
    people = pd.DataFrame(
        [(wave, person, 10 + 30 * (person % 2)) for wave, own in enumerate(members) for person in own],
        columns=["wave", "person", "part_age"],
    ).rename_axis("part_id")
    contacts = pd.DataFrame({"part_id": np.repeat(people.index, 2), "cnt_age_exact": [10, 40] * len(people)})
    population = pd.DataFrame({"lower_age": [0, 20], "population": [1000, 1000]})
    return phifit.tabulate(
        people.reset_index(), contacts, population, age_limits=[0, 20], time="wave", person="person"
    )


@pytest.mark.parametrize(
    "members",
    [
        [range(200)] * 3,
        [range(200), range(150), range(100)],
        [range(200), range(100), range(200)],
        [range(200), range(203), range(203)],
    ],
    ids=["all stay", "some leave", "some skip a wave", "three join late"],
)
def test_a_panel_that_joins_at_once_cannot_show_tiring(members):
    with pytest.raises(phifit.InputError, match="cannot tell tiring from a fall in contacts"):
        phifit.fit(waves(*members), fatigue=True)


def test_the_evidence_is_that_of_a_difference_of_two_means():
    """60 old hands beside 40 newcomers: the step has a variance of 1/60 + 1/40, and 60% of it is applied."""
    surveys = [item.observation for item in waves(range(60), range(100)).surveys]
    (warning,) = fatigue_warnings(surveys)
    assert f"{1 / (0.6**2 * (1 / 60 + 1 / 40)):.0f} diaries" in warning
    assert fatigue_warnings([item.observation for item in waves(range(200), range(400)).surveys]) == []
