"""Days, codes, totals and units are known by what they are, in words that no list foresaw."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import phifit
from phifit import InputError

INPUTS = Path(__file__).parent / "inputs"
PEOPLE, CONTACTS, DAYS = (
    pd.read_csv(INPUTS / "day_file" / f"{name}.csv") for name in ("participants", "contacts", "days")
)
ONE_DAY = CONTACTS[CONTACTS["studyDay"] == 1].drop(columns="studyDay")
COUNTS = [[50, 20, 10], [20, 60, 10], [10, 10, 70]]
RATES = "g,0-19,20-64,65+\n0-19,8,4.5,0.5\n20-64,1.5,7,0.67\n65+,0.5,2,2.5\n"


def tabulate(contacts, people=PEOPLE, **options):
    return phifit.tabulate(people, contacts, age_limits=[0, 20], **options)


def with_day(name, values, file=CONTACTS):
    return file.assign(**{name: np.array(values)[file["studyDay"] - 1]}).drop(columns="studyDay")


def said(result):
    return " ".join(result.warnings)


def advised_renaming(text):
    return re.search(r"--rename (\w+=day)", str(text))[1]


@pytest.fixture
def read(tmp_path):
    def survey(table, groups=None):
        (tmp_path / "t.csv").write_text(table, "utf-8")
        (tmp_path / "g.csv").write_text(groups or "", "utf-8")
        return phifit.read_survey(tmp_path / "t.csv", groups=groups and tmp_path / "g.csv")

    return survey


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Tag", [1, 2]),
        ("sweep", [1, 2]),
        ("when", ["2020-03-01", "2020-03-02"]),
        ("filled_in", ["01/03/2020", "02/03/2020"]),
        ("wd", ["Mon", "Saturday"]),
        ("form", ["Day 1", "Day 2"]),
    ],
)
def test_days_under_other_names_give_contacts_a_day(name, values):
    result = tabulate(with_day(name, values))
    assert (result.rates == 1).all(axis=None) and result.participants.sum() == 120


@pytest.mark.parametrize(("name", "values"), [("q7", [1, 2]), ("start_date", ["2020-03-01", "2020-03-02"])])
def test_a_column_that_runs_like_days_is_named_with_advice_that_works(name, values):
    contacts = with_day(name, values)
    assert (tabulate(contacts, rename=advised_renaming(said(tabulate(contacts)))).rates == 1).all(axis=None)


def test_what_describes_each_contact_divides_no_diary():
    dates = pd.date_range("2000-01-01", periods=len(ONE_DAY)).astype(str)
    result = tabulate(ONE_DAY.assign(tag=range(len(ONE_DAY)), known=dates, place=[1, 2] * 80))
    assert (result.rates == 1).all(axis=None) and not result.warnings
    assert tabulate(with_day("created_at", ["2020-03-01", "2020-03-02"])).participants.sum() == 80


def test_a_column_for_each_day_is_ticked_and_is_not_itself_the_day():
    contacts = pd.concat([ONE_DAY.assign(day_1=1, day_2=0), ONE_DAY.assign(day_1=0, day_2=1)])
    assert "--where day_1=yes" in said(tabulate(contacts))
    assert (tabulate(contacts, where="day_1=yes").rates == 1).all(axis=None)


def test_refusals_of_day_files_blame_the_right_file():
    with pytest.raises(InputError, match=r"^contacts: it has no studyDay"):
        tabulate(ONE_DAY, [PEOPLE, DAYS])
    pd.testing.assert_frame_equal(tabulate([CONTACTS[:100], CONTACTS[100:]]).rates, tabulate(CONTACTS).rates)
    files = with_day("q7", [1, 2]), [PEOPLE, with_day("q7", [1, 2], DAYS[["part_id", "studyDay"]])]
    with pytest.raises(InputError) as refusal:
        tabulate(*files)
    assert (tabulate(*files, rename=advised_renaming(refusal.value)).rates == 1).all(axis=None)


@pytest.mark.parametrize("code", [77, 88, 99, 120])
def test_a_code_that_could_be_an_age(code):
    coded = ONE_DAY.replace({"cnt_age_exact": {10: code}})
    assert (tabulate(coded.assign(cnt_age_est_min=5, cnt_age_est_max=9)).rates == 1).all(axis=None)
    assert f"80 rows have the age {code}" in said(tabulate(coded))
    ages = coded.pop("cnt_age_exact")
    ranges = coded.assign(cnt_age_est_min=ages, cnt_age_est_max=ages)
    assert f"80 rows have the age {code}" in said(tabulate(ranges))


@pytest.mark.parametrize(
    "age", ["22 Monate", "22 mois", "22 meses", "30 semanas", "40 Tage", "10 y.o.", "baby"]
)
def test_ages_with_units(age):
    contacts = ONE_DAY.assign(cnt_age_exact=[age, "40"] * 80)
    assert (tabulate(contacts).rates == 1).all(axis=None)


def test_the_unit_of_age_may_have_its_own_column():
    contacts = ONE_DAY.assign(cnt_age_exact=22)
    for units in (["months", "years"], ["D", "Y"], ["Week(s)", ""]):
        assert (tabulate(contacts.assign(cnt_age_unit=units * 80)).rates == 1).all(axis=None)
    with pytest.raises(InputError, match="column cnt_age_unit: '1' is not a unit of age"):
        tabulate(contacts.assign(cnt_age_unit=[1, 2] * 80))


@pytest.mark.parametrize(
    "text",
    [
        "g,a,b,Yht,c\na,50,20,80,10\nb,20,60,90,10\nYht,80,90,260,90\nc,10,10,90,70\n",
        "g,1,2,3,9\n1,50,20,10,80\n2,20,60,10,90\n3,10,10,70,90\n9,80,90,90,260\n",
    ],
)
def test_exact_margins_go_wherever_they_stand(read, text):
    survey = read(text)
    assert survey.table.to_numpy().tolist() == COUNTS and "taken as a margin" in said(survey)


def test_a_subtotal_or_a_word_among_ages_draws_a_warning(read):
    subtotal = "g,a,b,ab,c\na,50,20,70,10\nb,20,60,80,10\nab,70,80,150,20\nc,10,10,20,70\n"
    assert "row 'ab' is the sum of 'a', 'b'" in said(read(subtotal))
    word = "g,0-19,20+,Nezjištěno\n0-19,50,20,3\n20+,20,60,4\nNezjištěno,1,2,1\n"
    assert "label it Unknown" in said(read(word))
    assert read(word.replace("Nezjištěno", "Unknown")).table.to_numpy().tolist() == [[50, 20], [20, 60]]
    assert "code for unknown age" in said(read(RATES, "age,pop\n0,2000\n20,6000\n65,2000\n99,50\n"))


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("Bevölkerung in Tsd.\nage,pop\n{}", 1000),
        ("age,population x1000\n{}", 1000),
        ("age,population\n,thousands\n{}", 1000),
        ("age,pop\n{}Note: figures in thousands\n", 1000),
        ("age,pop\n{}Note: rounded figures, in thousands of cases by hand\n", 1),
        ("Density in square miles\nage,pop\n{}", 1),
    ],
)
def test_thousands_wherever_they_are_stated(read, text, factor):
    assert read(RATES, text.format("0,2\n20,6\n65,2\n")).size.tolist() == [2 * factor, 6 * factor, 2 * factor]


def test_saved_results_name_files_without_their_folders(tmp_path):
    folder = INPUTS.resolve() / "total_as_999"
    files = [folder / f"{name}.csv" for name in ("participants", "contacts", "population")]
    (tmp_path / "rates.csv").write_text(f"A title\n{RATES}")
    fit = phifit.fit(phifit.read_survey(tmp_path / "rates.csv", groups=files[2]), method="exact")
    fit.save(tmp_path / "fit.json")
    counted = phifit.tabulate(*files, age_limits=[0, 20, 65])
    for text in (tmp_path / "fit.json").read_text(), said(counted), said(fit.project(files[2])):
        assert "population.csv: age '999'" in text
        assert folder.name not in text and tmp_path.name not in text
