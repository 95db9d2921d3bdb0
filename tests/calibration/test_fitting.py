import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import phifit
from benchmarks import serology
from benchmarks.coverage_of_epidemics import shares_positive

AGES = np.arange(1, 70)
SIR = {"model": "sir", "t_end": 100, "parameters": {"recovery": 1}, "initial": {"infected_fraction": 1e-7}}


@pytest.fixture(scope="module")
def by_year(town):
    return town.project(age_limits=range(81)).rates.to_numpy()[:80, :80]


def sera_of(shares, tested=10**7):
    return pd.DataFrame({"age": AGES, "positive": np.rint(tested * shares[AGES]), "tested": tested})


def test_exact_sera_give_back_their_r0(town, by_year):
    found = phifit.calibrate(town, sera_of(shares_positive(by_year, 3)))
    assert found.r0 == pytest.approx(3, rel=1e-4)
    assert found.explains == "yes"
    assert list(found.ranking.index) == ["fit", "random mixing"]
    # The sera leave no doubt, so the width is that of the contacts alone.
    assert found.r0_lower < 2.97 and found.r0_upper > 3.03


def test_and_their_susceptibility(town, by_year):
    prone = np.where(np.arange(80) < 15, 1, 0.4)[:, None]
    found = phifit.calibrate(town, sera_of(shares_positive(prone * by_year, 2.5)), susceptibility=[0, 15])
    assert_allclose([found.r0, *found.susceptibility], [2.5, 1, 0.4], rtol=1e-3)


def test_an_outbreak_under_random_mixing_is_the_final_size_equation(town):
    share = brentq(lambda x: x - 1 + np.exp(-1.7 * x), 0.1, 1)
    found = phifit.calibrate(town, sera_of(np.full(80, share)), outbreak=True)
    assert found.ranking.r0["random mixing"] == pytest.approx(1.7, rel=1e-5)
    assert found.explains == "no"


def test_a_bad_fit_widens_the_interval(by_year, town):
    rng, shares = np.random.default_rng(0), shares_positive(by_year, 2)
    matrix = town.project(age_limits=range(0, 80, 5)).rates
    good, bad = (
        phifit.calibrate(
            matrix,
            sera_of(np.clip(shares + rng.normal(0, noise, 80), 0, 1), 2000),
            size=town.project(age_limits=range(0, 80, 5)).size,
        )
        for noise in (0, 0.06)
    )
    assert bad.r0_upper - bad.r0_lower > 2 * (good.r0_upper - good.r0_lower)


@pytest.mark.slow
def test_the_command_and_its_folder_give_what_python_gives(town, by_year, run, tmp_path):
    town.save(tmp_path / "town.json")
    sera_of(shares_positive(by_year, 3), 40).to_csv(sera := tmp_path / "sera.csv", index=False)
    found = phifit.calibrate(town, sera)
    printed = run(
        "calibrate", tmp_path / "town.json", "--serology", sera, "--json", "--out", tmp_path / "out"
    ).json
    assert_allclose([printed["r0"], printed["r0_lower"]], [found.r0, found.r0_lower], rtol=1e-8)
    (model := tmp_path / "sir.toml").write_text(
        'model = "sir"\nt_end = 100\n[parameters]\nrecovery = 1\n[initial]\ninfected_fraction = 1e-7\n'
    )
    own, again = found.simulate(SIR), run("simulate", tmp_path / "out", "--model", model, "--json").json
    assert own.r0 == pytest.approx(found.r0)
    assert_allclose(again["intervals"]["attack_rate"], own.intervals["attack_rate"], rtol=1e-5)


@pytest.mark.slow
def test_real_sera_rank_close_contacts_first(data_folder):
    pytest.importorskip("epydemix")
    found = serology.rankings(data_folder, own_fits=False)
    totals = found.deviance.unstack().sum()
    assert totals["reference:close"] < 540 < totals["reference"]
    assert (found.checked - found.deviance).abs().max() < 1e-5
