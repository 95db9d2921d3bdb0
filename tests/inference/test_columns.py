"""Levels, references and awkward columns, and what the command writes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit import InputError

ROW = np.arange(240)


def records(counts=None, **columns):
    people = pd.DataFrame(
        {
            "part_id": ROW,
            "part_age": ROW % 80,
            "part_gender": np.where(ROW % 2, "F", "M"),
            "hh_size": ROW % 3 + 1,
        }
    ).assign(**columns)
    counts = np.random.default_rng(0).poisson(5, len(ROW)) + 1 if counts is None else counts
    owners = np.repeat(ROW, counts)
    return people, pd.DataFrame({"part_id": owners, "cnt_age": 30, "cnt_home": np.arange(len(owners)) % 2})


def described(describe, files=None, **options):
    return phifit.tabulate(
        *(files or records()), **({"age_limits": [0, 20, 60]} | options), describe=describe
    )


def said(result):
    return " ".join(" ".join([result.summary(), *result.warnings]).split())


@pytest.mark.parametrize(
    ("describe", "columns", "levels", "reference"),
    [
        ("sex", {}, ["F", "M"], "F"),
        ("sex=male", {}, ["F", "M"], "M"),
        ("age=[20,60)", {}, ["[0,20)", "[20,60)", "60+"], "[20,60)"),
        ("part_age:0:40=50", {}, ["[0,40)", "40+"], "40+"),
        ("n", {"n": np.array([10, 2, 1])[ROW % 3]}, ["1", "2", "10"], "1"),
        ("n:0:1:2:5=1", {"n": ROW % 7 + 1}, ["1", "[2,5)", "5+"], "1"),
        ("n:0:1", {"n": ROW / 100}, ["[0,1)", "1+"], "[0,1)"),
        (
            "when",
            {"when": np.array(["Sunday", "Friday", "Monday"])[ROW % 3]},
            ["Monday", "Friday", "Sunday"],
            "Monday",
        ),
        ("weekend", {"dayofweek": ROW % 7}, ["weekday", "weekend"], "weekday"),
        ("n", {"n": np.where(ROW < 3, 0, ROW % 2 + 1)}, ["0", "1", "2"], "1"),
    ],
)
def test_levels_and_their_reference(describe, columns, levels, reference):
    found = described(describe, records(**columns))
    table = found.rate_ratios.droplevel("column")
    assert (list(table.index), set(table.reference)) == (levels, {reference})
    means = found.means["mean"].iloc[1:].droplevel("column")
    assert_allclose(table.rate_ratio, means / means[reference], 1e-6)
    assert f" {reference}." in said(found).partition("its reference level:")[2]


def test_bands_and_weekends_hold_the_right_diaries():
    found = described(
        "n:1:2:5,weekend", records(n=ROW % 5 + 1, dayofweek=np.where(ROW < 30, np.nan, ROW % 7))
    )
    assert found.means["diaries"].tolist() == [240, 48, 144, 48, 150, 60, 30]


@pytest.mark.parametrize(
    ("describe", "columns", "options", "message"),
    [
        ("land", {"land": "Peru"}, {}, r"land has only one value \(Peru\).*Leave it out of --describe"),
        ("age", {}, {"age_limits": [0]}, "age has only one value.*more --age-limits"),
        ("sex", {}, {"where": "part_gender=F"}, "sex has only one value.*loosen --where"),
        ("n", {"n": ""}, {}, "n is missing in every diary"),
        ("n", {"n": ROW}, {}, "n has 240 values.*--describe n:0:59:119:179"),
        ("town", {"town": [f"t{n % 60}" for n in ROW]}, {}, "town has 60 values.*merges them"),
        ("sex,girl", {"girl": ROW % 2}, {}, "sex and girl divide the diaries in the same way.*only one"),
        ("weekend,dayofweek", {"dayofweek": ROW % 7}, {}, "weekend follows from dayofweek"),
        ("hh_size,hh_size:1:2", {}, {}, "hh_size is given twice"),
        ("sex", {}, {"split": "part_gender"}, "one value in each survey.*leave out --split part_gender"),
        (
            "a,b",
            {"a": np.where(ROW < 99, ROW % 2, np.nan), "b": np.where(ROW > 99, ROW % 2, np.nan)},
            {},
            "no diary has",
        ),
        ("cnt_home", {}, {}, "Only the contacts have cnt_home"),
        ("income", {}, {}, "no column income. Its columns are part_id"),
        ("hh_size=9", {}, {}, "no row has hh_size = 9"),
        ("hh_size:1:2:9=9", {}, {}, "no diary is at the level 9"),
        ("hh_size:2:3", {}, {}, "80 diaries have a hh_size below 2.*Start the bands at 1"),
        ("hh_size:3:1", {}, {}, "do not rise"),
        ("hh_size:big", {}, {}, "cannot read"),
        ("sex,", {}, {}, "cannot read ''"),
        ("sex:1:2", {}, {}, "part_gender"),
        (True, {}, {}, "describe is True"),
    ],
)
def test_a_column_that_cannot_be_described_is_named_with_the_remedy(describe, columns, options, message):
    with pytest.raises(InputError, match=message):
        described(describe, records(**columns), **options)


def test_missing_values_and_codes_are_counted():
    size = (ROW % 3 + 1).astype(object)
    size[:40] = ["", 99, "Don't know", -1] * 10
    found = described("hh_size,sex", records(hh_size=size))
    assert found.means.loc["hh_size", "diaries"].to_dict() == {"1": 66, "2": 67, "3": 67, "(missing)": 40}
    assert (found.means.loc["sex", "diaries"].sum(), found.rate_ratios.loc["sex", "diaries"].sum()) == (
        240,
        200,
    )
    assert "hh_size in 40" in said(found) and "was taken as no answer" in said(found)
    assert "keep 16.7% of the diaries out of the rate ratios" in said(found)


def test_a_column_that_children_lack_takes_them_out_with_a_warning():
    found = described("age,job", records(job=np.where(ROW % 80 < 20, "", np.where(ROW % 2, "a", "b"))))
    assert found.rate_ratios.loc["age", "note"].tolist() == ["no complete diaries", "reference", ""]
    assert found.means.loc[("age", "[0,20)"), "diaries"] == 60
    assert "all of those with age [0,20). The column that is missing most often is job" in said(found)


def test_a_level_with_few_complete_diaries_is_marked_and_is_not_the_reference():
    found = described("age,job", records(job=np.where(ROW % 80 < 15, "", np.where(ROW % 2, "a", "b"))))
    assert found.rate_ratios.loc["age", "note"].tolist() == ["mostly incomplete", "reference", ""]
    assert f"{found.rate_ratios['upper'].iloc[0]:.2f}; mostly incomplete)" in said(found)
    assert "(age = [0,20)) was passed over" in said(found) and "most of those with age [0,20)" in said(found)


def test_a_level_without_contacts_leaves_the_other_ratios_as_they_are_without_it():
    files = records(np.random.default_rng(0).poisson(5, len(ROW)) * (ROW % 3 > 0))
    found, without = described("hh_size,sex", files), described("hh_size,sex", files, where="hh_size!=1")
    pd.testing.assert_frame_equal(
        found.rate_ratios.iloc[1:, 2:].reset_index(), without.rate_ratios.iloc[:, 2:].reset_index()
    )
    assert found.rate_ratios.iloc[0][["rate_ratio", "note"]].tolist() == [0, "no contacts"]
    assert found.means.loc[("hh_size", "1"), ["lower", "upper"]].isna().all()
    forced = described("hh_size=1,sex", files)
    assert forced.rate_ratios.loc["hh_size", "rate_ratio"].isna().all()
    assert_allclose(forced.rate_ratios.loc["sex", "rate_ratio"], found.rate_ratios.loc["sex", "rate_ratio"])
    assert "choose another reference" in said(forced)


def test_a_thin_level_has_no_interval_and_the_remedy_works():
    files = records(hh_size=np.where(ROW < 4, 7, ROW % 3 + 1))
    found = described("hh_size", files)
    for table in (found.means, found.rate_ratios):
        assert table.iloc[-1].note == "too few people" and np.isnan(table.iloc[-1].lower)
    assert "use --describe hh_size:1:2:3." in said(found)
    assert "too few" not in said(described("hh_size:1:2:3", files))


def test_levels_that_mean_the_same_get_no_ratio():
    job = np.where(ROW % 80 < 20, "pupil", np.where(ROW % 2, "farmer", "clerk"))
    found = described("age=20,job", records(job=job))
    assert found.rate_ratios["note"].tolist() == [
        "confounded",
        "reference",
        "",
        "reference",
        "",
        "confounded",
    ]
    adults = described("age,job", records(job=job), age_limits=[20, 60]).rate_ratios
    assert_allclose(found.rate_ratios["rate_ratio"].dropna(), adults["rate_ratio"], 1e-6)
    assert "age [0,20) and job pupil: no rate ratio is given" in said(found)


def test_a_ratio_that_zeros_drive_to_infinity_is_not_given():
    a, b = ROW % 3 > 0, ROW % 3 > 1
    found = described("a,b", records((ROW % 4 + 1) * (a == b), a=a.astype(int), b=b.astype(int)))
    assert found.rate_ratios["note"].tolist() == ["reference", "confounded"] * 2


def test_equal_diaries_and_an_empty_setting_give_no_false_precision():
    people, contacts = records(np.full(len(ROW), 2))
    found = described("sex", (people, contacts.assign(cnt_home=1)), settings="home")
    assert found.means["lower"].isna().all() and found.rate_ratios["lower"].isna().all()
    assert set(found.means.loc["all", "note"]) == {"no variation"}
    assert found.rate_ratios.loc["other", "rate_ratio"].isna().all()


def test_a_survey_that_lacks_the_reference_level_keeps_its_other_ratios():
    files = records(site=np.where((ROW % 3 > 0) & (ROW < 150), "north", "south"))
    found = described("hh_size=1,sex", files, split="site")
    north = described("hh_size,sex", files, where="site=north").rate_ratios
    assert found.rate_ratios.loc[("north", "hh_size"), "rate_ratio"].isna().all()
    assert_allclose(found.rate_ratios.loc[("north", "sex"), "upper"], north.loc["sex", "upper"])
    assert "hh_size 1 (in site north)" in said(found)


def test_waves_with_new_ids_draw_a_warning():
    files = records(wave=ROW // 120, person=ROW % 120)
    assert "no part_id occurs twice" in said(described("sex", files))
    assert "no part_id occurs twice" not in said(described("sex", files, person="person"))
    assert "no part_id occurs twice" not in said(described("sex", files, split="wave"))


@pytest.fixture
def options(tmp_path):
    people, contacts = records(band=np.array(["1-2", "3-4"])[ROW // 7 % 2], site=ROW // 120)
    people.to_csv(tmp_path / "p.csv", index=False)
    contacts.to_csv(tmp_path / "c.csv", index=False)
    return [
        "tabulate",
        "--participants",
        tmp_path / "p.csv",
        "--contacts",
        tmp_path / "c.csv",
        "--age-limits",
        "0,20,60",
    ]


def test_the_command_gives_what_python_does(run, options):
    printed = run(*options, "--describe", "age,sex", "--describe", "hh_size=2", "--json").json
    found = described(["age", "sex", "hh_size=2"])
    for key in ("means", "rate_ratios"):
        wanted = getattr(found, key).reset_index()
        pd.testing.assert_frame_equal(pd.DataFrame(printed[key]), wanted, check_dtype=False)


def test_the_forest_plot_draws_the_intervals():
    from matplotlib.figure import Figure

    found = described("age,sex")
    ax = found.plot("rate_ratios", ax=Figure().add_subplot())
    names = [label.get_text() for label in ax.get_yticklabels()]
    drawn = {names[round(ends[0, 1])]: ends[:, 0].tolist() for ends in ax.collections[0].get_segments()}
    wanted = found.rate_ratios.dropna().droplevel("column")
    assert drawn == {level: [row.lower, row.upper] for level, row in wanted.iterrows()}
    assert ax.get_xscale() == "log"


@pytest.mark.slow
def test_the_report_and_its_files(run, options, tmp_path):
    out = tmp_path / "out"
    printed = run(
        *options, "--describe", "band,sex", "--settings", "home", "--split", "site", "--out", out
    ).stdout
    paper, ratios = pd.read_csv(out / "description.csv"), pd.read_csv(out / "rate_ratios.csv")
    assert paper["level"].tolist() == ["all", "[1,3)", "[3,5)", "F", "M"] * 2
    row = ratios[ratios.setting == "home"].iloc[-1]
    cell = f"{row.rate_ratio:.2f} ({row.lower:.2f} to {row.upper:.2f})"
    assert paper["home: adjusted rate ratio (95% CI)"].iloc[-1] == cell
    page = (out / "report.html").read_text("utf-8")
    assert cell in page and cell in printed
    assert all(
        f'id="figure-{kind}"' in page for kind in ("means", "rate_ratios", "rate_ratios_home", "rates")
    )
