import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit


def test_it_is_the_papers_formula():
    survey = phifit.load_dataset("table4")
    phi, observed = np.array([[0.5, 0.1, 0.2], [0.1, 0.7, 0], [0.2, 0, 0.9]]), survey.observed.to_numpy()
    s1 = np.mean((observed - phifit.mixing(phi, survey.pbar.to_numpy())) ** 2)
    s2 = np.mean((observed - phi) ** 2) / phi.mean()
    objective = phifit.objective(survey)
    assert_allclose(
        [objective.s1(phi), objective.s2(phi), objective(phi, 0.3)], [s1, s2, s1 + 0.3 * s2], 1e-12
    )
    with pytest.raises(phifit.InputError, match=r"shape \(3, 3\)"):
        objective(np.eye(2), 1)


@pytest.mark.parametrize("name", ["table4", "amen"])
def test_a_fit_is_its_stationary_point(name):
    survey = phifit.load_dataset(name)
    fit, objective = phifit.fit(survey, method="paper", lam=0.1), phifit.objective(survey)
    assert objective(fit.phi, 0.1) == pytest.approx(fit.s, rel=1e-10)
    with jax.enable_x64(True):
        slopes = jax.jit(jax.vmap(jax.grad(objective), (None, 0)))(jnp.array(fit.phi), jnp.array([0.1, 1]))
        assert abs(slopes[0]).max() < 1e-9 < 1e-3 < abs(slopes[1]).max()


def test_a_users_penalty_works_at_jaxs_usual_precision():
    objective = phifit.objective(phifit.load_dataset("table3"), lambda phi: (phi**2).mean())
    slope = jax.grad(objective.s2)(jnp.eye(2))
    assert slope.dtype == jnp.float32
    assert_allclose(slope, np.eye(2) / 2)
