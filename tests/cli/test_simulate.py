import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.dynamics.models import MODELS

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
SOURCES = {"hiv": "table5", "gonorrhea": "partners", "gonorrhea_pairs": "partners", "pairing": None}
SOURCES |= {"age_pairs": "couples", "age_si_pairs": "couples"}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The path of a saved fit, made on first use."""
    folder = tmp_path_factory.mktemp("fits")

    def path(name):
        if not (folder / name).exists():
            couples = phifit.Survey([[90, 20, 2], [60, 120, 15], [10, 50, 130]], two_sex=True)
            files = EXAMPLES / "partners.csv", EXAMPLES / "partners_groups.csv"
            own = {"couples": couples, "partners": phifit.read_survey(*files, two_sex=True, row_sex="M")}
            phifit.fit(own.get(name) or phifit.load_dataset(name)).save(folder / name)
        return folder / name

    return path


@pytest.mark.parametrize("name", ["gonorrhea", "gonorrhea_pairs"])
@pytest.mark.slow
def test_mixing_decides_whether_the_examples_of_gonorrhea_persist(saved, name):
    found = phifit.validate(phifit.load(saved("partners")), model=EXAMPLES / f"{name}.toml", equally_good=0)
    assert found.outcomes.r0["proportionate"] < 1 < found.outcomes.r0["fit"]
    assert "The mixing matters" in found.verdict


@pytest.mark.parametrize("name", MODELS)
def test_every_model_has_an_example_that_runs(run, saved, tmp_path, name):
    source, model = SOURCES.get(name, "uk8"), tmp_path / "model.toml"
    text = (EXAMPLES / f"{name}.toml").read_text()
    # The age models' cost grows with t_end, so they run for a part of it.
    t_end = 3 if name.startswith("age") else tomllib.loads(text)["t_end"]
    model.write_text(text.replace("t_end =", f"t_end = {t_end} #"))
    result = run("simulate", *([saved(source)] if source else []), "--model", model, "--json").json
    assert (result["model"], result["t"][-1]) == (name, t_end)
    for values in result["states"].values():
        assert np.shape(values) == (len(result["t"]), len(result["groups"]))
        assert np.min(values) >= 0


def test_files_json_and_summary_agree_with_python(run, saved, tmp_path):
    exact = phifit.simulate(phifit.load(saved("uk8")), EXAMPLES / "sir.toml")
    outcome = run("simulate", saved("uk8"), "--model", EXAMPLES / "sir.toml", "--out", tmp_path)
    assert outcome.stdout.strip() == exact.summary()
    assert len(exact.summary().splitlines()) <= 24
    assert json.loads((tmp_path / "simulation.json").read_text()) == exact.to_dict()
    assert_allclose(pd.read_csv(tmp_path / "state_I.csv", index_col="t"), exact.states["I"])
    start = pd.read_csv(tmp_path / "p_over_time.csv", index_col=["t", "group"]).loc[0]
    assert_allclose(start, phifit.load(saved("uk8")).p, atol=1e-9)


def test_a_fit_of_couples_needs_a_population_and_takes_it_from_groups_files(run, saved, tmp_path):
    arguments = "simulate", saved("amen"), "--model", EXAMPLES / "sis.toml"
    assert "needs each group's size" in run(*arguments, status=2).stderr
    men, women = tmp_path / "men.csv", tmp_path / "women.csv"
    men.write_text("group,size,activity\nwhite,30,2\nblack,10,2\nhispanic,20,2\nother,40,2\n")
    women.write_text("group,size,activity\nblack,5,1\nhispanic,5,1\nwhite,5,1\nother,35,1\n")
    result = run(*arguments, "--groups", men, "--column-groups", women, "--json").json
    assert_allclose(result["size"][0], [10, 20, 30, 40, 5, 5, 5, 35])
    assert_allclose(result["activity"][0], [1] * 4 + [2] * 4)


def test_a_bootstrap_gives_an_interval_that_survives_saving(run, tmp_path):
    fit = phifit.fit(phifit.load_dataset("uk8"), bootstrap=20)
    fit.save(tmp_path / "fit.json")
    result = run("simulate", tmp_path / "fit.json", "--model", EXAMPLES / "sis.toml", "--json").json
    rates = [draw.activity[:, None] * draw.p for draw in fit.draws]
    exact = np.quantile(
        np.abs(np.linalg.eigvals(rates)).max(axis=1) * 0.02 / 0.14, [0.025, 0.975], method="weibull"
    )
    assert_allclose(result["intervals"]["r0"], exact, rtol=1e-6)
    assert exact[0] < result["r0"] < exact[1]


@pytest.mark.slow
def test_a_joint_fit_runs_on_the_population_of_a_groups_file(run, tmp_path):
    phi, path = np.array([[0.9, 0.1], [0.1, 0.6]]), tmp_path / "fit.json"
    shares = ([0.2, 0.8], [0.5, 0.5], [0.7, 0.3])
    phifit.fit([phifit.Survey(phifit.mixing(phi, share), share=share) for share in shares]).save(path)
    (tmp_path / "groups.csv").write_text("group,size,activity\ng1,900,10\ng2,100,10\n")
    arguments = "--model", EXAMPLES / "sir.toml", "--groups", tmp_path / "groups.csv", "--json"
    assert_allclose(run("simulate", path, *arguments).json["p"][0], phifit.mixing(phi, [0.9, 0.1]), atol=1e-4)


@pytest.mark.slow
def test_the_pairing_table_can_be_fitted(run, tmp_path):
    run("simulate", "--model", EXAMPLES / "pairing.toml", "--out", tmp_path)
    result = run("fit", tmp_path / "couples.csv", "--two-sex", "--json").json
    assert np.all(np.diag(result["p"]) > result["column_pbar"])


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("cp1252", "\n")])
def test_a_model_file_is_read_however_it_was_saved(run, saved, tmp_path, encoding, newline):
    text = (EXAMPLES / "sir.toml").read_text().replace("t_end = 365", "t_end = 1\npoints = 2  # é")
    text = text.replace('model = "sir"', 'model =\xa0"SIR"')
    (tmp_path / "model.toml").write_text(text, encoding, newline=newline)
    result = run("simulate", saved("uk8"), "--model", tmp_path / "model.toml", "--json").json
    assert (result["model"], result["r0"]) == ("sir", pytest.approx(1.8))
    assert any("cp1252" in warning for warning in result["warnings"]) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "cannot read it"), ("model = sis", "line 1"), ('model = "sis"\nt_ned = 5', "Did you mean t_end")],
)
def test_a_bad_model_file_is_named_and_nothing_is_written(run, saved, tmp_path, text, message):
    model = tmp_path / "model.toml"
    if text:
        model.write_text(text)
    outcome = run("simulate", saved("uk8"), "--model", model, "--out", tmp_path / "out", status=2)
    assert str(model) in outcome.stderr
    assert message in outcome.stderr
    assert not (tmp_path / "out").exists()
