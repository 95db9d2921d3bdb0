"""p is worked out when asked, and a run that cannot fit is refused before it starts."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.dynamics import course, integrator
from phifit.memory import SETTING

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
SIS = {"model": "sis", "t_end": 5, "points": 6, "initial": {"infected_fraction": 0.1}}
SIS["parameters"] = {"beta": 0.5, "recovery": 1, "mu": 0.1, "delta": 0.5}
SEXES = {"size": [600, 500], "activity": [1.5, 0.8], "column_size": [550, 600], "column_activity": [1.2, 0.6]}
AGES = {"model": "age_pairs", "t_end": 2, "age": {"limits": [0, 2, 4]}}
AGES["parameters"] = {"mu": [0.1, 0.3, 0.2, 0.1], "dissolution": 0.5}


@pytest.mark.parametrize(("model", "people"), [(SIS, {"size": [1, 2], "activity": [7, 1]}), (AGES, SEXES)])
def test_p_worked_out_afterwards_is_the_p_of_the_run(monkeypatch, model, people):
    phi = [[0.9, 0.2], [0.2, 0.7]]
    kept = phifit.simulate(phi, model, **people)
    monkeypatch.setattr(course, "MOST_KEPT", 0)
    deferred = phifit.simulate(phi, model, **people)
    assert not isinstance(deferred.course.p, np.ndarray)
    assert np.abs(kept.p[-1] - kept.p[0]).max() > 1e-3
    assert_allclose(deferred.p, kept.p, rtol=1e-13)
    assert_allclose(deferred.p_at(2), kept.p_at(2), rtol=1e-13)
    assert_allclose(pickle.loads(pickle.dumps(deferred)).to_dict()["p"], kept.p, rtol=1e-13)


def test_a_function_that_has_changed_since_the_run_gives_no_wrong_p(monkeypatch):
    monkeypatch.setattr(course, "MOST_KEPT", 0)
    strength = [0.5]
    run = phifit.simulate(lambda _: strength[0] * np.eye(2), SIS, size=[1, 2], activity=[7, 1])
    strength[0] = 0.6
    with pytest.raises(phifit.InputError, match="no longer gives"):
        run.p_at(2)


def test_a_summary_takes_far_less_room_than_every_p(monkeypatch):
    groups, points = 150, 501
    model = SIS | {"points": points, "parameters": {"beta": 0.5, "recovery": 1}}
    tracemalloc.start()
    try:
        run = phifit.simulate(np.eye(groups) / 2, model, size=100, activity=3)
        assert "150 groups" in run.summary()
        assert tracemalloc.get_traced_memory()[1] < 8 * points * groups**2 / 4
    finally:
        tracemalloc.stop()
    monkeypatch.setenv(SETTING, "0.05")
    for ask in (lambda: run.p, run.to_dict, run.tables):
        with pytest.raises(phifit.InputError, match="Lower points"):
            ask()
    assert_allclose(run.p_at(5).sum(axis=1), 1)


def test_the_command_refuses_before_it_integrates(run, tmp_path, monkeypatch):
    phifit.fit(phifit.load_dataset("uk8"), method="exact").save(tmp_path / "fit.json")
    monkeypatch.setenv(SETTING, "0.001")
    monkeypatch.setattr(integrator, "solve_ivp", lambda *_, **__: pytest.fail("it began the run"))
    outcome = run("simulate", tmp_path, "--model", EXAMPLES / "sir.toml", "--json", status=2)
    assert "writing out p for 8 groups" in outcome.stderr


def test_other_huge_models_are_refused():
    pairs = SIS | {"model": "gonorrhea_pairs"}
    pairs["parameters"] = {"transmission": 1, "recovery": 1, "dissolution": 1, "mu": 0}
    fit = phifit.fit(phifit.load_dataset("uk8"), method="exact")
    for ask in (
        lambda: phifit.simulate(np.eye(300), SIS | {"points": 100_001}, size=1, activity=1),
        lambda: phifit.simulate(np.eye(100), pairs, size=1, activity=1, column_size=1, column_activity=1),
        lambda: phifit.simulate(
            None, {"model": "pairing", "t_end": 200, "parameters": {"q": 1, "people": 20, "replicates": 1e4}}
        ),
        lambda: phifit.validate(fit, model=SIS, equally_good=10**9),
    ):
        with pytest.raises(phifit.InputError, match="over the limit of 4 GB"):
            ask()
