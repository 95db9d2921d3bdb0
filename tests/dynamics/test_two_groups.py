import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import phifit
from phifit import two_groups

SIZE, ACTIVITY, SHARE = [2000, 18000], [7, 1], 0.4375
R1, R2 = 3.5 / 2.1, 0.5 / 2.1


def report_example(psi, t_end=1, beta=0.5, infected=0.01):
    settings = {"model": "sis", "t_end": t_end, "points": 2, "initial": {"infected_fraction": infected}}
    settings["parameters"] = {"beta": beta, "recovery": 2, "mu": 0.04, "delta": 0.1}
    return phifit.simulate(two_groups.phi_for(psi), settings, size=SIZE, activity=ACTIVITY)


def test_the_threshold_in_closed_form_and_from_the_next_generation_matrix():
    found = brentq(lambda psi: report_example(psi).r0 - 1, 0, 1)
    assert_allclose([found, two_groups.stability_threshold(R1, R2, SHARE)], 2.24 / 2.84375, rtol=1e-10)
    assert round(found, 6) == 0.787692


@pytest.mark.parametrize(
    ("psi", "endemic"),
    [(0, [True, False]), (0.5, [True, True]), (0.78, [True, True]), (0.795, [False, False])],
)
def test_the_simulations_of_figures_7_to_9(psi, endemic):
    run = report_example(psi, 3000)
    assert (run.endemic_level > 1e-5).tolist() == endemic
    assert_allclose(run.r0, two_groups.r0(R1, R2, SHARE, psi))


def test_the_threshold_divides_stable_from_unstable_everywhere():
    r1, r2, share, part = np.random.default_rng(0).random((4, 5000)) * [[3], [3], [1], [1]]
    psi = part * two_groups.greatest_preference(share)
    stable = two_groups.r0(r1, r2, share, psi) < 1
    assert np.array_equal(stable, psi > two_groups.stability_threshold(r1, r2, share))


def test_preference_is_that_of_the_mixing_formula():
    phi, shares = [[0.9, 0.2], [0.2, 0.4]], np.linspace(0.1, 0.9, 5)
    exact = [phifit.mixing(phi, [share, 1 - share])[0, 1] / (1 - share) for share in shares]
    assert_allclose(two_groups.preference(phi, shares), exact)
    assert_allclose(two_groups.preference(phi, [0, 1]), 1)
    assert_allclose(two_groups.preference(np.eye(2), [0, 0.3, 1]), 0.5)
    assert_allclose(
        phifit.mixing(two_groups.phi_for(two_groups.greatest_preference(0.3)), [0.3, 0.7])[0, 1], 1
    )
    with pytest.raises(phifit.NoAnswerError):
        two_groups.preference(two_groups.phi_for(1.9), 0.1)


def test_both_sheets_of_the_surface_are_proportionate():
    for across in two_groups.proportionate_surface(0.2, 0.7):
        assert_allclose(phifit.mixing([[0.2, across], [across, 0.7]], [0.1, 0.9]), [[0.1, 0.9]] * 2)


def test_best_and_worst_mixing_match_a_scan_of_the_model():
    beta, infected = [[0.5, 0.3], [0.2, 0.6]], np.array([0.3, 0.05])
    scan = np.linspace(0, two_groups.greatest_preference(SHARE), 4)
    new = np.array([report_example(psi, 1e-9, beta, infected).incidence.iloc[0] for psi in scan[:-1]])
    new = np.vstack([new, 2 * new[-1] - new[-2]])
    new = np.column_stack([new, new.sum(axis=1)])
    exact = np.column_stack([scan[new.argmin(0)], scan[new.argmax(0)], new.min(0), new.max(0)])
    assert_allclose(two_groups.best_and_worst(SIZE, ACTIVITY, infected * SIZE, beta), exact, rtol=1e-10)
    assert two_groups.best_and_worst(SIZE, ACTIVITY, [20, 180], 0.5)["best_psi"].isna().all()
