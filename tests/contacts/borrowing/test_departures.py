"""How the countries of a reference depart from what they share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit
from benchmarks.diaries import AGES, FIVE_YEARS, Place
from benchmarks.simulated_diaries import Truth
from phifit.data.years import YearGrid
from phifit.model.counts.surface import Knots, surface_of
from phifit.model.counts.year_terms import like_ages
from phifit.model.counts.year_terms.cosines import YearFrame


def covariance(mean_ages):
    """Between the surveys, of the term's first coefficient."""
    count = len(mean_ages)
    term = like_ages.term(
        YearFrame(surface_of(Knots(), YearGrid()), count, 8, 101, None, np.array(mean_ages))
    )
    prior = term.prior(
        {name: hyperparameter.usual for name, hyperparameter in term.hyperparameters.items()}, term.data
    )
    root = prior.coloured(np.eye(8)[:, None] * np.ones((*prior.variance.shape, 1)))[:count, 0]
    return root @ root.T


def test_departures_are_alike_by_the_gap_in_mean_age():
    ages = np.array([21.0, 22, 29, 38, 42])
    assert_allclose(covariance(ages), 0.2**2 * np.exp(-np.abs(ages[:, None] - ages) / 20))


def test_two_surveys_of_one_population_leave_the_prior_proper():
    assert np.linalg.eigvalsh(covariance([30.0, 30, 40]))[0] > 1e-5


@pytest.mark.slow
def test_a_thin_survey_follows_those_of_like_age_and_not_the_majority():
    """Peers keep to themselves in three old countries, and far less in two young ones."""
    rng, peers = np.random.default_rng(0), np.exp(-np.abs(AGES[:, None] - AGES) / 4)
    plain = Truth.drawn(rng)

    def country(name, thinning, liking, respondents):
        growth = np.exp(-thinning * (AGES // 5 * 5).clip(max=95))
        truth = Truth(plain.people * growth, plain.rates * growth / growth.mean() * liking**peers)
        return Place(name, *truth.diaries(respondents, rng), truth.population).survey(FIVE_YEARS), truth

    old = [country(f"old {k}", -0.01 - k / 1000, 1.5, 400) for k in range(3)]
    young, thin = country("young", 0.03, 0.3, 400), country("thin", 0.031, 0.3, 20)
    found = phifit.reference([survey for survey, _ in (old[0], young, old[1], thin, old[2])])
    estimate = found.analysis.estimate
    assert [item.name for item in estimate.problem.observations] == [
        "thin",
        "young",
        *(f"old {k}" for k in range(3)),
    ]

    def log_odds(rates):
        """Of a peer, against someone 12 years apart, in each setting."""
        own, other = AGES[20:45], AGES[32:57]
        logs = np.log(rates)
        return (logs[:, own, own] + logs[:, other, other] - logs[:, own, other] - logs[:, other, own]).mean()

    fitted = log_odds(estimate.years.rates(0))
    wanted, majority = log_odds(thin[1].rates), log_odds(old[0][1].rates)
    assert abs(fitted - wanted) < 0.25 * abs(majority - wanted)
