"""A row of a few contacts does not set its group's activity alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit

SIZE, PEOPLE = np.array([1000, 3000, 3000]), np.array([100, 300, 300])


def activities(own, method="auto"):
    counts = np.array([own, [50, 900, 700], [34, 700, 800]])
    survey = phifit.Survey(counts, size=SIZE, participants=PEOPLE, fill_empty_rows=method != "auto")
    return phifit.fit(survey, method=method).rates.sum(axis=1).to_numpy()


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_no_record_moves_a_rate_far_and_a_full_row_stands_alone(method):
    rates = np.array([activities([0, count, 0], method)[0] for count in range(16)])
    assert np.abs(np.diff(np.log(rates))).max() < np.log(2.1)
    assert 0.2 < rates[1] < 0.84, "between its own 0.01 and the 0.84 that the others report"
    assert_allclose(activities([0, 15, 0], method), [0.15, 5.5, 1534 / 300])


def test_it_is_said():
    with pytest.warns(
        phifit.PhifitWarning, match="too few contacts to set their own activity.*reports 1 in all"
    ):
        activities([0, 1, 0])


def uk(data_folder, where, contacts=None):
    files = [data_folder / "polymod" / f"{name}.csv" for name in ("participants", "contacts", "population")]
    files[1] = files[1] if contacts is None else contacts
    return phifit.tabulate(*files, age_limits=range(0, 75, 5), where={"country": "United Kingdom"} | where)


@pytest.mark.slow
@pytest.mark.parametrize("ages", ["bands", "years"])
def test_the_one_work_contact_of_uk_children(data_folder, ages):
    people, contacts = (
        pd.read_csv(data_folder / "polymod" / f"{name}.csv") for name in ("participants", "contacts")
    )
    children = people.part_id[(people.country == "United Kingdom") & people.part_age.between(5, 9)]
    lone = contacts.part_id.isin(children) & (contacts.cnt_work == 1)
    assert lone.sum() == 1
    kept, deleted = (
        phifit.fit(uk(data_folder, {"cnt_work": 1}, rows), ages=ages).rates.sum(axis=1)
        for rows in (contacts, contacts[~lone])
    )
    assert_allclose(kept, deleted, rtol=0.35)


@pytest.mark.slow
@pytest.mark.parametrize("ages", ["bands", "years"])
def test_no_replicate_of_uk_schools_fails(data_folder, ages):
    fit = phifit.fit(uk(data_folder, {"cnt_school": 1}), ages=ages, bootstrap=100)
    assert fit.to_dict()["bootstrap"]["failed"] == 0
