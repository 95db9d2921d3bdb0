import jax
import numpy as np
import pytest
import statsmodels.api as sm

import phifit
from phifit import theory
from phifit.model.counts.noise import variance_ratios
from phifit.model.counts.regression import Unknowns
from phifit.model.counts.terms.term import Prior
from phifit.solvers.compiling import compiled
from phifit.solvers.counts.evidence import Linearisation, evidence

AGES = np.arange(2.5, 50, 5)
PBAR = np.linspace(2, 1, 10) / 15
TRUE_P = theory.rescaled_mixing(0.3 + np.exp(-np.abs(np.subtract.outer(AGES, AGES)) / 6), PBAR)


def error(table, rows=slice(None)):
    return np.sqrt(np.mean((np.asarray(table) - TRUE_P)[rows] ** 2))


def test_smoothing_beats_the_unsmoothed_fit_and_can_be_overridden(made):
    survey = made.counts(np.random.default_rng(0), TRUE_P, PBAR, 15, positions=AGES)
    fit = phifit.fit(survey)
    none, same = (phifit.fit(survey, smoothing=amount) for amount in (0, fit.smoothing))
    assert error(fit.p) < 0.7 * error(none.p)
    assert fit.edf < none.edf
    assert fit.deviance > none.deviance
    np.testing.assert_allclose(same.p, fit.p, atol=1e-8)
    assert theory.check_axioms(fit.p, fit.pbar, tolerance=1e-12) == []


def test_unordered_groups_are_never_smoothed_by_position(made):
    rng = np.random.default_rng(1)
    survey, order = made.counts(rng, TRUE_P, PBAR, 15), rng.permutation(10)
    shuffled = phifit.Survey(
        survey.table.iloc[order, order], size=survey.size, participants=survey.participants
    )
    np.testing.assert_allclose(phifit.fit(shuffled).p, phifit.fit(survey).p.iloc[order, order], atol=1e-7)


def test_well_sampled_groups_inform_a_thin_one(made):
    rng, errors = np.random.default_rng(2), []
    for _ in range(5):
        fit = phifit.fit(made.counts(rng, TRUE_P, PBAR, np.where(np.arange(10) == 4, 3, 500)))
        errors.append([error(fit.p, 4), error(fit.observed, 4)])
    # The thin group's own cell and its activity rest on its three respondents alone.
    assert np.divide(*np.mean(errors, axis=0)) < 2 / 3


def test_rows_with_no_respondents_are_filled_by_the_model(made):
    survey = made.counts(np.random.default_rng(3), TRUE_P, PBAR, np.where(AGES < 10, 0, 2000), positions=AGES)
    fit = phifit.fit(survey)
    assert fit.to_dict()["observed"][0] == [None] * 10
    np.testing.assert_allclose(fit.p.iloc[:2], TRUE_P[:2], atol=0.02)
    np.testing.assert_allclose(fit.pbar, PBAR, atol=0.005)
    with pytest.raises(phifit.InputError, match="--fill-empty-rows"):
        phifit.fit(survey, method="exact")


def test_zero_cells_get_small_positive_shares():
    fit = phifit.fit(phifit.Survey(np.diag([50, 60, 70]), size=[1, 1, 1], participants=[5, 5, 5]))
    assert 0 < fit.p.min(axis=None) < 0.01


def test_huge_reciprocal_counts_are_reproduced():
    survey = phifit.Survey((1e12 * TRUE_P).round(), size=PBAR, participants=np.full(10, 1e11), positions=AGES)
    np.testing.assert_allclose(phifit.fit(survey).p, TRUE_P, atol=1e-6)


def test_overdispersion_is_measured():
    rng, people = np.random.default_rng(4), np.full(10, 300)
    ratios = []
    for excess in (1e-9, 4):
        table = rng.poisson(rng.gamma(3000 * TRUE_P / excess, excess))
        counts = phifit.fit(
            phifit.Survey(table, size=PBAR, participants=people, positions=AGES)
        ).analysis.counts
        ratios.append(np.mean(counts.scale / counts.variance_weights))
    assert ratios == pytest.approx([1, 5], rel=0.35)


def test_deviance_and_residuals_follow_statsmodels():
    fit = phifit.fit(phifit.load_dataset("uk8"))
    counts, table = fit.analysis.counts, phifit.load_dataset("uk8").table.to_numpy().ravel()
    family, given = sm.families.Poisson(), (table, counts.means.ravel(), counts.variance_weights.ravel())
    assert fit.deviance == pytest.approx(family.deviance(*given))
    assert fit.aic == pytest.approx(-2 * family.loglike(*given, scale=fit.scale) + 2 * fit.edf)
    assert (fit.resid_pearson**2).sum(axis=None) / fit.df_resid == pytest.approx(fit.scale, rel=0.1)


@pytest.mark.parametrize("count", [1, 4], ids=["chains as blocks", "surveys as blocks"])
def test_the_structured_algebra_matches_dense_matrices_and_finite_differences(made, count):
    rng = np.random.default_rng(5)
    surveys = [made.counts(rng, TRUE_P[:4, :4], PBAR[:4], 20, positions=AGES[:4]) for _ in range(count)]
    model = phifit.fit(surveys, rule="rescaled").analysis.estimate.model
    design, regression, (blocks, border) = model.design, model.design.regression, model.unknowns
    assert regression.in_blocks[0] == (count == 1)
    units = [
        Unknowns(row[: blocks.size].reshape(blocks.shape), row[blocks.size :])
        for row in np.eye(blocks.size + border.size)
    ]
    x = np.array([design.trimmed(regression.predictor(unit)).ravel() for unit in units]).T
    means, counts = model.means.ravel(), model.counts.ravel()
    targets = np.log(means / design.exposure.ravel()) + counts / means - 1

    def dense(logs):
        """The Gaussian marginal likelihood of the linearised model, and its effective parameters."""
        hyperparameters = dict(zip(model.hyperparameters, np.exp(logs), strict=True))
        priors = regression.priors(hyperparameters)
        whiten = [np.concatenate(list(map(Prior.whitened, priors, regression.split(u))), None) for u in units]
        signal = x @ np.linalg.inv(np.array(whiten) @ np.transpose(whiten)) @ x.T
        ratios = variance_ratios(hyperparameters, model.variance_means, design.per_person).ravel()
        covariance = signal + np.diag(ratios / means)
        value = targets @ np.linalg.solve(covariance, targets) + np.linalg.slogdet(covariance)[1]
        return value + np.log(means).sum(), np.trace(np.linalg.solve(covariance, signal))

    assert model.degrees_of_freedom[0] == pytest.approx(
        dense(np.log(list(model.hyperparameters.values())))[1]
    )
    at = Linearisation(
        design.padded(model.counts), regression.predictor(model.unknowns), design.padded(model.variance_means)
    )
    logs = np.log([1.7, 0.2, 0.3, 0.5, 0.2, 0.1])
    value, gradient = compiled(_evidence_and_gradient)(logs, regression, at, model.unknowns)
    assert value == pytest.approx(dense(logs)[0])
    slopes = [(dense(logs + h)[0] - dense(logs - h)[0]) / 2e-5 for h in 1e-5 * np.eye(6)]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4)


def _evidence_and_gradient(logs, *others):
    return jax.value_and_grad(lambda x: evidence(x, np.ones(4), *others)[0])(logs)


def test_the_test_of_proportionate_mixing_keeps_its_level_and_has_power():
    rng = np.random.default_rng(6)

    def p_value(p):
        table = rng.poisson(rng.gamma(200 * p, 3))
        return phifit.fit(phifit.Survey(table, size=PBAR, participants=np.full(10, 60))).tests[
            "proportionate"
        ]["p_value"]

    under_null = np.array([p_value(np.tile(PBAR, (10, 1))) for _ in range(30)])
    assert (under_null < 0.05).sum() <= 4
    assert 0.3 < under_null.mean() < 0.75
    assert p_value(TRUE_P) < 1e-4
