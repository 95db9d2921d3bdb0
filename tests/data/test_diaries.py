"""Days, panels, codes and spellings in records."""

import re

import numpy as np
import pandas as pd
import pytest

import phifit
from phifit import InputError
from tests.data.records_as_text import frame, rates, said, tabulate

PEOPLE = "part_id,part_age\n1,5\n2,40\n"


def advice(text):
    return re.findall(r"--where (\S+?)\.?(?:\s|$)", str(text))


@pytest.mark.parametrize(
    "name",
    ["day", "studyDay", "diary_day", "sday_id", "Date", "cnt_date", "wave", "round", "obs_day", "DAYNO"],
)
def test_a_day_without_contacts_counts_where_a_day_file_lists_it(name):
    days = f"part_id,{name}\n1,1\n1,2\n2,1\n2,2\n"
    contacts = f"part_id,{name},cnt_age\n1,1,5\n1,1,6\n2,1,40\n2,1,41\n2,2,5\n2,2,42\n"
    assert rates(tabulate([PEOPLE, days], contacts)) == [[1, 0], [0.5, 1.5]]
    unlisted = tabulate(PEOPLE, contacts)
    assert rates(unlisted) == [[2, 0], [0.5, 1.5]]
    assert "rates may be too high" in said(unlisted)


def test_days_within_waves_with_times_of_day_and_an_undated_contact():
    people = "part_id,wave,part_age\n1,1,5\n1,2,5\n"
    stamps = ["1,2020-03-01 09:00", "1,2020-03-01 17:30", "1,", *["1,2020-03-02"] * 3, *["2,2020-06-01"] * 3]
    result = tabulate(people, "part_id,wave,date,cnt_age\n" + "".join(f"1,{stamp},5\n" for stamp in stamps))
    assert (rates(result)[0], result.participants.iloc[0]) == ([3, 0], 3)
    assert "1 contacts have no date" in said(result)


def test_a_participant_whom_the_day_file_lacks_keeps_their_contacts():
    contacts = "part_id,day,cnt_age\n1,1,5\n1,2,5\n2,1,40\n2,1,40\n"
    assert rates(tabulate([PEOPLE, "part_id,day\n1,1\n1,2\n"], contacts)) == [[1, 0], [0, 2]]


def test_a_day_file_outranks_the_participants_own_date():
    people, days = "part_id,part_age,dayofweek\n1,5,5\n", "part_id,day,dayofweek\n1,1,5\n1,2,6\n"
    result = tabulate([people, days], "part_id,day,cnt_age\n1,1,5\n", day_weights=True)
    assert rates(result)[0] == pytest.approx([5 / 7, 0])


def test_a_wave_that_only_the_contacts_give_picks_participants_too():
    people, contacts = "part_id,part_age\n1,5\n2,6\n", "part_id,wave,cnt_age\n1,1,5\n2,2,5\n"
    assert rates(tabulate(people, contacts, where="wave=2"))[0] == [1, 0]


def test_contacts_without_the_day_are_refused_and_the_advice_works():
    people, contacts = [PEOPLE, "part_id,studyDay\n1,1\n1,2\n2,1\n"], "part_id,tag,cnt_age\n1,2,5\n"
    for options in ({}, {"where": "studyDay=2"}, {"split": "studyDay"}):
        with pytest.raises(InputError, match=r"once for each studyDay.*--rename OLD=studyDay"):
            tabulate(people, contacts, **options)
    assert rates(tabulate(people, contacts, rename="tag=studyDay"))[0] == [0.5, 0]


def test_scattered_dates_are_not_taken_for_diaries():
    contacts = "part_id,date,cnt_age\n1,2020-03-01,5\n1,2020-03-09,5\n2,2020-03-20,40\n"
    with pytest.raises(InputError, match="several values of date") as refusal:
        tabulate(PEOPLE, contacts)
    rename = re.search(r"--rename (\S+\w)", str(refusal.value))[1]
    assert rates(tabulate(PEOPLE, contacts, rename=rename)) == [[2, 0], [0, 1]]


def test_ids_that_start_again_in_each_site():
    people, contacts = "part_id,site,part_age\n1,A,5\n1,B,40\n", "part_id,site,cnt_age\n1,A,5\n1,B,40\n"
    with pytest.raises(InputError, match="--split site"):
        tabulate(people, contacts)
    assert tabulate(people, contacts, split="site").counts.sum().tolist() == [1, 1]


def test_a_filter_meant_for_the_population_is_aimed_by_the_advice():
    people, contacts = "part_id,part_age,year\n1,5,2006\n2,40,2006\n", "part_id,cnt_age\n1,40\n2,5\n"
    population = frame("year,age,size\n2005,0,1\n2005,18,2\n2010,0,3\n2010,18,4\n")
    with pytest.raises(InputError, match="no row has year = 2010") as refusal:
        tabulate(people, contacts, population, where="year=2010")
    assert tabulate(people, contacts, population, where=advice(refusal.value)).size.tolist() == [3, 4]
    with pytest.raises(InputError, match="no contacts file has a column year"):
        tabulate(people, contacts, population, where=["population.year=2010", "contacts.year=2006"])


@pytest.mark.parametrize(
    ("cells", "group"),
    [
        *((f"{code},20,29", 1) for code in ("999", "-1", "-99", "99", "Don't know", "99 (refused)", "")),
        ("999,,", None),
        (",999,999", None),
        (",-1,-1", None),
        (",0,", None),
        (",0,999", None),
        (",10,", None),
        (",,50", None),
        (",65,999", 1),
        (",65,Inf", 1),
        (",65,-1", 1),
        (",,4", 0),
        (",-1,17", 0),
        (",29,20", 1),
        ("7,999,999", 0),
        ("30 months,,", 0),
        ("newborn,,", 0),
        ("adult,20,64", 1),
    ],
)
def test_whatever_is_known_of_an_age_is_used(cells, group):
    contacts = f"part_id,cnt_age_exact,cnt_age_est_min,cnt_age_est_max\n1,{cells}\n2,,20,29\n"
    assert rates(tabulate(PEOPLE, contacts))[0] == [group == 0, group == 1]


def test_reversed_ranges_and_heaped_ages_are_reported():
    contacts = "part_id,cnt_age_exact,cnt_age_est_min,cnt_age_est_max\n1,,29,20\n2,99,,\n"
    warnings = said(tabulate(PEOPLE, contacts))
    assert "1 age ranges have their ends reversed, as 29 to 20 in row 1" in warnings
    assert rates(tabulate(PEOPLE, contacts, where=advice(warnings))) == [[0, 1], [0, 0]]


@pytest.mark.parametrize("cell", ["3o", "39-30", "about 30", "thirty"])
def test_the_cell_at_fault_is_blamed(cell):
    with pytest.raises(InputError, match=f"row 3, column cnt_age: '{cell}' is not an age"):
        tabulate(PEOPLE, f"part_id,cnt_age\n1,18-29\n1,unsure\n1,{cell}\n")


@pytest.mark.parametrize("answers", ["Y N", "T F", "yes n", "TRUE 0", "Ja Nein", "oui non"])
@pytest.mark.parametrize("asked", ["yes", "1", "true", "y"])
def test_yes_and_no(answers, asked):
    yes, no = answers.split()
    contacts = f"part_id,cnt_age,phys\n1,5,{yes}\n1,5,Yes\n1,40,{no}\n"
    assert rates(tabulate(PEOPLE, contacts, where=f"phys={asked}"))[0] == [2, 0]


def test_letters_that_are_names_stay_apart():
    people = "part_id,part_age,site\n" + "".join(f"{n},5,{site}\n" for n, site in enumerate("FWJTYN"))
    contacts = "part_id,cnt_age\n" + "".join(f"{n},5\n" for n in range(6))
    assert tabulate(people, contacts, split="site").to_dict()["surveys"] == list("FWJTYN")


def two_sexes(people, contacts, population=None, **options):
    own = "part_id,part_age,part_gender\n" + "".join(
        f"{n},30,{sex}\n" for n, sex in enumerate(people.split())
    )
    theirs = "part_id,cnt_age,cnt_gender\n" + "".join(f"{n},30,{x}\n" for n, x in enumerate(contacts.split()))
    return tabulate(own, theirs, population, age_limits=[0], two_sex=True, **options)


@pytest.mark.parametrize(
    ("people", "contacts", "rows"),
    [
        ("M W W", "F m M", None),
        ("männlich weiblich weiblich divers", "w m m m", None),
        ("M V V X", "V M M M", None),
        ("H F F", "F H H", "H"),
        ("1 2 2 9 -1", "2 1 1 1 2", "1"),
        ("Boy Girl Woman Unknown", "Girl Man Boy Man", "male"),
    ],
)
def test_codings_of_the_sexes(people, contacts, rows):
    report = two_sexes(people, contacts, row_sex=rows).to_dict()
    assert (report["counts"], report["column_counts"]) == ([[1]], [[2]])


def test_w_matches_a_population_of_males_and_females():
    population = frame("sex,age,size\nmale,0+,10\nfemale,0+,12\n")
    assert two_sexes("M W", "W M", population, row_sex="W").size.tolist() == [12]


def test_a_third_code_is_refused_and_the_advice_works():
    with pytest.raises(InputError, match="cannot tell the two sexes") as refusal:
        two_sexes("1 2 3", "2 1 3", row_sex="1")
    assert two_sexes("1 2 3", "2 1 3", row_sex="1", where=advice(refusal.value)).counts.iloc[0, 0] == 1


def test_no_answer_is_a_group_only_if_the_population_lists_it():
    people, contacts = "part_id,part_ses\n1,low\n2,Unknown\n", "part_id,cnt_ses\n1,low\n1,Unknown\n2,low\n"
    assert tabulate(people, contacts, age_limits=None, by="ses").groups == ["low"]
    assert tabulate(people, contacts, {"low": 5, "unknown": 2}, age_limits=None, by="ses").groups == [
        "low",
        "Unknown",
    ]


def random_records(random):
    count = random.integers(20, 40)
    people = pd.DataFrame({"part_id": np.arange(1, count + 1), "part_age": random.integers(80, size=count)})
    people = people.assign(part_ses=random.integers(1, 4, count), w=random.uniform(0.5, 2, count).round(2))
    people["dayofweek"] = random.integers(7, size=count)
    contacts = pd.DataFrame(
        {"part_id": random.integers(1, count + 1, 200), "cnt_age": random.integers(80, size=200)}
    )
    return [people, contacts.assign(cnt_ses=random.integers(1, 4, 200))]


def with_a_row(table, random):
    """A total, a mean, or a record with an unknown value, anywhere in the table."""
    kind = random.choice(["sum", "mean", "unknown"])
    if kind == "unknown":
        row = table.iloc[0].astype(object)
        row["part_id"] = 41 if "part_age" in table else row["part_id"]
        row[random.choice(table.columns)] = random.choice(["999", "-1", "-99", "Not stated", "unknown", "NA"])
    else:
        row = table.agg(kind).round(1).astype(object)
        row["part_id"] = random.choice(["Total", "All", "Overall", "Insgesamt", "Whole sample", "Ensemble"])
    at = random.integers(len(table) + 1)
    return pd.concat([table[:at].astype(object), row.to_frame().T, table[at:].astype(object)])


@pytest.mark.parametrize("seed", range(40))
def test_a_total_or_unknown_row_never_changes_a_result_without_a_warning(seed, write):
    random = np.random.default_rng(seed)
    options = {"age_limits": [0, 40], "by": "ses", "weights": "w", "day_weights": True}
    tables = random_records(random)
    before = phifit.tabulate(*tables, **options)
    tables[seed % 2] = with_a_row(tables[seed % 2], random)
    after = phifit.tabulate(*(write(table.to_csv(index=False)) for table in tables), **options)
    routine = ("participants were weighted", "rows with few")
    news = [text for text in after.warnings if text not in before.warnings and not text.startswith(routine)]
    assert news
    # A row is counted only if just its day is unknown, or just its id is odd.
    if not re.search("no day of the week|unlike the other ids", " ".join(news)):
        pd.testing.assert_frame_equal(after.rates, before.rates)


@pytest.mark.parametrize(
    "name", ["date_of_birth", "hoursPerDay", "time_of_day", "cnt_day_care", "holiday", "days"]
)
def test_columns_that_describe_a_contact_divide_no_diary(name):
    assert rates(tabulate(PEOPLE, f"part_id,{name},cnt_age\n1,1,5\n1,2,5\n"))[0] == [2, 0]


def test_a_contact_on_a_day_that_was_not_kept_is_named():
    result = tabulate([PEOPLE, "part_id,day\n1,1\n1,2\n2,1\n"], "part_id,day,cnt_age\n1,1,5\n1,,5\n2,2,40\n")
    assert rates(result) == [[1, 0], [0, 0]]
    assert "row 3: day is '2', for which that participant has no diary" in said(result)


def test_signs_of_a_wrong_denominator_are_reported():
    people = "part_id,part_age,n_days\n" + "".join(f"{n},5,2\n" for n in range(20))
    contacts = "part_id,country,cnt_age\n" + "".join(f"{n},{'AB'[n % 2]},5\n" for n in range(20)) * 2
    warnings = said(tabulate(people, contacts, where="country=A"))
    assert "n_days suggests diaries of several days" in warnings
    assert "country never differs within a diary" in warnings


def test_numbered_age_groups_are_not_ages():
    with pytest.raises(InputError, match="cnt_age_group numbers its groups"):
        tabulate(PEOPLE, "part_id,cnt_age_group\n1,1\n1,2\n1,99\n")
    assert rates(tabulate(PEOPLE, "part_id,cnt_age,cnt_age_group\n1,999,4\n1,30,3\n"))[0] == [0, 1]


@pytest.mark.parametrize(
    "sizes", ["age,M,W\n0-17,1,2\n18+,3,4\n", "sex,age,size\nM,0,1\nF,0,2\nM,18,3\nF,18,4\n"]
)
def test_a_crossing_by_m_and_w_finds_its_population(sizes):
    people, contacts = (
        "part_id,part_age,part_sex\n1,5,M\n2,40,W\n",
        "part_id,cnt_age,cnt_sex\n1,40,F\n2,5,M\n",
    )
    assert tabulate(people, contacts, frame(sizes), by="sex").size.tolist() == [1, 2, 3, 4]


def test_a_population_file_can_make_no_answer_a_group():
    people, contacts = "part_id,part_ses\n1,low\n2,Not stated\n", "part_id,cnt_ses\n1,Not stated\n2,low\n"
    sizes = frame("ses,size\nlow,5\nNot stated,2\n")
    assert tabulate(people, contacts, sizes, age_limits=None, by="ses").size.tolist() == [5, 2]
