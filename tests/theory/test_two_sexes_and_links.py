import numpy as np
import pytest

import phifit
from phifit import mixing, theory
from phifit.theory.links import find_shortfall

MEN, WOMEN = np.array([0.3, 0.7]), np.array([0.2, 0.3, 0.5])
PHI = np.array([[0.9, 0.1, 0.3], [0.2, 0.8, 0.4]])


def test_no_affinity_gives_the_ross_solutions():
    np.testing.assert_allclose(mixing(np.full((2, 3), 0.4), MEN, column_pbar=WOMEN), [WOMEN, WOMEN])


def test_the_two_sexes_matrices_obey_the_axioms():
    p, q = mixing(PHI, MEN, column_pbar=WOMEN), mixing(PHI.T, WOMEN, column_pbar=MEN)
    assert theory.check_axioms(p, MEN, column_p=q, column_pbar=WOMEN, tolerance=1e-14) == []
    broken = theory.check_axioms(p, MEN, column_p=np.tile(MEN, (3, 1)), column_pbar=WOMEN)
    assert {found.axiom for found in broken} == {"reciprocity"}


def test_two_phi_agree_when_they_share_psi():
    psi = mixing(PHI, MEN, column_pbar=WOMEN) / WOMEN
    assert theory.check_two_phi(PHI, (psi - np.outer([1, 2], [0.5, 1, 0.2])).T, MEN, WOMEN) == []
    assert len(theory.check_two_phi(PHI, PHI.T / 2, MEN, WOMEN)) == 6


def test_one_sex_and_two_sexes_are_special_cases_of_links():
    phi = PHI.T @ PHI / 2
    links = np.block([[np.zeros((2, 2)), np.ones((2, 3))], [np.ones((3, 2)), np.zeros((3, 3))]])
    stacked = np.block([[np.zeros((2, 2)), 2 * PHI], [2 * PHI.T, np.zeros((3, 3))]])
    two_sexes = mixing(PHI, MEN, column_pbar=WOMEN)
    for form in (mixing, theory.constrained_link_mixing):
        np.testing.assert_allclose(form(phi, WOMEN, links=np.ones((3, 3))), mixing(phi, WOMEN))
        np.testing.assert_allclose(form(stacked, np.append(MEN, WOMEN) / 2, links=links)[:2, 2:], two_sexes)
    np.testing.assert_allclose(mixing(PHI, MEN, column_pbar=WOMEN, links=np.ones((2, 3))), two_sexes)


@pytest.mark.parametrize("seed", range(10))
def test_the_general_form_needs_no_constraint(seed):
    rng = np.random.default_rng(seed)
    links = np.triu(rng.random((6, 6)) < 0.5) | np.eye(6, dtype=bool)
    links, phi = links | links.T, rng.random((6, 6))
    pbar = np.append(rng.dirichlet(np.ones(5)), 0)
    assert theory.check_axioms(mixing((phi + phi.T) / 2, pbar, links=links), pbar, links=links) == []
    with pytest.raises(phifit.NoAnswerError, match="constraint 32"):
        theory.constrained_link_mixing((phi + phi.T) / 2, pbar, links)


def test_a_ring_has_the_conditionally_separable_solution():
    ring = np.roll(np.eye(4), 1, axis=1) + np.roll(np.eye(4), -1, axis=1)
    pbar = np.array([0.1, 0.2, 0.4, 0.3])
    np.testing.assert_allclose(theory.constrained_link_mixing(np.zeros((4, 4)), pbar, ring), ring * pbar * 2)


def test_groups_short_of_partners_are_named_and_adjusted():
    links = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 1]], bool)
    size, activity = np.array([400.0, 100, 300]), np.ones(3)
    assert find_shortfall(size, links).describe(list("abc")) == (
        "a want 4 times the contacts that their linked groups (b) have"
    )
    adjusted = theory.adjust_activity(size, activity, links)
    np.testing.assert_allclose(adjusted, [0.5, 2, 1])
    pbar = adjusted * size / (adjusted @ size)
    assert theory.check_axioms(mixing(np.zeros((3, 3)), pbar, links=links), pbar, links=links) == []


@pytest.mark.parametrize("weight", [0, 0.3, 1])
def test_both_balancing_rules_equalise_the_totals(weight):
    reports = ([10, 20], [4.0, 3.0], [5, 5, 10], [1.0, 2.0, 1.0])
    men, women = theory.balance_activity(*reports, weight)
    assert [men @ [10, 20], women @ [5, 5, 10]] == pytest.approx([100**weight * 25 ** (1 - weight)] * 2)
    men, women = theory.female_choice(PHI, *reports, weight)
    assert [men @ [10, 20], women @ [5, 5, 10]] == pytest.approx([100 - 75 * weight] * 2)
