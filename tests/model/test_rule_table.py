"""What every rule in the table promises, and each rule against its definition."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from phifit.model.rules import RULES, Home
from phifit.theory import check_axioms

SHAPES = ["one sex", "two sexes", "links"]


def example(shape):
    """A home, new shares, and whether links are missing. The phi is one of preferred mixing plus noise."""
    rng, sides = np.random.default_rng(1), [2, 2] if shape == "two sexes" else [4]
    pbar, new = (np.concatenate([rng.dirichlet(np.full(n, 20.0)) for n in sides]) for _ in range(2))
    mask = np.kron(1 - np.eye(2), np.ones((2, 2))) if shape == "two sexes" else np.ones((4, 4))
    if shape == "links":
        mask[0, 3] = mask[3, 0] = 0
    cells = rng.uniform(0.1, 0.4, (4, 4))
    phi = (cells + cells.T) * mask
    psi = phi + raked(mask, pbar, 1 - phi @ pbar)
    return Home(phi, psi, pbar, mask), new, shape == "links"


def raked(kernel, pbar, sums=1.0):
    factors = np.ones(len(pbar))
    for _ in range(300):
        factors = np.sqrt(factors * sums / (kernel @ (factors * pbar)))
    return factors[:, None] * kernel * factors


def by_definition(name, home, new):
    if name in ("rescaled", "tempered"):
        staying = np.minimum(home.pbar, new).sum() / new.sum()
        return raked(home.psi ** (staying if name == "tempered" else 1), new)
    phi = home.phi
    if name == "preferred":
        phi = phi * np.maximum.outer(home.pbar, home.pbar) / np.maximum.outer(new, new)
    return phi + raked(home.mask, new, 1 - phi @ new)


def padded(home, new):
    return Home(*(np.pad(item, (0, 2)) for item in home)), np.pad(new, (0, 2))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["constant", "rescaled", "tempered", "preferred"])
def test_a_rule_meets_its_definition(name, shape):
    home, new, linked = example(shape)
    np.testing.assert_allclose(
        RULES[name].move(home, new, linked), by_definition(name, home, new), atol=1e-10
    )


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", RULES)
def test_every_rule_keeps_the_promises_of_the_table(name, shape):
    rule, (home, new, linked) = RULES[name], example(shape)
    assert {rule: name}[rule] == rule.name
    psi = rule.move(home, new, linked)
    assert type(psi) is np.ndarray
    assert check_axioms(psi * new, new / new.sum(), links=home.mask) == []
    np.testing.assert_allclose(rule.move(home, home.pbar, linked), home.psi, atol=1e-10)
    np.testing.assert_allclose(rule.move(*padded(home, new), linked), np.pad(psi, (0, 2)), atol=1e-12)
    other_phi = rule.move(home._replace(phi=home.phi / 2), new, linked)
    assert np.allclose(other_phi, psi) != rule.holds_phi


@pytest.mark.parametrize("name", RULES)
def test_every_rule_gives_nan_where_the_links_allow_no_mixing(name):
    mask = np.array([[0.0, 1], [1, 1]])
    home = Home(0 * mask, np.array([[0, 4 / 3], [4 / 3, 8 / 9]]), np.array([0.25, 0.75]), mask)
    assert np.isnan(RULES[name].move(home, np.array([0.6, 0.4]), True)).all()


def test_a_constant_phi_gives_nan_at_its_pole_but_not_where_it_reserves_everything():
    pbar, ones = np.array([0.5, 0.5]), np.ones((2, 2))
    assert np.isnan(RULES["constant"].move(Home(np.diag([4.0, 0]), ones, pbar, ones), pbar, False)).all()
    assert np.array_equal(RULES["constant"].move(Home(ones, ones, pbar, ones), pbar, False), ones)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        pytest.param(
            name, shape, marks=[] if (name, shape) == ("constant", "two sexes") else pytest.mark.slow
        )
        for name in RULES
        for shape in SHAPES
    ],
)
def test_jax_gives_the_value_and_two_derivatives_that_numpy_does(name, shape):
    *plain, linked = example(shape)
    home, new = padded(*plain)
    weights = np.random.default_rng(2).random(home.phi.shape)

    def along(t):
        bent = 1 + t * (weights + weights.T)
        moved = home._replace(phi=home.phi * bent, psi=home.psi * bent)
        return (weights * RULES[name].move(moved, new + t * (new - home.pbar), linked) ** 2).sum()

    with jax.enable_x64(True):
        found = jax.jit(lambda t: (along(t), jax.grad(along)(t), jax.hessian(along)(t)))(jnp.zeros(()))
    step = 1e-3
    low, middle, high = map(along, (-step, 0.0, step))
    expected = middle, (high - low) / (2 * step), (high - 2 * middle + low) / step**2
    np.testing.assert_allclose(np.array(found), expected, rtol=1e-4)
