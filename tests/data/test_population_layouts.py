"""Populations as statistical offices lay them out. The headers are theirs; the figures are made up."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_allclose

import phifit
from phifit import InputError
from phifit.data.groups.population import read_population, read_population_series
from phifit.data.layout import Layout

INPUTS = Path(__file__).parent / "inputs"
BANDS = ("0-19", "20-64", "65+")
AGES, SEXES = Layout(BANDS), Layout(BANDS * 2, split=3, sexes=("M", "F"))
MEN, WOMEN = np.random.default_rng(0).integers(1000, 9000, (2, 91))
BY_SEX = {"M": MEN, "F": WOMEN, "T": MEN + WOMEN}
EXPECTED = np.add.reduceat([MEN, WOMEN], [0, 20, 65], axis=1)
FIVES = [(age, age + 4) for age in range(0, 90, 5)]


def fives(people):
    return np.add.reduceat(people, range(0, 91, 5))


def tabulate(population, case="population_layouts", **options):
    files = (INPUTS / case / name for name in ("participants.csv", "contacts.csv", population))
    return phifit.tabulate(*files, **options)


def test_999_is_a_total():
    found = tabulate("population.csv", "total_as_999", age_limits=[0, 20, 65])
    assert found.size.tolist() == [20_000, 45_000, 36_000]
    assert "age '999' was taken as a total" in " ".join(found.warnings)


def test_the_small_layouts():
    by_sex = tabulate("by_sex.csv", age_limits=[0, 20], two_sex=True).survey.observation
    assert by_sex.size.tolist() == [500, 500, 480, 520]
    assert tabulate("by_status.csv", by="ses").size.tolist() == [700, 1300]
    assert tabulate("one_year.csv", age_limits=[0, 20, 65]).size.tolist() == [100_000, 300_000, 60_000]
    stated = tabulate("not_stated.csv", age_limits=[0, 20, 65])
    assert stated.size.tolist() == [100_000, 300_000, 60_000]
    assert "'Not stated' is in no known group, and was left out. It holds 90" in " ".join(stated.warnings)


def test_two_years_ask_which():
    with pytest.raises(InputError, match=r"Pick one with --where population.year=\.\.\. \(2015, 2020\)\.$"):
        tabulate("two_years.csv", age_limits=[0, 20, 65])
    found = tabulate("two_years.csv", age_limits=[0, 20, 65], where="population.year=2020")
    assert found.size.tolist() == [100.2, 300.3, 60.4]
    assert "may be in thousands" in " ".join(found.warnings)
    series = read_population_series(INPUTS / "population_layouts" / "two_years.csv", AGES, "year")
    assert [(year, found.size[0]) for year, found in series.items()] == [("2015", 90.5), ("2020", 100.2)]


def un_csv():
    ages = "AgeGrp,AgeGrpStart,AgeGrpSpan"
    yield f"LocID,Location,VarID,Variant,Time,MidPeriod,{ages},PopMale,PopFemale,PopTotal"
    labels = [*(f"{low}-{high}" for low, high in FIVES), "90+"]
    for code, land, year, scale in ((8, "Aland", 2020, 1), (8, "Aland", 2021, 2), (9, "Bland", 2020, 3)):
        for step, (label, men, women) in enumerate(zip(labels, fives(MEN), fives(WOMEN), strict=True)):
            figures = f"{men * scale},{women * scale},{(men + women) * scale}"
            ages = f"{label},{5 * step},{5 if step < 18 else -1}"
            yield f"{code},{land},2,Medium,{year},{year}.5,{ages},{figures}"


def un_sheet():
    yield "United Nations"
    yield "File POP/7-1: Total population (both sexes combined) by five-year age group (thousands)"
    ages = ",".join(f"{low}-{high}" for low, high in FIVES)
    yield f'Index,Variant,"Region, subregion, country or area *",Notes,Country code,Type,Reference date (as of 1 July),{ages},90+'  # noqa: E501
    yield "1,Estimates,WORLD,,900,World,2020," + ",".join(map(str, fives(BY_SEX["T"]) / 1000))
    yield "2,Estimates,UN development groups,a,1803,Label/Separator,2020," + ",".join(["..."] * 19)
    yield "3,Estimates,WORLD,,900,World,2025," + ",".join(map(str, fives(BY_SEX["T"]) / 100))


def eurostat_rows(single_years):
    for sex, people in BY_SEX.items():
        if single_years:
            ages = {"Y_LT1": people[0], **{f"Y{age}": people[age] for age in range(1, 85)}}
            ages |= {f"Y{age}": ":" for age in range(85, 100)} | {"Y_OPEN": people[85:].sum()}
        else:
            ages = {f"Y{low}-{high}": people[low : high + 1].sum() for low, high in FIVES[1:-1]}
            ages |= {"Y_LT5": people[:5].sum()} | {f"Y_GE{age}": people[age:].sum() for age in (75, 80, 85)}
        for age, value in sorted({"TOTAL": people.sum(), "UNK": 0, **ages}.items()):
            yield sex, age, value


def eurostat_tsv(single_years=False):
    yield "freq,unit,sex,age,geo\\TIME_PERIOD\t2020 \t2021 "
    for sex, age, value in eurostat_rows(single_years):
        yield f"A,NR,{sex},{age},AT\t{value} p\t: "
        yield f"A,NR,{sex},{age},BE\t7 \t9 "


def eurostat_single_years():
    return eurostat_tsv(single_years=True)


def eurostat_csv():
    yield "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
    for sex, age, value in eurostat_rows(single_years=False):
        yield f"ESTAT:DEMO_PJANGROUP(1.0),01/02/24 23:00:00,A,NR,{sex},{age},AT,2020,{value},"


def ons_sheet():
    yield "MYE2: Persons by single year of age and sex for local authorities in the UK"
    yield "This worksheet contains one table."
    yield "Code,Name,Geography,All ages," + ",".join(map(str, range(90))) + ",90+"
    for code, name, scale in (("E1", "ALAND", 1), ("E2", "Bland", 2), ("E3", "Cland", 3)):
        people = BY_SEX["T"] * scale
        yield f"{code},{name},Region," + ",".join(f'"{value:,}"' for value in (people.sum(), *people))


def ons_wards():
    yield "Ward 2023 Code,Ward 2023 Name,Total," + ",".join(
        f"{sex}{age}" for sex in "FM" for age in range(91)
    )
    yield f"E1,Aland,{BY_SEX['T'].sum()}," + ",".join(map(str, (*WOMEN, *MEN)))


def ons_series():
    yield "ladcode21,laname21,country,sex,age,population_2020,population_2021"
    for code, people in ((1, MEN), (2, WOMEN)):
        yield from (f"E1,Aland,E,{code},{age},{value},{value + 1}" for age, value in enumerate(people))


def ons_download():
    yield "v4_0,calendar-years,Time,administrative-geography,Geography,sex,Sex,single-year-of-age,Age"
    for sex, people in zip(("Male", "Female", "All"), BY_SEX.values(), strict=True):
        for age, value in zip([*range(90), "90+", "Total"], (*people, people.sum()), strict=True):
            yield f"{value},2020,2020,E1,Aland,{sex.lower()},{sex},{str(age).lower()},{age}"


def census_nation():
    yield "SEX,AGE,CENSUS2010POP,ESTIMATESBASE2010,POPESTIMATE2010,POPESTIMATE2011"
    for code, people in enumerate((MEN + WOMEN, MEN, WOMEN)):
        for age, value in (*enumerate(people), (999, people.sum())):
            yield f"{code},{age},{value + 1},{value + 2},{value},{value * 2}"


def census_counties():
    yield "SUMLEV,STATE,COUNTY,STNAME,CTYNAME,YEAR,AGEGRP,TOT_POP,TOT_MALE,TOT_FEMALE,WA_MALE,WA_FEMALE"
    men, women = ([people.sum(), *np.add.reduceat(people, range(0, 90, 5))] for people in (MEN, WOMEN))
    for code, (male, female) in enumerate(zip(men, women, strict=True)):
        yield f"050,01,001,Aland,A County,1,{code},{male + female},{male},{female},{male // 2},{female // 2}"


def census_sheet():
    yield "Annual Estimates of the Resident Population for Selected Age Groups by Sex"
    yield 'Age,"April 1, 2020 Estimates Base",,,Population Estimate (as of July 1),,,,,'
    yield ",,,,2020,,,2021,,"
    yield "," + ",".join(["Total Population,Male,Female"] * 3)
    bands = [("Total", 0, 91), (".Under 5 years", 0, 5)]
    bands += [(f".{low} to {high} years", low, high + 1) for low, high in FIVES[1:-1]]
    bands += [(".85 years and over", 85, 91), ("Under 18 years", 0, 18), (".Under 5 years", 0, 5)]
    bands += [(".5 to 17 years", 5, 18), ("18 to 64 years", 18, 65), ("65 years and over", 65, 91)]
    for label, low, high in bands:
        figures = [BY_SEX[sex][low:high].sum() * scale for scale in (3, 1, 2) for sex in "TMF"]
        yield ",".join(map(str, [label, *figures]))
    yield "Median Age (years)," + ",".join(["38.5", "37.4", "39.6"] * 3)


def following_advice(path, layout):
    """Take the first value of each filter that a refusal advises."""
    try:
        return read_population(path, layout), []
    except InputError as error:
        advised = re.findall(r"--where (\S+=\.\.\.|\".*?\") \(([^,)]+)", error.remedy)
        assert advised, error
        where = [shlex.split(option)[0].replace("...", value) for option, value in advised]
        return read_population(path, layout, where=where), where


@pytest.mark.parametrize(
    ("office", "where", "sexes"),
    [
        (un_csv, ["Location=Aland", "Time=2020"], True),
        (
            un_sheet,
            ["Region, subregion, country or area *=WORLD", "Reference date (as of 1 July)=2020"],
            False,
        ),
        (eurostat_tsv, ["geo=AT", "year=2020"], True),
        (eurostat_single_years, ["geo=AT", "year=2020"], True),
        (eurostat_csv, [], True),
        (ons_sheet, ["Name=ALAND"], False),
        (ons_wards, [], True),
        (ons_series, ["year=2020"], True),
        (ons_download, [], True),
        (census_nation, ["year=2010"], True),
        (census_counties, [], True),
        (census_sheet, ["year=2020"], True),
    ],
)
def test_offices_layouts(office, where, sexes, write):
    path = write("\n".join(office()))
    found, followed = following_advice(path, AGES)
    assert followed == where
    assert_allclose(found.size, EXPECTED.sum(axis=0))
    assert "not the sum" not in " ".join(found.warnings)
    if sexes:
        found, followed = following_advice(path, SEXES)
        assert followed == where
        assert_allclose(found.size, EXPECTED.ravel())


def test_overlapping_bands_are_chosen_to_suit_the_limits(write):
    found = read_population(write("\n".join(census_sheet())), Layout(("0-17", "18+")), where="year=2020")
    assert found.size.tolist() == [BY_SEX["T"][:18].sum(), BY_SEX["T"][18:].sum()]


@pytest.mark.parametrize("suffix", ["xlsx", "rds", "frame"])
def test_years_as_columns_outside_text(suffix, tmp_path):
    frame = pd.DataFrame({"age": BANDS, 2015: [1, 2, 4], 2020: [3, 5, 9]})
    frame.to_excel(tmp_path / "sizes.xlsx", index=False, startrow=1)
    in_r = frame.astype({"age": object}).set_axis(pd.Index(["age", "X2015", "X2020"], dtype=object), axis=1)
    rdata.write_rds(tmp_path / "sizes.rds", in_r.astype({"X2015": float, "X2020": float}))
    source = frame if suffix == "frame" else tmp_path / f"sizes.{suffix}"
    assert read_population(source, AGES, where={"year": 2020}).size.tolist() == [3, 5, 9]


@pytest.mark.parametrize(
    "text",
    [
        "age,Population (thousands)\n0,2\n20,4.5\n65,1.2\n",
        "age,pop_000s\n0,2\n20,4.5\n65,1.2\n",
        "age,2020 ('000)\n0,2\n20,4.5\n65,1.2\n",
        "Population by age, in thousands\nage;size\n0;2\n20;4,5\n65;1,2\n",
        "unit,age,value\nTHS,0,2\nTHS,20,4.5\nTHS,65,1.2\n",
        "age,Men (thousands),Women (thousands)\n0,1,1\n20,2,2.5\n65,0.5,0.7\n",
    ],
)
def test_stated_thousands_are_multiplied_up(text, write):
    found = read_population(write(text), AGES)
    assert_allclose(found.size, [2000, 4500, 1200])
    assert "in thousands" in " ".join(found.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "0-19,2000\n20-64,4500\n65+,1200\n",
        "land,0-19,20-64,65+,Not stated\nAland,2000,4500,1200,7\n",
        "year,Total,0-19,20-64,65+\n2020,7700,2000,4500,1200\n",
        "Total,0-19,20-64,65+\n7700,2000,4500,1200\n",
        "group,0-19,20-64,65+\nsize,2000,4500,1200\nparticipants,20,40,30\n",
        "age,pop\n0,2000\n20,4500\n65,1200\n99,7700\n",
        "age,pop\n0,2000\n20,4500\n65,1200\n,7700\n",
        "age,pop\n-1,50\n0,2000\n20,4500\n65,1200\n999,7750\n",
        "age,pop\n0-19,2000\n20-64,4500\n65+,1200\n0+,7700\n",
        "age,pop\nNederland,7700\n0-19,2000\n20-64,4500\n65+,1200\n",
        "age,size,male,female\n0,2000,0.51,0.49\n20,4500,0.5,0.5\n65,1200,0.4,0.6\n",
        "age,Männer,Frauen,Insgesamt\n0,1000,1000,2000\n20,2000,2500,4500\n65,500,700,1200\n",
        "group,size\n0,2000\n20,4500\n65,1200\n999,7700\n",
        "0,2000\n20,4500\n65,1200\n999,7700\n",
        "age,pop\n0-19,2000\n20-64,4500\n65-999,1200\n",
        "age,2020-01-01\n0,2000\n20,4500\n65,1200\n",
        "Where,Who,When\nland,age,2020\n,years,persons\nA,0,2000\nA,20,4500\nA,65,1200\n",
        ",0-19,20-64,65+\nMale,1000,2000,500\nFemale,1000,2500,700\n",
        "age,male,female,other,total\n0,900,1000,100,2000\n20,2000,2100,400,4500\n65,500,700,0,1200\n",
        "age,sex,pop\n0,1,1000\n20,1,2250\n65,1,600\n0,2,999\n20,2,2250\n65,2,600\n0,3,1\n20,3,0\n65,3,0\n",
        "age,pop\n-,-\n0,2000\n20,4500\n65,1200\n",
        "age,male_2020,female_2020\n0,1000,1000\n20,2000,2500\n65,500,700\n",
    ],
)
def test_other_ordinary_files(text, write):
    assert read_population(write(text), AGES).size.tolist() == [2000, 4500, 1200]


@pytest.mark.parametrize("extra", [{999: 7700}, {"Total": 7700}, {"Not stated": 9, "Alla": 7709}, {-1: 3}])
def test_totals_and_unknowns_in_python_objects(extra):
    found = read_population(pd.Series({0: 2000, 20: 4500, 65: 1200, **extra}), AGES)
    assert found.size.tolist() == [2000, 4500, 1200]
    assert len(found.warnings) == len(extra)


def test_an_age_or_sex_that_only_describes_a_group_removes_none(write):
    path = write("group,age,sex,size\npupils,5-17,both,10\nnurses,18-64,F,20\nothers,any,M,30\n")
    assert read_population(path, Layout(("pupils", "nurses", "others"))).size.tolist() == [10, 20, 30]


def test_a_crossing_with_the_sexes_as_codes(write):
    crossing = Layout(("0-19 | F", "0-19 | M", "20+ | F", "20+ | M"))
    found = read_population(write("age,sex,pop\n0,1,1\n20,1,2\n0,2,5\n20,2,7\n"), crossing)
    assert found.size.tolist() == [5, 1, 7, 2]
    assert "1 was read as male" in found.warnings[0]


def test_participants_beside_a_column_for_each_sex_are_counted_once(write):
    groups = write("group,male,female,participants\na,100,120,30\nb,200,210,40\n")
    survey = phifit.read_survey(write("g,a,b\na,90,30\nb,25,80\n"), groups)
    assert (survey.size.tolist(), survey.participants.tolist()) == ([220, 410], [30, 40])


def test_an_age_that_equals_the_sum_of_the_others_stays(write):
    path = write("age,pop\n0,1000\n20,2000\n65,3000\n")
    found = read_population(path, AGES)
    assert (found.size.tolist(), found.warnings) == ([1000, 2000, 3000], ())
    merged = read_population(path, Layout(("0-19", "20+")))
    assert merged.size.tolist() == [1000, 5000]
    assert "sum of the others, but was read as an age" in merged.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,pop\n0,20\n20,45\nElderly,36\n65,9\n", "line 4: 'Elderly' is not an age"),
        ("age,pop\n0,20\nNA,45\n65,9\n", "line 3: its age is missing"),
        ("name,age,2015,2020\n", "header but no rows"),
        ("age,pop\n0,10\n1,2\n2,3\n3,5\n", "codes for age bands"),
        ("age,pop\n0-19,20\n20-64,45\n65+,9\n20+,99\n", "overlap"),
        ("age,pop\n0-19,20\n20-64,:\n65+,9\n", "size of group 20-64 is missing"),
    ],
)
def test_refusals(text, message, write):
    with pytest.raises(InputError, match=message):
        read_population(write(text), AGES)


def test_totals_and_unknowns_never_change_the_sizes_or_go_unsaid(write):
    random = np.random.default_rng(3)
    spellings = [("0", "20", "65"), BANDS, ("low", "middle", "high")]
    for _ in range(150):
        labels, size = spellings[random.integers(3)], random.integers(100, 90_000, 3)
        rows, extra = list(zip(labels, size, strict=True)), []
        if random.random() < 0.6:
            extra.append(
                (random.choice(["Unknown", "Not stated", "NA", "-1", "998"]), random.integers(1, 99))
            )
        if not extra or random.random() < 0.6:
            everybody = size.sum() + (extra[0][1] if extra and random.random() < 0.5 else 0)
            extra.append((random.choice(["Total", "All", "999", "Yhteensä", "England"]), everybody))
        for row in extra:
            rows.insert(random.integers(len(rows) + 1), row)
        aged = labels[0] != "low"
        text = f"{'age' if aged else 'group'},size\n" + "".join(f"{label},{value}\n" for label, value in rows)
        found = read_population(write(text), AGES if aged else Layout(labels))
        assert found.size.tolist() == size.tolist(), text
        assert all(repr(str(label)) in " ".join(found.warnings) for label, _ in extra), text
