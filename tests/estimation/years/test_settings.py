"""Reading settings, and fitting them in bands."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit

PEOPLE = pd.DataFrame({"part_id": [1, 2], "part_age": [8, 40]})
CONTACTS = pd.DataFrame(
    {
        "part_id": [1, 1, 1, 2, 2],
        "cnt_age_exact": [9, 38, 45, 7, 50],
        "cnt_home": ["TRUE", "TRUE", "FALSE", "FALSE", None],
        "cnt_school": [1, 0, 1, 0, 0],
        "place": ["School", "home", "school", "park", None],
    }
)
SIZE = {"young": 100, "old": 300}
HOME, SCHOOL = np.array([[1.5, 2.1], [0.7, 1.2]]), np.array([[6.5, 0.9], [0.3, 0.1]])


def by_setting(contacts=CONTACTS, **options):
    found = phifit.tabulate(PEOPLE, contacts, {"0-19": 5, "20+": 9}, age_limits=(0, 20), **options)
    return {name: table.tolist() for name, table in found.survey.observation.settings.items()}, " ".join(
        found.warnings
    )


def long(**tables):
    rows = [
        (name, own, other, table[i][j])
        for name, table in tables.items()
        for i, own in enumerate(SIZE)
        for j, other in enumerate(SIZE)
    ]
    return pd.DataFrame(rows, columns=["setting", "from", "to", "value"])


def test_a_contact_counts_once_in_the_first_setting_named():
    tables, said = by_setting(settings="school,home")
    assert tables == {"school": [[1, 1], [0, 0]], "home": [[0, 1], [0, 0]], "other": [[0, 0], [1, 1]]}
    assert "1 contacts are in several settings" in said
    assert "1 contacts of unknown setting" in said
    assert by_setting(settings=["home", "school"])[0]["home"] == [[1, 1], [0, 0]]


def test_one_column_can_hold_the_settings():
    assert list(by_setting(setting_column="place")[0]) == ["School", "home", "park", "other"]
    assert by_setting(setting_column="place", settings="school")[0] == {
        "school": [[1, 1], [0, 0]],
        "other": [[0, 1], [1, 1]],
    }


@pytest.mark.parametrize(
    ("contacts", "options", "message"),
    [
        (CONTACTS, {"settings": "home,pub"}, "no column names the setting pub.*--setting-column"),
        (CONTACTS, {"settings": "pub", "setting_column": "place"}, "no row has the setting pub.*park"),
        (CONTACTS, {"settings": "home,Home"}, "already in use"),
        (
            CONTACTS.assign(cnt_school=[1, 2, 1, 2, 2]),
            {"settings": "school"},
            "cnt_school.*neither yes nor no",
        ),
    ],
)
def test_settings_that_cannot_be_read(contacts, options, message):
    with pytest.raises(phifit.InputError, match=message):
        by_setting(contacts, **options)


@pytest.mark.parametrize("total", [{}, {"all": HOME + SCHOOL}, {"sum of both": HOME + SCHOOL}])
def test_reciprocal_tables_of_rates_come_back_as_they_are(total, tmp_path):
    survey = phifit.read_survey(long(home=HOME, school=SCHOOL, **total), SIZE, setting_column="setting")
    phifit.fit(survey, method="exact").save(tmp_path / "fit.json")
    fit = phifit.load(tmp_path / "fit.json")
    assert_allclose(list(fit.setting_rates.values()), [HOME, SCHOOL], atol=1e-6)
    closed = fit.project(scale={"school": 0})
    assert_allclose(closed.rates, HOME, atol=1e-6)
    assert closed.relative_r0 == pytest.approx(
        np.linalg.eigvals(HOME).max() / np.linalg.eigvals(HOME + SCHOOL).max()
    )
    assert_allclose(closed.export("long")["settings"].loc["home", "rate"], HOME.ravel(), atol=1e-6)


def test_what_a_total_leaves_is_other_and_shares_are_refused():
    survey = phifit.read_survey(long(home=HOME, total=HOME + SCHOOL), SIZE, setting_column="setting")
    assert_allclose(survey.observation.settings["other"], SCHOOL)
    shares = long(home=[[0.5, 0.5], [0.2, 0.8]], school=[[0.9, 0.1], [0.6, 0.4]])
    with pytest.raises(phifit.InputError, match="how large each setting is"):
        phifit.read_survey(shares, SIZE, setting_column="setting")
    with pytest.raises(phifit.InputError, match=r"no column names the settings.*--setting-column"):
        phifit.read_survey(shares, SIZE, settings="home")


def test_a_fit_without_settings_cannot_be_scaled():
    fit = phifit.fit(phifit.Survey(HOME, size=[100, 300]), method="exact")
    with pytest.raises(phifit.InputError, match=r"no settings.*--settings"):
        fit.project(scale={"school": 0})


def test_settings_leave_a_fit_in_bands_as_it_was_and_survive_the_written_tables(tabulation, tmp_path):
    fit = phifit.fit(tabulation, ages="bands", bootstrap=40)
    for name, text in tabulation.files().items():
        (tmp_path / name).write_text(text)
    assert_allclose(phifit.fit(phifit.read_survey(tmp_path)).rates, fit.rates)
    read = phifit.read_survey(tmp_path / "settings.csv", tmp_path / "groups.csv", setting_column="setting")
    again = phifit.fit(read, bootstrap=40)
    assert_allclose(list(again.setting_rates.values()), list(fit.setting_rates.values()))
    widths = [
        np.ptp([(closed := item.project(scale={"school": 0})).relative_r0_lower, closed.relative_r0_upper])
        for item in (fit, again)
    ]
    assert 0.01 < min(widths) < max(widths) < 3 * min(widths)
