import numpy as np
import pytest
from scipy.optimize import linprog

import phifit
from phifit import mixing


def bounds_by_linear_programme(psi, two_sex=False):
    """None where no phi in [0, 1] gives this Psi."""
    height, width = psi.shape
    unit = np.eye(height + width * two_sex)
    sums = np.array([unit[i] + unit[j + height * two_sex] for i in range(height) for j in range(width)])
    above = psi.ravel() > 1
    system = np.vstack([sums, -sums[above]]), np.append(np.log(psi), -np.log(psi.ravel()[above] - 1))
    if linprog(0 * unit[0], *system, bounds=(None, None)).status == 2:
        return None
    ends = [[sign * linprog(sign * row, *system, bounds=(-60, 60)).fun for row in sums] for sign in (-1, 1)]
    return psi - np.exp(ends).reshape(2, height, width)


@pytest.mark.parametrize("seed", range(24))
def test_bounds_agree_with_a_linear_programme(seed):
    rng, two_sex = np.random.default_rng(seed), seed % 3 == 0
    pairs = rng.lognormal(0, rng.uniform(0.1, 0.8), (4, 3 if two_sex else 4))
    pairs = pairs if two_sex else pairs + pairs.T
    fit = phifit.fit(phifit.Survey(pairs * 100, kind="counts", two_sex=two_sex), method="exact")
    expected = bounds_by_linear_programme(pairs * pairs.sum() / np.outer(pairs.sum(1), pairs.sum(0)), two_sex)
    assert fit.unit_feasible is (expected is not None)
    if expected is not None:
        np.testing.assert_allclose([fit.phi_lower, fit.phi_upper], expected, atol=1e-7)


def test_the_cells_to_blame_are_impossible_by_themselves():
    from phifit.model.bounds import UnitSet

    rng, longest = np.random.default_rng(0), 0
    for _ in range(150):
        pairs = rng.lognormal(0, 0.9, (5, 5))
        problem = phifit.Survey(pairs + pairs.T, kind="counts").observation
        psi = problem.observed / problem.pbar
        table = phifit.model.table.Table(problem.layout, problem.observed, problem.pbar)
        if cells := UnitSet(table, psi).conflict:
            low, high = cells[::2], cells[1::2]
            assert sorted(np.ravel(low)) == sorted(np.ravel(high))
            assert np.prod([psi[cell] - 1 for cell in high]) > np.prod([psi[cell] for cell in low])
            longest = max(longest, len(cells))
    assert longest > 4


def test_the_summary_names_the_groups_to_blame():
    fit = phifit.fit(
        phifit.Survey([[90, 10], [10, 90]], kind="counts", labels=["north", "south"]), method="exact"
    )
    assert not fit.unit_feasible
    assert "north with north (1.8), south with south (1.8)" in fit.to_dict()["unit_obstacle"]


@pytest.mark.parametrize("name", ["table3", "table4", "uk8", "amen"])
def test_equally_good_phi_give_the_same_p(name):
    fit = phifit.fit(phifit.load_dataset(name))
    others = fit.equally_good(12)
    assert np.ptp([other.phi for other in others], axis=0).max() > 0.3
    for other in others:
        np.testing.assert_allclose(other.p_at(other.pbar), fit.affinity.p, atol=1e-8)
        assert other.in_unit_range or not fit.affinity.in_unit_range


def test_one_survey_leaves_one_direction_a_group():
    for name, free in (("table4", 3), ("uk8", 8), ("amen", 7)):
        fit = phifit.fit(phifit.load_dataset(name), method="exact")
        assert fit.free_directions == free == (fit.singular_values < 1e-10).sum()


@pytest.fixture(scope="module")
def truth(made):
    rng = np.random.default_rng(2)
    phi = made.phi(rng, 3)
    return phi, [made.exact(phi, pbar) for pbar in rng.dirichlet(np.full(3, 1.5), 3)]


@pytest.mark.parametrize("method", ["auto", "exact", "bounded"])
@pytest.mark.slow
def test_three_noiseless_surveys_give_phi_back(truth, method):
    phi, surveys = truth
    fit = phifit.fit(surveys, method=method)
    np.testing.assert_allclose([fit.phi, fit.phi_lower, fit.phi_upper], [phi] * 3, atol=1e-6)
    assert (fit.free_directions, fit.rule, len(fit.p)) == (0, "constant", 3)


def test_two_different_phi_fit_two_surveys_exactly(truth):
    phi, surveys = truth
    fit = phifit.fit(surveys[:2], method="exact", rule="constant")
    first, *_, last = (other.phi for other in fit.equally_good())
    assert fit.free_directions == 1
    assert np.abs(first - last).max() > 0.05
    for survey in surveys[:2]:
        np.testing.assert_allclose(
            [mixing(x, survey.pbar) for x in (first, last)], [survey.observed] * 2, atol=1e-7
        )
    assert ((fit.phi_lower - 1e-6 <= phi) & (phi <= fit.phi_upper + 1e-6)).all(axis=None)


def test_surveys_that_are_alike_get_a_warning(truth, made):
    shares = np.array([0.2, 0.3, 0.5]) + 0.003 * np.array([[0, 0, 0], [1, -1, 0], [0, 1, -1]])
    with pytest.warns(phifit.PhifitWarning, match="only weakly identified"):
        phifit.fit([made.exact(truth[0], pbar) for pbar in shares], method="exact", rule="constant")
