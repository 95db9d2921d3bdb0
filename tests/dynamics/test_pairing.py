import random

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import phifit


def simulate(q, t_end=10, seed=0, **more):
    parameters = {"q": q, "people": 200, "replicates": 100, **more}
    return phifit.simulate(None, {"model": "pairing", "t_end": t_end, "seed": seed, "parameters": parameters})


def test_without_preference_partners_are_binomial_and_uncorrelated():
    run = simulate(1e12, limits=[0, 8, 12])
    exact = np.diff([0, *stats.binom.cdf([7, 11], 1000, 0.01), 1])
    assert_allclose(run.size.iloc[-1] / 100, np.tile(exact, 2), atol=0.015)
    assert abs(run.statistics["correlation"]) < 1e-9
    assert run.tables()["couples"].to_numpy().sum() == 100 * 100


def test_it_agrees_with_a_plain_loop_over_people():
    chance, correlations = random.Random(1), []
    for _ in range(100):
        men, women = [0] * 100, [0] * 100
        for _ in range(1000):
            man, woman = chance.randrange(100), chance.randrange(100)
            gap = abs(men[man] - women[woman])
            if not gap or chance.random() < 1 - 1 / (1 + 0.5 / gap):
                men[man], women[woman] = men[man] + 1, women[woman] + 1
        every = np.array(np.meshgrid(men, women)).reshape(2, -1)
        spread = np.cov(every, aweights=0.5 / (0.5 + np.abs(every[0] - every[1])))
        correlations.append(spread[0, 1] / np.sqrt(spread[0, 0] * spread[1, 1]))
    error = np.std(correlations) * np.sqrt(2 / 100)
    assert_allclose(simulate(0.5).statistics["correlation"], np.mean(correlations), atol=4 * error)


def test_the_correlation_rises_as_q_falls():
    assert np.all(
        np.diff([simulate(q, replicates=10).statistics["correlation"] for q in (10, 1, 0.1, 0.01)]) > 0
    )


def test_the_seed_fixes_a_table_that_samples_p_and_reads_as_couples():
    run = simulate(1)
    table = run.tables()["couples"]
    assert table.equals(simulate(1).tables()["couples"])
    assert not table.equals(simulate(1, seed=1).tables()["couples"])
    expected = run.p_at(10).to_numpy() * run.pbar.to_numpy()[-1, : len(table), None] * table.to_numpy().sum()
    assert stats.chisquare(table.to_numpy(), expected, axis=None).pvalue > 0.001
    assert phifit.Survey(table, two_sex=True).kind == "counts"


def test_it_takes_no_source():
    with pytest.raises(phifit.InputError, match="makes its own mixing"):
        phifit.simulate([[0]], {"model": "pairing"})
