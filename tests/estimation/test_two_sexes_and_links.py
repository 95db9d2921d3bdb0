import numpy as np
import pandas as pd
import pytest

import phifit
from phifit import mixing, theory

PHI = np.array([[0.9, 0.1, 0.3, 0.6], [0.2, 0.8, 0.4, 0.1], [0.5, 0.3, 0.7, 0.2]])
LINKS = np.array([[1, 1, 0, 0], [1, 1, 1, 0], [0, 1, 0, 1], [0, 0, 1, 1]])


def couples(phi, rng, labels=None):
    men, women = (rng.dirichlet(np.full(count, 2.0)) for count in phi.shape)
    table = pd.DataFrame(men[:, None] * mixing(phi, men, column_pbar=women), labels, labels)
    return phifit.Survey(table, kind="shares", two_sex=True)


def test_a_rectangular_phi_is_recovered_from_three_surveys():
    rng = np.random.default_rng(0)
    surveys = [couples(PHI, rng) for _ in range(3)]
    fits = [phifit.fit(surveys[:count], method="exact", rule="constant") for count in (1, 2, 3)]
    assert [fit.free_directions for fit in fits] == [6, 2, 0]
    np.testing.assert_allclose(fits[2].phi, PHI, atol=1e-6)
    for fit in fits[:2]:
        assert ((fit.phi_lower - 1e-6 <= PHI) & (fit.phi_upper + 1e-6 >= PHI)).all(axis=None)


@pytest.mark.parametrize("method", ["paper", "bounded", "exact", "likelihood"])
def test_every_method_gives_both_sexes_a_valid_p(method):
    fit = phifit.fit(phifit.load_dataset("amen"), method=method, bootstrap=4)
    assert theory.check_axioms(fit.p, fit.pbar, column_p=fit.column_p, column_pbar=fit.column_pbar) == []
    np.testing.assert_allclose(mixing(fit.phi, fit.pbar, column_pbar=fit.column_pbar), fit.p, atol=1e-10)
    assert fit.gradient_norm < 1e-8
    assert (fit.p_lower < fit.p_upper).all(axis=None)


def test_a_symmetric_table_of_couples_fits_as_one_sex_does():
    table = phifit.load_dataset("amen").table.to_numpy()
    one, two = (phifit.Survey(table + table.T, kind="counts", two_sex=flag) for flag in (False, True))
    assert phifit.sweep(two, lambdas=[1]).lambda_c == pytest.approx(phifit.fit(one).lambda_c, rel=1e-8)


@pytest.mark.parametrize("family", ["gaussian", "exponential"])
@pytest.mark.slow
def test_the_age_gap_between_partners_is_recovered(family):
    ages = np.arange(20.0, 50, 5)
    scaled = (np.subtract.outer(ages, ages) - 3) / 6
    phi = 1.5 * np.exp(-(scaled**2) / 2 if family == "gaussian" else -np.abs(scaled))
    survey = couples(phi, np.random.default_rng(1), labels=ages)
    fit = phifit.fit(survey, family=family, method="exact")
    assert fit.params.to_dict() == pytest.approx({"height": 1.5, "length": 6, "gap": 3}, rel=1e-4)


@pytest.mark.parametrize("method", ["paper", "bounded", "exact", "likelihood"])
def test_links_are_respected(method):
    table = np.array([[40, 22, 0, 0], [18, 50, 25, 0], [0, 21, 0, 30], [0, 0, 33, 45]])
    survey = phifit.Survey(table, size=[5, 5, 5, 5], participants=[9, 9, 9, 9], links=LINKS)
    fit = phifit.fit(survey, method=method)
    assert theory.check_axioms(fit.p, fit.pbar, links=LINKS, tolerance=1e-6) == []
    np.testing.assert_allclose(mixing(fit.phi, fit.pbar, links=LINKS), fit.p, atol=1e-8)
    assert fit.gradient_norm < 1e-8


@pytest.mark.parametrize("method", ["paper", "bounded", "exact"])
def test_all_links_are_the_same_as_none(method, made):
    plain, linked = (
        made.noisy(np.random.default_rng(2), 3, links=links) for links in (None, np.ones((3, 3)))
    )
    np.testing.assert_allclose(
        phifit.fit(linked, method=method).phi, phifit.fit(plain, method=method).phi, atol=1e-6
    )


@pytest.mark.parametrize("method", ["bounded", "exact", "likelihood"])
def test_links_that_only_just_admit_a_p_are_fitted(method):
    links, table = [[0, 1, 0], [1, 1, 1], [0, 1, 1]], [[0, 900, 0], [200, 100, 100], [0, 100, 300]]
    survey = phifit.Survey(table, size=[1000] * 3, participants=[100] * 3, links=links)
    fit = phifit.fit(survey, method=method, adjust_activity=True, bootstrap=4)
    np.testing.assert_allclose(
        [fit.p, mixing(fit.phi, fit.pbar, links=links)], [np.eye(3)[[1, 0, 2]]] * 2, atol=1e-8
    )


def test_groups_short_of_partners_are_named_and_can_give_way():
    survey = phifit.Survey([[0, 4.5], [1.5, 1.5]], size=[100, 100], links=[[0, 1], [1, 1]], labels=["a", "b"])
    with pytest.raises(phifit.NoAnswerError, match=r"a want 1.5 times .* \(b\) have.*--adjust-activity"):
        phifit.fit(survey)
    fit = phifit.fit(survey, adjust_activity=True)
    np.testing.assert_allclose(fit.p, [[0, 1], [1, 0]], atol=1e-8)
    assert any("a (times 0.816)" in warning for warning in fit.warnings)
