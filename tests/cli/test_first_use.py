"""Slips that a newcomer makes, each of which could end in a plausible wrong number."""

import re
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest

import phifit
from phifit import InputError
from phifit.cli.main import main
from phifit.data.groups.population import READING
from phifit.report.figures.heat import Sides

pytestmark = pytest.mark.filterwarnings("ignore::phifit.PhifitWarning")

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
SIR = EXAMPLES / "sir.toml"
FILES = {
    "table.csv": ",0-9,10+\n0-9,400,200\n10+,100,500\n",
    "quiet.csv": ",0-9,10+\n0-9,100,50\n10+,25,125\n",
    "rates.csv": ",0-9,10+\n0-9,4.5,2\n10+,1,5.5\n",
    "groups.csv": "group,size,participants\n0-9,100000,100\n10+,200000,100\n",
    "sizes.csv": "group,size\n0-9,100000\n10+,200000\n",
    "years.csv": "year;group;size\n1;0-9;1.000\n1;10+;2.000\n2;0-9;3.000\n2;10+;4.000\n",
    "sex.csv": ",low,high\nlow,300,60\nhigh,80,150\n",
    "both.csv": "sex,group,size,participants\nM,low,700,90\nM,high,300,60\nF,low,800,70\nF,high,100,50\n",
    "men.csv": "sex,group,size,participants\nmen,low,700,90\nmen,high,300,60\n",
    "women.csv": "sex,group,size\nwomen,low,800\nwomen,high,100\n",
    "couples.csv": "male,female,n\na,a,50\na,b,10\nb,a,12\nb,b,70\n",
}


@pytest.fixture(scope="module", autouse=True)
def _folder(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("first_use")), warnings.catch_warnings():
        warnings.simplefilter("ignore", phifit.PhifitWarning)
        for name, text in FILES.items():
            Path(name).write_text(text)
        phifit.fit(phifit.read_survey("table.csv", "groups.csv"), method="exact").save("one.json")
        phifit.fit(two_sexes("M"), method="exact").save("two.json")
        yield


def two_sexes(rows):
    return phifit.read_survey("sex.csv", "both.csv", two_sex=True, row_sex=rows)


def told(result, text):
    return any(text in warning for warning in result.warnings)


def joint(*tables):
    return phifit.fit([phifit.read_survey(table, "groups.csv") for table in tables], method="exact")


@pytest.mark.slow
def test_a_joint_fit_says_that_it_blends_activities_until_they_are_given():
    fit, warning = joint("table.csv", "quiet.csv"), "1.5 contacts per person in survey quiet and 6 in"
    for result in (fit.project(), fit.simulate(SIR)):
        assert "weighted mean of the 2 surveys'" in " ".join(result.summary().split())
        assert told(result, warning)
    assert told(phifit.validate(fit, model=SIR, equally_good=0), warning)
    for result in (fit.project(activity=3), fit.simulate(SIR, activity=3)):
        assert "weighted" not in result.summary()
        assert not told(result, "weighted mean")
    assert not told(joint("table.csv", "table.csv").project(), "weighted mean")


def test_a_saved_fit_knows_which_sex_its_rows_are(run):
    fit = phifit.load("two.json")
    assert fit.project("both.csv").size.tolist() == [700, 300]
    assert Sides.of(fit.project(merge={"low": "all", "high": "all"}).layout).rows == "Own group (men)"
    for command in (["project"], ["simulate", "--model", SIR], ["validate", "--model", SIR]):
        refused = run(*command, "two.json", "--groups", "both.csv", "--row-sex", "female", status=2)
        assert "the rows of the fit are M" in refused.stderr
    with pytest.raises(InputError, match="makes the rows women"):
        fit.project("women.csv", column_groups="men.csv")
    with pytest.raises(InputError, match="makes the rows F"):
        phifit.validate(fit, two_sexes("F"))
    with pytest.raises(InputError, match="makes the rows F"):
        phifit.read_survey("couples.csv", two_sex=True, row_sex="F")


def test_female_choice_is_refused_where_the_rows_are_women():
    fit = phifit.fit(two_sexes("F"), method="exact")
    with pytest.raises(InputError, match="needs men as the rows"):
        fit.project(female_choice=1)
    model = {"model": "sir", "t_end": 1, "balance": {"rule": "female_choice"}}
    with pytest.raises(InputError, match="needs men as the rows"):
        fit.simulate(model)


def test_two_sexes_are_not_taken_for_one_in_silence():
    with pytest.raises(InputError, match="holds both sexes"):
        phifit.load("two.json").simulate(SIR, groups="both.csv", column_groups="both.csv")
    assert told(phifit.read_survey("sex.csv", "both.csv"), "--two-sex")
    assert told(phifit.read_survey("couples.csv"), "--two-sex")
    assert not told(phifit.read_survey("couples.csv", two_sex=True), "--two-sex")


def test_a_sample_of_pairs_gives_only_relative_rates():
    assert told(phifit.read_survey("table.csv", "sizes.csv", kind="counts"), "only relative")
    assert told(phifit.Survey([[0.4, 0.1], [0.1, 0.4]], size=[900, 900], kind="shares"), "only relative")
    assert not told(phifit.Survey([[400, 100], [100, 400]], size=[900, 900], kind="counts"), "only relative")


def test_rates_beside_participants_need_their_kind():
    with pytest.raises(InputError, match="--kind rates"):
        phifit.read_survey("rates.csv", "groups.csv")
    for kind in ("rates", "counts"):
        assert phifit.read_survey("rates.csv", "groups.csv", kind=kind).kind == kind


@pytest.mark.parametrize("command", [["project"], ["simulate", "--model", SIR], ["validate", "--model", SIR]])
def test_commands_have_the_options_that_they_recommend(run, command):
    parameters = main.commands[command[0]].params
    assert set(READING) <= {parameter.name for parameter in parameters}
    given = [*command, "one.json", "--groups", "years.csv", "--decimal", ","]
    advice = set(re.findall(r"--[a-z-]+", run(*given, status=2).stderr))
    assert advice == ({"--where", "--split"} if command == ["project"] else {"--where"})
    run(*given, "--where", "year=2")
    assert "has one sex" in run(*given, "--column-groups", "sizes.csv", status=2).stderr
    assert "without a groups file" in run(*command, "one.json", "--where", "year=2", status=2).stderr


def test_only_the_sex_that_reports_has_participants():
    assert "from 150 participants" in two_sexes("M").summary()
    assert phifit.load("two.json").to_dict()["imbalance"] is None


def test_a_projection_needs_no_participants():
    assert phifit.load("two.json").project("men.csv", column_groups="women.csv").column_size.sum() == 900


@pytest.mark.parametrize("two_sex", [False, True])
def test_the_folder_of_tabulate_is_a_survey(tmp_path, two_sex):
    people = "part_id,part_age,part_gender\n1,5,M\n2,30,M\n3,5,F\n4,30,F\n"
    contacts = "part_id,cnt_age_exact,cnt_gender\n1,5,F\n1,30,F\n2,30,F\n2,5,F\n3,5,M\n4,30,M\n4,5,M\n"
    sizes = "sex,age,size\nM,0-9,10\nM,10+,20\nF,0-9,30\nF,10+,40\n"
    paths = [tmp_path / name for name in "abc"]
    for path, text in zip(paths, (people, contacts, sizes), strict=True):
        path.write_text(text)
    with pytest.raises(InputError, match="a folder without table"):
        phifit.read_survey(tmp_path)
    counted = phifit.tabulate(*paths, age_limits=[0, 10], two_sex=two_sex, row_sex="F" if two_sex else None)
    for name, text in counted.files().items():
        (tmp_path / name).write_text(text)
    found = phifit.read_survey(tmp_path).observation
    np.testing.assert_allclose(found.activity, counted.survey.observation.activity)
    assert found.layout.sexes == (("F", "M") if two_sex else ())
    with pytest.raises(InputError, match="brings its own groups"):
        phifit.read_survey(tmp_path, "sizes.csv")


def test_a_fit_plots_p():
    from matplotlib.figure import Figure

    assert phifit.load("one.json").plot("p", Figure().add_subplot()).images


def test_a_mistyped_keyword_gets_the_nearest_name():
    fit = phifit.load("one.json")
    for call in (
        lambda **slip: phifit.read_survey("table.csv", **slip),
        lambda **slip: phifit.read_surveys("table.csv", split="wave", **slip),
        lambda **slip: fit.simulate(SIR, **slip),
        lambda **slip: phifit.validate(fit, model=SIR, **slip),
        fit.project,
    ):
        with pytest.raises(InputError, match="Did you mean groups"):
            call(group="groups.csv")
    with pytest.raises(InputError, match="Did you mean age_limits"):
        phifit.tabulate("a.csv", "b.csv", age_limit=[0, 5])


def test_na_is_a_group_where_the_table_has_it(tmp_path):
    table, groups = tmp_path / "table.csv", tmp_path / "groups.csv"
    table.write_text(",EU,NA\nEU,4.5,2\nNA,1,5.5\n")
    groups.write_text("group,size\nNA,200\nEU,100\n")
    assert phifit.read_survey(table, groups).size.to_dict() == {"EU": 100, "NA": 200}
    table.write_text(",EU,US\nEU,4.5,2\nUS,1,5.5\n")
    with pytest.raises(InputError, match="its group is missing"):
        phifit.read_survey(table, groups)


@pytest.mark.parametrize(
    ("text", "doubtful"),
    [
        ("i,j,w\n1,1,50\n1,2,30\n2,2,40\n", True),
        ("t,i,j,w\n1,1,1,50\n1,1,2,30\n1,2,1,30\n1,2,2,40\n", True),
        ("a,b,c\n9,2,1\n2,8,3\n1,3,7\n", False),
    ],
)
def test_a_long_table_that_happens_to_be_square_is_doubted(tmp_path, text, doubtful):
    (tmp_path / "table.csv").write_text(text)
    assert told(phifit.read_survey(tmp_path / "table.csv"), "codes in a long table") == doubtful
