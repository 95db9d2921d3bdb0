import jax.numpy as jnp
import numpy as np
import pytest

import phifit
from benchmarks.diaries import read_places
from benchmarks.plain_numpy import Objective, warm_path
from phifit.solvers.descender import Descender


@pytest.mark.parametrize("seed", range(4))
def test_lambda_c_is_the_crossing_that_a_plain_path_finds(seed):
    rng = np.random.default_rng(seed)
    survey = phifit.Survey(rng.gamma(1, 1, (4, 4)) + 4 * np.eye(4), size=rng.uniform(1, 3, 4), kind="rates")
    fit = phifit.fit(survey, method="paper")
    assert fit.lambda_c == pytest.approx(
        warm_path(Objective(fit.observed.to_numpy(), fit.pbar.to_numpy())), rel=1e-4
    )
    assert np.abs(fit.phi - 0.5).max(axis=None) == pytest.approx(0.5 + 1e-6, abs=1e-10)


def test_what_binds_and_the_evidence_are_reported():
    fit = phifit.fit(phifit.load_dataset("table5"), method="paper", five_starts=True)
    search = fit.to_dict()["lambda_c_search"]
    assert (search["binding"], search["cell"]) == ("lower bound", ["g3", "g5"])
    assert search["starts"] >= 5
    assert np.linalg.eigvalsh(fit.hessian())[0] > 0
    assert search["least_eigenvalue"] > 0
    assert fit.to_dict()["five_starts"]["agree"]


def test_a_loose_tolerance_looks_like_lost_uniqueness():
    survey = phifit.load_dataset("table3")
    tight, loose = (phifit.fit(survey, five_starts=tolerance) for tolerance in (True, 1e-4))
    assert [fit.to_dict()["five_starts"]["agree"] for fit in (tight, loose)] == [True, False]
    assert any("five random starts differ" in warning for warning in loose.warnings)


@pytest.mark.slow
def test_lambda_c_can_be_set_by_a_second_minimum():
    """The penalty has two wells inside [0, 1]; the shallower one fits the data, and wins at small lambda."""

    def wells(theta):
        return jnp.eye(2) * theta[0]

    def penalty(phi):
        return (phi[0, 0] - 0.2) ** 2 * ((phi[0, 0] - 0.8) ** 2 + 0.01)

    survey = phifit.Survey(phifit.mixing(0.8 * np.eye(2), [0.5, 0.5]), share=[0.5, 0.5])
    fit = phifit.fit(survey, method="paper", family=wells, start=[0.6], penalty=penalty)
    grid = np.linspace(0, 1, 100001)
    s = ((grid - 0.8) / 4) ** 2 + fit.lambda_c * penalty(grid[None, None])
    assert fit.to_dict()["lambda_c_search"]["binding"] == "uniqueness"
    assert s[grid < 0.5].min() == pytest.approx(s[grid > 0.6].min(), rel=1e-6)


@pytest.mark.parametrize("name", ["table3", "table4", "table5"])
def test_the_constant_penalty_has_no_lambda_c_and_needs_bounded(name, answers):
    survey = phifit.load_dataset(name)
    with pytest.raises(phifit.NoAnswerError, match="lambda_c does not exist"):
        phifit.fit(survey, method="paper", penalty="constant")
    fit = phifit.fit(survey, method="bounded", penalty="constant")
    assert fit.lambda_c is None
    assert fit.s1 == pytest.approx(answers[name]["s1_bounded"], rel=1e-6)
    assert fit.s2 == pytest.approx(np.var(fit.phi.to_numpy()))


def test_no_lambda_c_where_even_the_penalty_leaves_the_range():
    with pytest.raises(phifit.NoAnswerError, match="however large lambda is"):
        phifit.fit(phifit.Survey([[1, 0], [0.9, 0.1]], share=[0.5, 0.5]), method="paper")


def test_a_sweep_finds_the_jump_in_table_5(answers):
    sweep = phifit.sweep(phifit.load_dataset("table5"), lambdas=[0.05, 1, 0.1, 0.06])
    table = sweep.table
    assert table["lambda"].tolist() == [1, 0.1, 0.06, 0.05]
    assert table.in_range.tolist() == [True, True, False, False]
    assert table.unique.all()
    assert sweep.lambda_c == pytest.approx(answers["table5"]["lambda_c"], rel=1e-5)
    np.testing.assert_allclose(sweep.phi(0.1), answers["table5"]["at_lambda"]["0.1"]["phi"], atol=1e-4)
    assert np.abs(sweep.phi(0.05) - sweep.phi(0.06)).max(axis=None) > 0.5


def test_a_sweep_trades_s1_for_s2_and_shows_failures_as_such():
    sweep = phifit.sweep(phifit.load_dataset("table4"), penalty=["data", jnp.mean], lambdas=[10, 1, 0.1])
    rows = sweep.table.query("penalty == 'data'")
    assert rows.s1.is_monotonic_decreasing
    assert rows.s2.is_monotonic_increasing
    assert sweep.lambda_c_by_penalty == {"data": 0, "custom:mean": None}
    failed = [row for row in sweep.to_dict()["rows"] if not row["converged"]]
    assert [row["status"] for row in failed] == ["ran off"] * 3
    assert all(row["phi"] is None and row["s"] is None and not row["unique"] for row in failed)


def test_a_minimum_that_infinity_undercuts_is_given_with_a_warning():
    survey = phifit.load_dataset("uk8")
    fit = phifit.fit(survey, method="paper", penalty="roughness", lam=0.1)
    assert any("only a local minimum" in warning for warning in fit.warnings)
    # Adding a constant to Psi leaves p as it is, and shrinks a penalty that is divided by the mean of phi.
    exact = phifit.fit(survey, method="exact")
    far = exact.p.to_numpy() / exact.pbar.to_numpy() + 1e4
    np.testing.assert_allclose(phifit.mixing(far, exact.pbar), exact.p, atol=1e-8)
    assert exact.s1 + 0.1 * np.diff(far).max() ** 2 / far.mean() < fit.s1


@pytest.mark.parametrize("seed", range(8))
def test_roughness_has_no_lambda_c_since_every_constant_phi_ties(seed, made):
    with pytest.raises(phifit.NoAnswerError, match="singles out no phi"):
        phifit.fit(made.noisy(np.random.default_rng(seed), 3), method="paper", penalty="roughness")


def test_a_valley_that_sinks_very_gently_to_infinity_is_no_minimum():
    # Psi - u u' varies least, and never 0, as u grows: its rows are nearly level, and its diagonal is low.
    rates = np.array([[0.990, 1.006, 1.004], [1.006, 0.990, 1.005], [1.004, 1.005, 0.991]])
    survey = phifit.Survey(rates, size=np.ones(3), kind="rates")
    with pytest.raises(phifit.NoAnswerError, match="runs off to infinity"):
        phifit.fit(survey, method="exact", penalty="constant")


@pytest.mark.slow
def test_no_fold_jams_near_the_pole(data_folder, monkeypatch):
    """In 16 groups, one fold of the UK heads for V = 0 under roughness, where its steps gain nothing."""
    (place,) = (item for item in read_places(data_folder, "polymod") if item.name == "United Kingdom")
    diaries = place.survey(range(0, 80, 5)).observation
    survey = phifit.Survey(
        diaries.counts, size=diaries.size, participants=diaries.participants, positions=range(16)
    )
    endings, run = [], Descender.run

    def recorded(solver, jobs):
        found = run(solver, jobs)
        endings.extend(item.status for item in found)
        return found

    monkeypatch.setattr(Descender, "run", recorded)
    swept = phifit.sweep(survey, penalty="roughness", lambdas=[10, 1e-3])
    assert "step limit" not in endings
    assert swept.table.held_out_error.notna().all()
