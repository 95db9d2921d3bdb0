import threading
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import phifit
from benchmarks.plain_numpy import Objective
from phifit import theory
from phifit.solvers import compiling, derivatives

LEAST_SQUARES = ["paper", "bounded", "exact"]


@pytest.mark.parametrize("method", LEAST_SQUARES)
@pytest.mark.parametrize("seed", range(3))
def test_fits_are_valid_and_follow_relabelling_and_scaling(method, seed):
    rng = np.random.default_rng(seed)
    rates, size, order = rng.gamma(2, 1, (4, 4)), rng.uniform(1, 5, 4), rng.permutation(4)
    fit = phifit.fit(phifit.Survey(rates, size=size, kind="rates"), method=method)
    other = phifit.fit(
        phifit.Survey(rates[order][:, order], size=1e6 * size[order], kind="rates"), method=method
    )
    assert theory.check_axioms(fit.p, fit.pbar, tolerance=1e-6 if fit.lam else 1e-10) == []
    np.testing.assert_allclose(other.phi, fit.phi.iloc[order, order], atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_exact_is_psi_less_the_best_outer_product(seed, made):
    rng = np.random.default_rng(seed)
    fit = phifit.fit(made.noisy(rng, 4), method="exact")
    psi, d = (fit.p / fit.pbar).to_numpy(), fit.observed.to_numpy()
    u = np.sqrt(np.diag(psi - fit.phi).clip(0))
    np.testing.assert_allclose(psi - np.outer(u, u), fit.phi, atol=1e-7)
    tried = psi - (lambda v: v[:, :, None] * v[:, None])(rng.uniform(0, 1.5, (20000, 4)))
    tried = tried[tried.mean(axis=(1, 2)) > 0]
    assert fit.s2 <= (((d - tried) ** 2).mean(axis=(1, 2)) / tried.mean(axis=(1, 2))).min()


def test_jax_derivatives_match_finite_differences_and_a_second_formula(made):
    rng = np.random.default_rng(5)
    fit = phifit.fit(made.noisy(rng, 3), lam=0.3)
    found, theta = fit.analysis.estimate, rng.uniform(0.2, 0.7, 6)
    plain = Objective(fit.observed.to_numpy(), fit.pbar.to_numpy()).function(0.3)
    steps = 1e-6 * np.eye(6)
    gradient = derivatives.gradient(found.problem, replace(found.solution, theta=theta))
    np.testing.assert_allclose(gradient, plain(theta)[1], atol=1e-14)
    np.testing.assert_allclose(
        gradient, [(plain(theta + h)[0] - plain(theta - h)[0]) / 2e-6 for h in steps], atol=1e-9
    )
    theta = fit.phi.to_numpy()[np.triu_indices(3)]
    differences = np.array([(plain(theta + h)[1] - plain(theta - h)[1]) / 2e-6 for h in steps])
    np.testing.assert_allclose(fit.hessian(), differences, atol=1e-8)
    np.testing.assert_allclose(fit.hessian_product(theta), differences @ theta, atol=1e-8)


def papers_penalty(phi, observed):
    return jnp.mean((observed - phi) ** 2) / jnp.abs(jnp.mean(phi))


@pytest.mark.parametrize(
    ("method", "lam"), [("paper", None), ("paper", 0.2), ("bounded", None), ("exact", None), ("exact", 1e-3)]
)
@pytest.mark.slow
def test_the_structured_path_agrees_with_the_jax_objective(method, lam):
    survey = phifit.load_dataset("uk8")
    fast = phifit.fit(survey, method=method, lam=lam)
    general = phifit.fit(survey, method=method, lam=lam, penalty=papers_penalty)
    np.testing.assert_allclose(general.phi, fast.phi, atol=1e-5)
    assert (general.lam, general.s1, general.s2) == pytest.approx((fast.lam, fast.s1, fast.s2), rel=1e-6)
    assert max(fast.gradient_norm, general.gradient_norm) < 1e-9
    assert general.penalty == "custom:papers_penalty"


def test_new_data_and_new_lambdas_are_not_compiled_again(made):
    def own(phi):
        return jnp.mean((phi - 0.4321) ** 2)

    rng, before = np.random.default_rng(0), compiling._program.cache_info().misses
    phifit.fit(made.noisy(rng, 3), method="bounded", penalty=own, lam=0.1)
    first = compiling._program.cache_info().misses
    phifit.fit(made.noisy(rng, 3), method="exact", penalty=own, lam=0.7)
    assert compiling._program.cache_info().misses == first > before


def test_closeness_picks_the_equally_good_phi_that_was_given(made):
    phi, pbar = made.phi(np.random.default_rng(1), 4), np.array([0.1, 0.2, 0.3, 0.4])
    for method in LEAST_SQUARES:
        fit = phifit.fit(made.exact(phi, pbar), method=method, penalty="closeness", close_to=phi)
        np.testing.assert_allclose(fit.phi, phi, atol=1e-5)


def test_roughness_gives_a_smoother_phi_with_the_same_p():
    def steps(fit):
        return (np.diff(fit.phi, axis=0) ** 2).sum() / fit.phi.mean(axis=None)

    plain, smooth = (
        phifit.fit(phifit.load_dataset("uk8"), method="exact", penalty=name) for name in ("data", "roughness")
    )
    np.testing.assert_allclose(smooth.p, plain.p)
    assert steps(smooth) < steps(plain)


@pytest.mark.parametrize("method", ["auto", *LEAST_SQUARES])
def test_one_group_and_an_empty_group(method):
    assert phifit.fit(phifit.Survey([[5.5]], size=[100]), method=method).p.iloc[0, 0] == pytest.approx(1)
    table = [[0.6, 0, 0.4], [0, 0, 0], [0.3, 0, 0.7]]
    fit = phifit.fit(phifit.Survey(table, share=[0.4, 0, 0.6], kind="shares"), method=method)
    assert theory.check_axioms(fit.p, fit.pbar) == []
    assert fit.gradient_norm < 1e-7


def test_a_negative_share_is_refused_by_paper_and_avoided_by_auto():
    survey = phifit.load_dataset("table5")
    with pytest.raises(phifit.NoAnswerError, match="negative share"):
        phifit.fit(survey, method="paper", lam=1e-5)
    assert phifit.fit(survey, lam=1e-5).method == "exact"


def test_a_solver_that_stops_short_raises(monkeypatch):
    monkeypatch.setattr("phifit.solvers.newton.MOST_STEPS", 1)
    with pytest.raises(phifit.ConvergenceError, match="did not converge"):
        phifit.fit(phifit.load_dataset("table5"), method="paper", lam=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lam": -1}, "lambda is negative"),
        ({"lam": float("nan")}, "finite number"),
        ({"method": "exakt"}, "Did you mean exact"),
        ({"penalty": "ridge"}, "unknown penalty"),
        ({"family": "gauss"}, "Did you mean gaussian"),
        ({"method": "likelihood"}, "needs counts"),
        ({"penalty": "closeness"}, "needs a phi"),
        ({"penalty": "closeness", "close_to": [[0, 1], [0, 0]]}, "not symmetric"),
        ({"penalty": lambda phi: phi}, "one number"),
        ({"penalty": lambda phi: np.asarray(phi).sum()}, "jax.numpy"),
        ({"family": lambda theta: theta}, "parameters to start from"),
        ({"family": lambda theta: theta, "start": [1]}, "shape"),
        ({"smoothing": 3}, "likelihood"),
        ({"rank": 1}, "low-rank"),
        ({"bootstrap": 2.5}, "whole number"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(phifit.InputError, match=message):
        phifit.fit(phifit.load_dataset("table3"), **options)


def test_threads_and_a_float32_caller_get_the_same_numbers():
    def numbers():
        fit = phifit.fit(phifit.load_dataset("uk8"), method="exact", family="diagonal")
        return [*fit.params, phifit.fit(phifit.load_dataset("table5"), method="paper").gradient_norm]

    with jax.enable_x64(True):
        expected = numbers()
    found = []
    threads = [
        threading.Thread(target=lambda: found.append((numbers(), jnp.ones(1).dtype))) for _ in range(3)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == [(expected, np.float32)] * 3
    assert not jax.config.jax_enable_x64


def test_a_smooth_penalty_of_ones_own_needs_no_first_order_steps(monkeypatch):
    """They would make the search for lambda_c ten times slower."""
    from phifit.solvers.descender import Descender

    def papers(phi, observed):
        return ((observed - phi) ** 2).mean() / abs(phi.mean())

    monkeypatch.setattr(Descender, "_by_first_order", lambda *_: pytest.fail("first-order steps were taken"))
    table = phifit.load_dataset("table5")
    own = phifit.fit(table, method="paper", penalty=papers)
    assert own.lambda_c == pytest.approx(phifit.fit(table, method="paper").lambda_c)
