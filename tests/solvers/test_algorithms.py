"""The compiled loops against plain numpy and scipy, which share no code with them."""

import jax.numpy as jnp
import numpy as np
import pytest

import phifit
from phifit.model.counts import terms
from phifit.model.counts.terms.term import Prior, Term, along
from phifit.solvers.compiling import compiled
from phifit.solvers.linear import factor_of
from phifit.theory.scaling import scaling, scalings


@compiled
def solved(matrix, right):
    factor, pivots = factor_of(matrix)
    return factor.solve(right), jnp.log(pivots).sum()


@pytest.mark.parametrize("size", [5, 70])
def test_both_kinds_of_factor_solve_and_give_the_determinant(size):
    root = np.random.default_rng(size).normal(size=(size, 2 * size))
    matrix, right = root @ root.T, root[:, 0]
    solution, log_determinant = solved(matrix, right)
    np.testing.assert_allclose(solution, np.linalg.solve(matrix, right), atol=1e-12)
    assert log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_a_stack_is_scaled_as_its_tables_are():
    plain, barely, never = (
        np.array([[2, 1], [1, 3.0]]),
        np.array([[0, 1], [1, 1.0]]),
        np.array([[0, 1], [1, 0.0]]),
    )
    shares = np.array([[0.3, 0.7], [0.499, 0.501], [0.3, 0.7], [0, 1]])
    found = scalings(np.array([plain, barely, never, plain]), shares)
    for place, kernel in ((0, plain), (1, barely), (3, plain)):
        np.testing.assert_allclose(found[place], scaling(kernel, shares[place]), atol=1e-12)
    assert np.isnan(found[2]).all()


def test_the_least_curvature_is_that_of_s_along_u():
    """By finite differences of S, with all of Psi at its best for each u."""
    fit = phifit.fit(phifit.load_dataset("table5"), method="paper")
    d, w, phi = (table.to_numpy() for table in (fit.observed, fit.pbar, fit.phi))
    upper = np.triu_indices(6, 1)

    def s(x):
        psi = np.zeros((6, 6), x.dtype)
        psi[upper] = psi.T[upper] = x[6:]
        psi += np.diag((1 - psi @ w) / w)
        phi = psi - np.outer(x[:6], x[:6])
        return ((d - psi * w) ** 2).mean() + fit.lam * ((d - phi) ** 2).mean() / phi.mean()

    def slope(x):
        return np.array([s(x + 1e-30j * unit).imag * 1e30 for unit in np.eye(len(x))])

    rest = 1 - phi @ w
    best = np.append(rest / np.sqrt(w @ rest), (fit.p / w).to_numpy()[upper])
    hessian = np.array([(slope(best + h) - slope(best - h)) / 2e-7 for h in 1e-7 * np.eye(len(best))])
    along_u = np.linalg.inv(np.linalg.inv(hessian)[:6, :6])
    found = fit.to_dict()["lambda_c_search"]["least_eigenvalue"]
    assert found == pytest.approx(np.linalg.eigvalsh(along_u)[0], rel=1e-3)


def test_a_saddle_is_left_even_where_the_gradient_says_nothing():
    """The only start is a peak of the penalty, and by symmetry the data do not push it either way."""
    survey = phifit.Survey([[0.5, 0.5], [0.5, 0.5]], share=[0.5, 0.5])
    fit = phifit.fit(
        survey,
        method="paper",
        lam=1,
        family=lambda theta: 0.5 + theta[0] * jnp.ones((2, 2)),
        start=[0.0],
        penalty=lambda phi: ((phi[0, 0] - 0.5) ** 2 - 0.04) ** 2,
    )
    assert abs(fit.params.iloc[0]) == pytest.approx(0.2)


def test_a_family_with_too_many_parameters_is_refused_before_any_work(monkeypatch):
    monkeypatch.delattr("phifit.solvers.compiling._Program.run")
    survey = phifit.Survey(np.full((100, 100), 5), size=[1] * 100, participants=[9] * 100)
    for method in ("auto", "paper", "bounded", "exact", "likelihood"):
        with pytest.raises(phifit.InputError, match="2,565 parameters"):
            phifit.fit(survey, family="low-rank", rank=30, method=method)


@pytest.mark.slow
def test_a_new_term_needs_only_its_basis_and_its_prior(monkeypatch):
    """Everyone overstates their contacts with one group, which only a term for the columns can say."""

    def named_too_often(frame):
        return Term(
            False, lambda values, _: along(values, 1), lambda _, data: Prior(data), 0 * frame.per_person + 1
        )

    counts = np.full((4, 4), 5000) * [3, 1, 1, 1]
    survey = phifit.Survey(counts, size=[1] * 4, participants=[500] * 4)
    monkeypatch.setitem(terms.TERMS, "naming", named_too_often)
    model = phifit.fit(survey).analysis.estimate.model
    naming = model.design.regression.split(model.unknowns)[-1][0, :4]
    assert naming.argmax() == 0
    np.testing.assert_allclose(model.means[0], counts, rtol=0.01)
