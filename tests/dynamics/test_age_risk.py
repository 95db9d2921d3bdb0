import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import phifit


def simulate(phi, size, activity, **changes):
    settings = {"model": "age_risk", "disease": "sis", "t_end": 2, "points": 3}
    settings |= {"parameters": {"beta": 0.2, "recovery": 1}, "initial": {"infected_fraction": 0.01}}
    settings |= {"age": {"limits": [15, 45]}, "risk": {"cv": 0.5, "highest": 3}, "kernel": {"strength": 0}}
    return phifit.simulate(phi, settings | changes, size=size, activity=activity)


def test_proportionate_mixing_gives_r0_by_the_variance_of_activity():
    assert_allclose(simulate([[0]], 1000, 4).r0, 0.2 * 4 * (1 + 0.5**2), rtol=1e-12)


def test_the_mixing_density_matches_equation_4_on_a_fine_grid():
    kernel = {"strength": 1.2, "age_width": 8, "risk_width": 0.9}
    age, risk = {"limits": [15, 45], "nodes": 10}, {"cv": 0.5, "highest": 3, "nodes": 9}
    run = simulate([[0]], 1000, 4, kernel=kernel, age=age, risk=risk)
    nodes = run.tables()["nodes"]
    ages, risks = 15 + 30 * (np.arange(900) + 0.5) / 900, 3 * (np.arange(900) + 0.5) / 900
    share = risks * stats.beta.pdf(risks / 3, 7 / 3, 14 / 3)
    share /= share.sum()

    def bell(first, second, width):
        return np.exp(-((np.subtract.outer(first, second) / width) ** 2) / 2)

    a, r = nodes["age"].to_numpy(), nodes["risk"].to_numpy()
    rest = 1 - 1.2 * bell(a, ages, 8).mean(axis=1) * (bell(r, risks, 0.9) @ share)
    total = 1 - 1.2 * bell(ages, ages, 8).mean() * (share @ bell(risks, risks, 0.9) @ share)
    contacts = (nodes["size"] * nodes["activity"]).to_numpy()
    density = run.tables()["node_p"] / (contacts / contacts.sum())
    assert_allclose(density, np.outer(rest, rest) / total + 1.2 * bell(a, a, 8) * bell(r, r, 0.9), rtol=1e-5)
    assert run.statistics["quadrature_error"] < 1e-8


def test_without_a_kernel_or_risk_it_is_the_model_on_the_groups():
    phi, size, activity = [[0.9, 0.1], [0.1, 0.5]], [300, 700], [9, 3]
    parameters = {"beta": [[0.2, 0.3], [0.1, 0.4]], "mu": 0.1, "alpha": [0.5, 0.2], "m": 1}
    shared = {"t_end": 9, "points": 3, "parameters": parameters, "initial": {"infected_fraction": [0.1, 0]}}
    run = simulate(phi, size, activity, disease="hiv", age={"limits": [15, 25, 45]}, risk={"cv": 0}, **shared)
    plain = phifit.simulate(phi, {"model": "hiv", **shared}, size=size, activity=activity)
    assert_allclose(run.states["I"], plain.states["I"], rtol=1e-7)
    assert_allclose(run.p, plain.p, rtol=1e-7)
    assert_allclose(run.parameters["beta"], parameters["beta"])


def test_a_kernel_may_be_any_jointly_even_function():
    bell = simulate([[0]], 1, 4, kernel={"strength": 1, "risk_width": 1})
    own = simulate([[0]], 1, 4, kernel={"strength": 1, "function": lambda risk, _: np.exp(-(risk**2) / 2)})
    assert_allclose(own.r0, bell.r0)
    with pytest.raises(phifit.InputError, match="jointly even"):
        simulate([[0]], 1, 4, kernel={"strength": 1, "function": lambda risk, _: np.exp(risk)})


def test_too_few_nodes_and_too_strong_a_kernel_are_reported():
    assert "raise nodes" in simulate([[0]], 1, 4, kernel={"strength": 2, "risk_width": 0.05}).warnings[0]
    with pytest.raises(phifit.NoAnswerError, match="the kernel reserves"):
        simulate([[0]], 1, 4, kernel={"strength": 9, "age_width": 10})
