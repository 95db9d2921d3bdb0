import numpy as np
import pandas as pd
import pytest

import phifit
from phifit import mixing, theory

PBAR = np.array([0.2, 0.3, 0.5])


def test_violations_name_their_cells():
    p = pd.DataFrame([[1.1, -0.1], [0.3, 0.6]], ["young", "old"], ["young", "old"])
    assert [str(found) for found in theory.check_axioms(p, [0.5, 0.5])] == [
        "cell (young, old) is negative (-0.1)",
        "row old sums to 0.9, not 1",
        "cell (young, old) differs from its reverse by -0.2 of all contacts",
    ]


def test_empty_groups_links_and_nan_are_checked():
    def axioms(*args, **kwargs):
        return {found.axiom for found in theory.check_axioms(*args, **kwargs)}

    assert "empty group" in axioms([[0.5, 0.5], [0, 0]], [1, 0])
    assert axioms([[0.5, 0.5], [0.5, 0.5]], [0.5, 0.5], links=np.eye(2)) == {"link"}
    assert axioms([[np.nan]], [1]) == {"finite"}


def test_indices_at_their_landmarks():
    proportionate = np.tile(PBAR, (3, 1))
    partly = 0.3 * np.eye(3) + 0.7 * proportionate
    for p, value in ((proportionate, 0), (np.eye(3), 1), (partly, 0.3)):
        assert (theory.newman_r(p, PBAR), theory.gupta_q(p)) == pytest.approx((value, value))
    assert np.isnan([theory.newman_r([[1]], [1]), theory.gupta_q([[1]])]).all()


def test_preferred_mixing_is_the_formula_of_table_one():
    own = np.array([0.1, 0.5, 0.9])
    spread = (1 - own) * PBAR
    expected = np.diag(own) + np.outer(1 - own, spread / spread.sum())
    np.testing.assert_allclose(mixing(theory.preferred_phi(own, PBAR), PBAR), expected)


def test_koopmans_form_is_valid_only_when_balanced():
    f = np.array([[3.0, 1, 0.5], [1, 2, 1], [0.5, 1, 4]])
    with pytest.raises(phifit.NoAnswerError, match="balance=True"):
        theory.koopman_phi(f, PBAR)
    p = mixing(theory.koopman_phi(f, PBAR, balance=True), PBAR)
    assert np.linalg.matrix_rank(p / f, tol=1e-10) == 1
    np.testing.assert_allclose(mixing(theory.koopman_phi(p / PBAR * PBAR[:, None], PBAR), PBAR), p)


def test_kernels_must_be_jointly_even():
    phi = theory.kernel_phi(lambda age, risk: np.exp(-((age + risk) ** 2)), [0, 1, 2], [0, 0, 1])
    assert phi[0, 2] == pytest.approx(np.exp(-9))
    with pytest.raises(phifit.InputError, match="jointly even"):
        theory.kernel_phi(np.exp, [0, 1])


def test_mixing_by_one_trait_is_proportionate_in_the_other():
    pbar, class_phi = np.array([0.1, 0.3, 0.2, 0.4]), np.array([[0.9, 0.1], [0.1, 0.6]])
    p = mixing(theory.one_trait_phi(class_phi, [0, 0, 1, 1]), pbar)
    np.testing.assert_allclose(p[0, :2], mixing(class_phi, [0.4, 0.6])[0, 0] * np.array([0.25, 0.75]))
