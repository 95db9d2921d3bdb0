import numpy as np
import pytest

import phifit
from phifit import mixing, theory

SHARES = np.random.default_rng(0).dirichlet(np.full(4, 2.0), 3)
KERNEL = 0.3 + 2 * np.eye(4) + np.eye(4, k=1) + np.eye(4, k=-1)


def rescaled_surveys(made, rng, kernels, people=(300, 300, 300)):
    cases = zip(kernels, SHARES, people, strict=True)
    return [made.counts(rng, theory.rescaled_mixing(kernel, pbar), pbar, n) for kernel, pbar, n in cases]


@pytest.mark.slow
def test_shared_odds_ratios_are_fitted_and_predicted_exactly():
    surveys = [phifit.Survey(theory.rescaled_mixing(KERNEL, pbar), share=pbar) for pbar in SHARES]
    fit = phifit.fit(surveys, method="exact")
    assert (fit.rule, fit.free_directions) == ("rescaled", 4)
    np.testing.assert_allclose(fit.p, [survey.observed for survey in surveys], atol=1e-7)
    assert fit.by_survey.s1_left_out.max() < 1e-13


def test_surveys_weigh_by_their_sample_sizes(made):
    surveys = rescaled_surveys(made, np.random.default_rng(1), [KERNEL, KERNEL, KERNEL**0], (5000, 10, 10))
    fit = phifit.fit(surveys, method="exact", rule="rescaled")
    np.testing.assert_allclose(fit.by_survey.weight, np.array([5000, 10, 10]) / 5020)
    np.testing.assert_allclose(fit.p[0], phifit.fit(surveys[0], method="exact").p, atol=0.01)
    assert fit.s1 == pytest.approx(fit.by_survey.weight @ [(resid**2).mean(axis=None) for resid in fit.resid])


def test_the_test_of_one_phi_keeps_its_level_and_finds_the_odd_survey(made):
    rng = np.random.default_rng(2)
    alike = [phifit.fit(rescaled_surveys(made, rng, [KERNEL] * 3), rule="rescaled") for _ in range(12)]
    assert sum(fit.tests["one_phi"]["p_value"] < 0.05 for fit in alike) <= 2
    odd = phifit.fit(rescaled_surveys(made, rng, [KERNEL, KERNEL, KERNEL**0.5]), rule="rescaled")
    assert odd.tests["one_phi"]["p_value"] < 1e-3
    assert odd.by_survey.s1_left_out.idxmax() == "survey 3"
    assert (odd.by_survey.s1_left_out > odd.by_survey.s1).all()


def test_a_constant_phi_is_recovered_from_large_counts(made):
    rng = np.random.default_rng(3)
    phi = made.phi(rng, 4)
    fit = phifit.fit([made.counts(rng, mixing(phi, pbar), pbar, 1e8) for pbar in SHARES], rule="constant")
    assert (fit.method, fit.free_directions) == ("likelihood", 0)
    np.testing.assert_allclose(fit.phi, phi, atol=0.02)


@pytest.mark.parametrize(
    ("folder", "suffix", "options", "count"),
    [
        ("polymod", "csv", ["--split", "country", "--age-limits", ",".join(map(str, range(0, 75, 5)))], 8),
        ("comix_belgium", "csv.gz", ["--split", "wave", "--age-limits", "0,20,30,40,50,60,70"], 48),
    ],
)
@pytest.mark.parametrize(("ages", "rule"), [("bands", "rescaled"), ("auto", "reciprocal")])
@pytest.mark.slow
def test_real_surveys_fit_jointly_in_one_command(
    run, data_folder, folder, suffix, options, count, ages, rule
):
    files = {"participants": suffix, "contacts": suffix, "population": "csv"}
    given = [
        item for name, end in files.items() for item in (f"--{name}", data_folder / folder / f"{name}.{end}")
    ]
    result = run("fit", *given, *options, "--ages", ages, "--bootstrap", 2, "--json").json
    assert (len(result["p"]), result["rule"], result["converged"]) == (count, rule, True)
    assert all(survey["s1_left_out"] > survey["s1_floor"] for survey in result["surveys"])
    assert result["tests"]["one_phi"]["p_value"] < 0.01
    for p, pbar in zip(result["p"], result["pbar"], strict=True):
        assert theory.check_axioms(p, pbar) == []


@pytest.mark.slow
def test_many_surveys_are_left_out_in_sixteen_folds(made):
    rng = np.random.default_rng(4)
    surveys = [made.counts(rng, theory.rescaled_mixing(KERNEL, SHARES[0]), SHARES[0], 50) for _ in range(18)]
    fit = phifit.fit(surveys, method="exact", rule="rescaled")
    others = phifit.fit(surveys[1:16] + surveys[17:], method="exact", rule="rescaled")
    predicted = others.affinity.p_at(fit.pbar[0].to_numpy())
    assert fit.by_survey.s1_left_out.iloc[0] == pytest.approx(
        ((fit.observed[0] - predicted) ** 2).mean(axis=None)
    )
    assert any("16 folds" in warning for warning in fit.warnings)


@pytest.mark.slow
def test_a_familys_misfit_is_no_difference_between_surveys():
    couples = phifit.Survey([[500, 300, 10], [10, 400, 300], [300, 10, 200]], two_sex=True)
    assert phifit.fit([couples, couples], family="preferred").tests["one_phi"]["p_value"] > 0.5
    assert len(phifit.sweep([couples, couples], family="preferred", lambdas=[0.01], folds=0).table) == 1
