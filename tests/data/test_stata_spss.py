"""Stata and SPSS files give what the same records give as text."""

import sys

import numpy as np
import pandas as pd
import pytest

import phifit
from phifit import InputError

PEOPLE = pd.DataFrame({"part_id": [1, 2, 3], "part_age": [5, 40, 98], "part_gender": [1, 2, 2]})
CONTACTS = pd.DataFrame(
    {
        "part_id": [1, 1, 2, 2, 2],
        "cnt_age_group": [1, 2, 2, 8, 9],
        "touch": [1, 2, 2, 2, 2],
        "cnt_home": [1, 0, 0, 0, 0],
        "n": [1, 10, 1, 1, np.nan],
    }
)
LABELS = {
    "part_age": {98: "Don't know"},
    "part_gender": {1: "1. Male", 2: "2. Female"},
    "cnt_age_group": {1: "Under 18", 2: "18 and over", 8: "Refused", 9: "Refused"},
    "touch": {1: "No", 2: "Yes"},
    "cnt_home": {0: "Not selected", 1: "At home"},
    "n": {10: "Ten or more"},
}


@pytest.fixture(params=["stata 114", "stata 118", "spss"])
def save(request, tmp_path):
    def saved(table, name, labels=LABELS):
        path, own = tmp_path / name, {column: labels[column] for column in table if column in labels}
        if request.param == "spss":
            pytest.importorskip("pyreadstat").write_sav(table, path, variable_value_labels=own)
        else:
            table.to_stata(path, write_index=False, value_labels=own, version=int(request.param[-3:]))
        return path

    return saved


def test_labels_are_read_and_codes_still_pick_rows(save):
    files = save(PEOPLE, "people"), save(CONTACTS, "contacts")

    def counts(**options):
        return phifit.tabulate(*files, age_limits=[0, 18], **options).counts.to_numpy().tolist()

    result = phifit.tabulate(*files, age_limits=[0, 18], settings="home")
    assert (result.dropped["participants_missing_age"], result.dropped["contacts_missing_age"]) == (1, 2)
    assert "home 33%" in result.summary()
    assert counts(where="touch=yes") == counts(where="touch=2") == [[0, 1], [0, 1]]
    assert counts(where="touch=no") == counts(where="touch=1") == [[1, 0], [0, 0]]
    assert counts(where="part_gender=F") == [[0, 0], [0, 1]]
    assert counts(contact_weights="n") == [[1, 10], [0, 1]]


def test_a_code_without_a_label_is_no_age(save):
    files = save(PEOPLE, "people"), save(CONTACTS.assign(cnt_age_group=[1, 2, 2, 2, 7]), "contacts")
    with pytest.raises(InputError, match="row 5, column cnt_age_group: 'code 7' is not an age"):
        phifit.tabulate(*files, age_limits=[0, 18])


def test_a_long_table_and_its_groups(save):
    labels = {name: {1: "young", 2: "old"} for name in ("source", "target", "group")}
    table = pd.DataFrame({"source": [1, 1, 2, 2], "target": [1, 2, 1, 2], "rate": np.float32([0.1, 2, 1, 3])})
    groups = pd.DataFrame({"group": [2, 1], "size": [200, 100]})
    survey = phifit.read_survey(save(table, "table", labels), save(groups, "groups", labels))
    assert survey.size.to_dict() == {"young": 100, "old": 200}
    assert survey.table.iloc[0].tolist() == pytest.approx([0.1, 2])


def test_dates_are_dates(save):
    people = PEOPLE.assign(date=pd.to_datetime(["2020-05-01", "2020-04-01", "2020-04-01"]))
    result = phifit.tabulate(save(people, "people"), save(CONTACTS, "contacts"), age_limits=[0], time="date")
    assert result.to_dict()["surveys"] == ["2020-04-01", "2020-05-01"]


def test_a_damaged_file_is_refused(save):
    path = save(PEOPLE, "people")
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match=r"not a readable (Stata|SPSS) file"):
        phifit.tabulate(path, CONTACTS, age_limits=[0])


def test_declared_missing_values_are_missing(tmp_path):
    pyreadstat, contacts = (
        pytest.importorskip("pyreadstat"),
        pd.DataFrame({"part_id": [1, 1], "cnt_age": [5, 66]}),
    )
    pyreadstat.write_sav(contacts, tmp_path / "c.sav", missing_ranges={"cnt_age": [{"lo": 60, "hi": 70}]})
    lettered = contacts.assign(cnt_age=pd.Series([5, "a"], dtype=object))
    pyreadstat.write_dta(lettered, tmp_path / "c.dta", missing_user_values={"cnt_age": ["a"]})
    for name in ("c.sav", "c.dta"):
        assert phifit.tabulate(PEOPLE, tmp_path / name, age_limits=[0]).dropped["contacts_missing_age"] == 1


def test_spss_without_its_package_says_what_to_install(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"phifit\[spss\]"):
        phifit.read_survey(write(b"$FL2@(#) SPSS DATA FILE"))
