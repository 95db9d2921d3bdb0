import click
import numpy as np
import pytest
from numpy.testing import assert_allclose

from phifit import InputError
from phifit.cli.inputs import survey_options, surveys_from


@click.command()
@survey_options
def reading(**options):
    return surveys_from(options)


def surveys(*arguments):
    return reading.main([str(argument) for argument in arguments], standalone_mode=False)


@pytest.fixture
def records(tmp_path):
    """Options that name 60 participants, who are all adults, their contacts and their population."""
    random = np.random.default_rng(0)
    people = [
        f"{number},{random.integers(20, 70)},{'MF'[number % 2]},{number % 3},{random.random()}"
        for number in range(60)
    ]
    contacts = [
        f"{random.integers(60)},{random.integers(70)},{random.choice(['M', 'F'])}" for _ in range(900)
    ]
    files = {
        "participants": ["part_id,part_age,part_gender,wave,w", *people],
        "contacts": ["part_id,cnt_age_exact,cnt_gender", *contacts],
        "population": ["age_group,male,female", "0-19,20,19", "20-39,30,31", "40+,45,50"],
    }
    for name, lines in files.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    return ["--age-limits", "0,20,40", *(f"--{name}={tmp_path / name}.csv" for name in files)]


def test_json(run, records):
    report = run("tabulate", *records, "--json").json
    assert report["groups"] == ["[0,20)", "[20,40)", "40+"]
    assert (np.sum(report["counts"]), sum(report["participants"]), report["size"]) == (900, 60, [39, 61, 95])
    assert report["rates"][0] == [None] * 3
    assert not any(report["dropped"].values())
    assert any("[0,20) has no participants" in warning for warning in report["warnings"])


def test_the_summary_is_apart_from_the_warnings(run, records):
    outcome = run("tabulate", *records)
    assert "900 contacts from 60 participants in 3 groups" in outcome.stdout
    assert "--fill-empty-rows" in outcome.stderr
    assert "warning" not in outcome.stdout


@pytest.mark.parametrize(
    ("making", "both"),
    [
        ([], []),
        (["--weights", "w"], ["--fill-empty-rows"]),
        (["--by", "gender"], []),
        ([], ["--split", "wave"]),
        ([], ["--two-sex", "--balance", "0.2"]),
        ([], ["--two-sex", "--split", "wave"]),
    ],
)
def test_written_files_read_back_to_the_same_surveys(making, both, run, records, tmp_path):
    out = tmp_path / "out"
    run("tabulate", *records, *making, *both, "--out", out)
    other = ["--column-table", out / "column_table.csv"] if "--two-sex" in both else []
    read_back = surveys(out / "table.csv", "--groups", out / "groups.csv", *other, *both)
    for direct, saved in zip(surveys(*records, *making, *both), read_back, strict=True):
        assert saved.observation.layout.labels == direct.observation.layout.labels
        for field in ("counts", "pbar", "observed", "size", "activity", "participants", "reported"):
            assert np.array_equal(getattr(saved.observation, field), getattr(direct.observation, field))


def test_several_tables_share_the_first_ones_layout(tmp_path):
    files = {"one": "g,a,b\na,5,2\nb,3,7", "two": "g,B,A\nB,8,4\nA,1,6", "sizes": "group,size\na,1\nb,2"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    first, second = surveys(tmp_path / "one", tmp_path / "two", "--groups", tmp_path / "sizes")
    assert first.observation.layout is second.observation.layout
    assert (second.name, second.groups) == ("two", ["a", "b"])
    assert_allclose(second.table, [[6, 1], [4, 8]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "no survey was given"),
        (["t.csv", "--weights", "w"], "--weights applies to records"),
        (["t.csv", "--balance", "0"], "--balance applies to --two-sex"),
        (["--participants", "p.csv", "--transpose"], "--transpose applies to tables"),
        (["--participants", "p.csv"], "both --participants and --contacts"),
        (["a", "b", "c", "--groups", "g", "--groups", "h"], "3 tables but 2 of --groups"),
    ],
)
def test_options_that_do_not_apply_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        surveys(*arguments)


def test_bad_input_has_status_2_and_writes_nothing(run, records, tmp_path):
    outcome = run("tabulate", *records, "--where", "wave=7", "--out", tmp_path / "out", status=2)
    assert "participants.csv: no row has wave = 7. Its values are 0, 1, 2." in outcome.stderr
    assert not (tmp_path / "out").exists()
