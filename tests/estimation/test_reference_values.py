"""Against an independent numpy and scipy calculation, at the precision that it states."""

import numpy as np
import pytest

import phifit

SMALL = ["table3", "table4", "table5", "uk8", "uk15"]


@pytest.mark.parametrize("name", [*SMALL, "italy85"])
def test_the_papers_rule(name, named_survey, answers):
    fit, answer = phifit.fit(named_survey(name), method="paper"), answers[name]
    assert fit.lambda_c == pytest.approx(answer["lambda_c"], rel=1e-5)
    assert fit.s1 == pytest.approx(answer["s1_paper"], rel=1e-6)
    assert fit.s1_floor == pytest.approx(answer["s1_floor"], rel=1e-6, abs=1e-25)
    assert fit.s1_proportionate == pytest.approx(answer["s1_proportionate"], rel=1e-6)
    assert fit.gradient_norm < 1e-10
    if "phi_paper" in answer:
        # Where lambda_c is 0, the reference's phi was taken at lambda 1e-6, not in the limit.
        at_reference = fit if fit.lambda_c else phifit.fit(named_survey(name), lam=1e-6)
        np.testing.assert_allclose(at_reference.phi, answer["phi_paper"], atol=1e-4, rtol=0)


@pytest.mark.parametrize("name", SMALL)
def test_bounded_and_the_bounds(name, named_survey, answers):
    fit, answer = phifit.fit(named_survey(name), method="bounded"), answers[name]
    np.testing.assert_allclose(fit.pbar, answer["pbar"], atol=1e-9)
    assert fit.s1 == pytest.approx(answer["s1_bounded"], rel=1e-6)
    assert 0 <= fit.phi.min(axis=None) <= fit.phi.max(axis=None) <= 1
    # Ties are broken at a lambda of about 1e-8, whose pull on S1 remains.
    assert fit.gradient_norm < 1e-7
    assert fit.unit_feasible is answer["unit_feasible"]
    for key in ("phi_lower", "phi_upper"):
        if key in answer:
            np.testing.assert_allclose(getattr(fit, key), answer[key], atol=1e-6)
        else:
            assert getattr(fit, key) is None


@pytest.mark.parametrize("name", SMALL[:3])
@pytest.mark.parametrize("lam", ["1", "0.1"])
def test_a_given_lambda(name, lam, named_survey, answers):
    fit, answer = phifit.fit(named_survey(name), lam=float(lam)), answers[name]["at_lambda"][lam]
    assert (fit.s1, fit.s2) == pytest.approx((answer["s1"], answer["s2"]), rel=1e-6)
    assert fit.s == pytest.approx(answer["s1"] + float(lam) * answer["s2"], rel=1e-6)
    np.testing.assert_allclose(fit.phi, answer["phi"], atol=1e-4, rtol=0)


@pytest.mark.parametrize("name", SMALL)
def test_exact_reaches_the_floor_and_mixing_gives_its_p_back(name, named_survey, answers):
    fit = phifit.fit(named_survey(name), method="exact")
    assert fit.s1 == pytest.approx(answers[name]["s1_floor"], rel=1e-6)
    np.testing.assert_allclose(phifit.mixing(fit.phi, fit.pbar), fit.p, atol=1e-12)
    assert (1 - fit.phi @ fit.pbar).min() > -1e-12
    assert fit.gradient_norm < 1e-10


def test_auto_says_which_method_it_chose_and_why(named_survey):
    chosen = {name: phifit.fit(named_survey(name)) for name in ("table4", "table5", "uk8")}
    assert [fit.method for fit in chosen.values()] == ["paper", "exact", "likelihood"]
    assert "paper explains only 16.9%" in chosen["table5"].summary()
    assert set(chosen["uk8"].s1_by_method) == {"proportionate", "paper", "bounded", "exact", "floor"}


def test_the_papers_rule_explains_a_fifth_of_the_uk(named_survey):
    summary = phifit.fit(named_survey("uk15"), method="paper").summary(verbose=True)
    assert "20.9%" in summary
    assert "54.4%" in summary


def test_amen_has_newmans_published_r():
    amen = phifit.load_dataset("amen")
    assert phifit.fit(amen, method="exact").assortativity["newman_r"] == pytest.approx(0.62145, abs=5e-6)
    assert phifit.fit(amen).assortativity["newman_r"] == pytest.approx(0.621, abs=5e-4)


def test_hausers_published_deviances(data_folder):
    table = phifit.fit(phifit.read_survey(data_folder / "pairs" / "hauser79.csv")).loglinear()
    assert table.deviance.round(1).tolist() == [6170.1, 683.3, 27.4]
    assert table.df_resid.tolist() == [16, 11, 6]
