"""Each export gives our epidemic when it is used as its tool uses it."""

import socket

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit

SIZE = [16_000_000, 6_000_000, 2_000_000, 500_000]
BETA, RECOVERY, SEED = 0.03, 0.2, 1e-3
SIR = {
    "model": "sir",
    "t_end": 250,
    "parameters": {"beta": BETA, "recovery": RECOVERY},
    "initial": {"infected_fraction": SEED},
}


@pytest.fixture(scope="module")
def ours(lopsided):
    return lopsided.simulate(SIR, size=SIZE)


@pytest.fixture
def exported(lopsided, run, tmp_path):
    """A tool's matrix and sizes, read back from the command's files."""

    def read(tool):
        lopsided.save(tmp_path / "fit.json")
        pd.DataFrame({"group": lopsided.groups, "size": SIZE}).to_csv(tmp_path / "new.csv", index=False)
        run(
            "project",
            tmp_path / "fit.json",
            "--groups",
            tmp_path / "new.csv",
            "--export",
            tool,
            "--out",
            tmp_path,
        )
        matrix, groups = (
            pd.read_csv(tmp_path / f"{tool}_{name}.csv", index_col=0) for name in ("matrix", "groups")
        )
        return matrix.to_numpy(), groups["size"].to_numpy()

    return read


def final_size(exposure, seed):
    """The root of z = 1 - (1 - seed) exp(-exposure z)."""
    ever = np.ones(len(exposure))
    for _ in range(2000):
        ever = 1 - (1 - seed) * np.exp(-exposure @ ever)
    return ever


def epydemix_attack_rates(matrix, size):
    from epydemix import load_predefined_model
    from epydemix.population import Population

    population, names = Population(), list("abcdefgh"[: len(size)])
    population.add_population(size, names)
    for name, layer in (matrix if isinstance(matrix, dict) else {"all": matrix}).items():
        population.add_contact_matrix(layer, layer_name=name)
    model = load_predefined_model("SIR", transmission_rate=BETA, recovery_rate=RECOVERY)
    model.set_population(population)
    infected = np.rint(SEED * size).astype(int)
    start = {"Susceptible": size - infected, "Infected": infected, "Recovered": 0 * size}
    results = model.run_simulations("2020-01-01", "2020-06-01", start, Nsim=1, dt=1 / 24, rng=1)
    states = results.trajectories[0].compartments
    return 1 - np.array([states[f"Susceptible_{name}"][-1] for name in names]) / size


@pytest.mark.filterwarnings("ignore:A future version of pandas")
def test_real_epydemix_gives_our_attack_rates(exported, ours, monkeypatch):
    pytest.importorskip("epydemix")
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("epydemix used the network"))
    matrix, size = exported("epydemix")
    assert size.dtype.kind == "i"
    # Its steps of an hour lengthen an infection by 0.4%, and its runs are stochastic.
    assert_allclose(epydemix_attack_rates(matrix, size), ours.final_size, atol=0.01)
    assert np.abs(epydemix_attack_rates(matrix.T, size) - ours.final_size).max() > 0.2


def test_starsim_has_the_infectious_source_as_rows(exported, ours):
    n_contacts, _ = exported("starsim")
    # MixingPools: n_contacts[source, destination] is the contacts of each person in the destination.
    assert_allclose(final_size(BETA / RECOVERY * n_contacts.T, SEED), ours.final_size, atol=1e-4)


def test_epidemics_has_the_reporting_group_as_rows(exported, ours):
    matrix, _ = exported("epidemics")
    assert_allclose(final_size(BETA / RECOVERY * matrix, SEED), ours.final_size, atol=1e-4)


def test_finalsize_is_scaled_as_its_vignette_does_it(exported, ours):
    matrix, size = exported("finalsize")
    assert np.linalg.eigvals(size[:, None] * matrix).real.max() == pytest.approx(1, abs=1e-12)
    assert_allclose(final_size(ours.r0 * matrix * size, SEED), ours.final_size, atol=1e-4)


def test_the_long_table_is_read_back_as_the_same_rates(uk, run, tmp_path):
    uk.save(tmp_path / "fit.json")
    run("project", tmp_path / "fit.json", "--export", "long", "--out", tmp_path)
    survey = phifit.read_survey(
        tmp_path / "long_contacts.csv", tmp_path / "projected_groups.csv", columns="from,to,rate"
    )
    assert_allclose(survey.table, uk.project().rates, rtol=1e-12)
    assert {"rate_lower", "share_upper"} < set(uk.project().export("long")["contacts"])


def test_two_sexes_are_one_reciprocal_matrix(two_sexes):
    tables = two_sexes.project().export("epydemix")
    flows = tables["matrix"].mul(tables["groups"]["size"], axis=0).to_numpy()
    assert_allclose(flows, flows.T)
    assert_allclose(flows[:3], [[0, 0, 0, 50, 10], [0, 0, 0, 20, 40], [0, 0, 0, 5, 25]], atol=1e-6)
    assert len(two_sexes.project().export("long")["contacts"]) == 12


def test_rounding_for_epydemix_is_told_or_refused(lopsided):
    with pytest.warns(phifit.PhifitWarning, match="rounded"):
        lopsided.project(size=np.array(SIZE) + 0.25).export("epydemix")
    with pytest.raises(phifit.InputError, match="whole people"):
        lopsided.project(size=[8.2, 4, 1.5, 0.5]).export("epydemix")


@pytest.mark.parametrize(
    ("options", "tool", "message"),
    [
        ({"share": [0.25] * 4}, "starsim", "contacts per person"),
        ({"size": [1, 1, 1, 0]}, "finalsize", r"60\+ has no people"),
        ({}, "epydemics", "Did you mean"),
    ],
)
def test_what_cannot_be_exported(lopsided, options, tool, message):
    with pytest.raises(phifit.InputError, match=message):
        lopsided.project(**options).export(tool)
