import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import phifit
from phifit import mixing, theory
from phifit.theory.scaling import scaling


def random_case(seed, n=5):
    rng = np.random.default_rng(seed)
    phi = rng.random((n, n))
    return (phi + phi.T) / 2, rng.dirichlet(np.ones(n)), rng


@pytest.mark.parametrize("seed", range(10))
def test_a_unit_phi_gives_a_valid_p_under_any_relabelling(seed):
    phi, pbar, rng = random_case(seed)
    p, order = mixing(phi, pbar), rng.permutation(5)
    assert theory.check_axioms(p, pbar, tolerance=1e-13) == []
    np.testing.assert_allclose(mixing(phi[order][:, order], pbar[order]), p[order][:, order], atol=1e-14)


@pytest.mark.parametrize("seed", range(10))
def test_every_u_gives_the_same_p(seed):
    phi, pbar, rng = random_case(seed)
    p = mixing(phi, pbar)
    other = theory.phi_from_mixing(p, pbar, u=rng.normal(1, 1, 5))
    assert np.abs(other - phi).max() > 0.1
    np.testing.assert_allclose(mixing(other, pbar), p, atol=1e-11)


def test_two_groups_match_the_closed_form_in_the_two_groups_paper():
    p = mixing([[0, -0.5], [-0.5, 0]], [0.3, 0.7])
    assert p[0, 1] == pytest.approx((1 - 0.25 * 0.21) * 0.7 / (1 + 0.21), abs=1e-15)


def test_the_parts_are_the_reserved_and_the_random_contacts():
    phi, pbar, _ = random_case(0)
    reserved, random = theory.mixing_parts(phi, pbar)
    left = pbar * (1 - phi @ pbar)
    np.testing.assert_allclose(reserved, phi * pbar)
    np.testing.assert_allclose(random, np.outer(1 - phi @ pbar, left / left.sum()))


@pytest.mark.parametrize(
    ("phi", "pbar", "p"),
    [
        ([[1.0]], [1.0], [[1]]),
        ([[0.2]], [1.0], [[1]]),
        (np.ones((3, 3)), [0.1, 0.2, 0.7], [[0.1, 0.2, 0.7]] * 3),
        (np.zeros((3, 3)), [0.4, 0, 0.6], [[0.4, 0, 0.6], [0, 0, 0], [0.4, 0, 0.6]]),
    ],
)
def test_edge_cases_have_finite_values_and_gradients(phi, pbar, p):
    np.testing.assert_allclose(mixing(phi, pbar), p, atol=1e-15)
    gradients = jax.grad(lambda *both: (mixing(*both) ** 2).sum(), (0, 1))(jnp.array(phi), jnp.array(pbar))
    assert all(np.isfinite(gradient).all() for gradient in gradients)


def test_it_works_under_jit_and_vmap_and_leaves_the_precision_alone():
    phi, pbar, _ = random_case(1)
    batch = jax.jit(jax.vmap(mixing, (None, 0)))(phi, np.stack([pbar, pbar[::-1]]))
    np.testing.assert_allclose(batch[1], mixing(phi, pbar[::-1]), atol=1e-6)
    np.testing.assert_allclose(jax.jit(lambda x: x * mixing(phi, pbar))(1.0), batch[0], atol=1e-6)
    assert (batch.dtype, mixing(pd.DataFrame(phi), pd.Series(pbar)).dtype) == (np.float32, np.float64)
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize(
    ("phi", "pbar", "message"),
    [
        (np.eye(2), [25, 75], "sum to 100"),
        ([[0.5, 0.5], [0.1, 0.9]], [0.5, 0.5], "not symmetric"),
        (
            pd.DataFrame(np.eye(2), ["a", "b"], ["a", "b"]),
            pd.Series({"b": 0.3, "a": 0.7}),
            "different orders",
        ),
    ],
)
def test_slips_that_would_give_a_plausible_p_are_refused(phi, pbar, message):
    with pytest.raises(phifit.InputError, match=message):
        mixing(phi, pbar)


def test_wrong_shapes_are_refused():
    with pytest.raises(phifit.InputError, match=r"shape \(2, 2\)"):
        mixing(np.eye(2), [0.2, 0.3, 0.5])


@pytest.mark.parametrize("seed", range(5))
def test_rescaling_keeps_the_odds_ratios(seed):
    psi, pbar, _ = random_case(seed)
    p = theory.rescaled_mixing(psi, pbar)
    assert theory.check_axioms(p, pbar, tolerance=1e-12) == []
    assert np.linalg.matrix_rank(p / psi, tol=1e-10) == 1
    np.testing.assert_allclose(scaling(psi, pbar) * pbar, p, atol=1e-13)


def test_rescaling_has_the_derivatives_of_finite_differences():
    psi, pbar, _ = random_case(3)
    change, _, _ = random_case(4)
    with jax.enable_x64(True):
        _, slope = jax.jvp(lambda x: theory.rescaled_mixing(x, pbar), (jnp.array(psi),), (jnp.array(change),))
    above, below = (theory.rescaled_mixing(psi + step * change, pbar) for step in (1e-6, -1e-6))
    np.testing.assert_allclose(slope, (above - below) / 2e-6, atol=1e-8)


def test_rescaling_finds_limits_and_owns_up_where_there_is_none():
    chain = np.array([[0.0, 1], [1, 1]])
    np.testing.assert_allclose(scaling(chain, np.array([0.5, 0.5])), [[0, 2], [2, 0]], atol=1e-9)
    assert scaling(chain, np.array([0.6, 0.4])) is None
    assert np.isnan(theory.rescaled_mixing(chain, [0.6, 0.4])).all()


def test_links_that_go_one_way_are_refused():
    with pytest.raises(phifit.InputError, match="links are not symmetric"):
        phifit.mixing(np.zeros((2, 2)), [0.5, 0.5], links=[[1, 1], [0, 1]])
