"""Fits that each release saved open whole, and give what it gave. Never write a release's files again."""

from functools import cache

import numpy as np
import pytest

import phifit
from tests.promises import cases
from tests.promises.releases import RELEASES, content_of, frozen, saved_fits


def load(release, name):
    return phifit.load(saved_fits(release)[name])


def each_fit(quick, answers="projections"):
    """Every saved fit that has such answers. All are slow but those that `quick` lists by release."""
    return pytest.mark.parametrize(
        ("release", "name"),
        [
            pytest.param(release, name, marks=[] if name in quick.get(release, ()) else pytest.mark.slow)
            for release in RELEASES
            for name in frozen(release, answers)
        ],
    )


def assert_holds(now, then, tolerance, place=""):
    """All that was there is still there. New keys are welcome."""
    if isinstance(then, dict):
        for key, item in then.items():
            assert_holds(now[key], item, tolerance, f"{place}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old, tolerance, place)
    else:
        assert now == (
            pytest.approx(then, rel=tolerance, abs=tolerance) if isinstance(then, float) else then
        ), place


# Under the rule reciprocal, 0.2.0 let activities that the user gave give way. They are now those that people
# end up with, as its manual said.
GIVEN_ACTIVITIES = "rule_reciprocal"


def corrected(projections, name):
    return {rule: own for rule, own in projections.items() if (name, rule) != (GIVEN_ACTIVITIES, "auto")}


def test_every_case_is_frozen():
    assert {release: set(saved_fits(release)) for release in RELEASES} == {
        release: set(own) for release, own in cases.CASES_BY_RELEASE.items()
    }


@each_fit(cases.CASES_BY_RELEASE)
def test_it_opens_whole_and_is_saved_again_as_it_was(release, name, tmp_path):
    saved, fit = content_of(saved_fits(release)[name]), load(release, name)
    state = saved.pop("state")
    del saved["checksum"]
    assert saved.pop("phifit_version") == release
    assert_holds(fit.to_dict(), saved, 1e-12)
    fit.save(tmp_path / "fit.json")
    assert content_of(tmp_path / "fit.json")["state"] == state
    assert phifit.load(tmp_path).summary() == fit.summary()


@each_fit({"0.1.0": cases.FIRST_CASES, "0.2.0": ("years_bootstrap", "bands_over_time", "blank_cells")})
def test_it_gives_the_same_projections(release, name):
    then = frozen(release, "projections")[name]
    assert_holds(cases.projections(fit := load(release, name)), corrected(then, name), 1e-6)
    if name == GIVEN_ACTIVITIES:
        given = cases.elsewhere(fit)
        np.testing.assert_allclose(fit.project(**given).activity, given["activity"])


@each_fit(
    {
        "0.1.0": (
            "method_paper",
            "rule_tempered",
            "bootstrap_preferred",
            "empty_group",
            "two_sexes",
            "joint_rescaled",
        )
    },
    "epidemics",
)
def test_it_gives_the_same_epidemic(release, name):
    fit, then = load(release, name), frozen(release, "epidemics")[name]
    if name == GIVEN_ACTIVITIES:
        found, given = cases.epidemic(fit), cases.elsewhere(fit)
        assert set(found) == set(then)
        np.testing.assert_allclose(found["r0"], fit.project(**given).r0(0.1, 1 / 0.13), rtol=1e-6)
        return
    assert_holds(cases.epidemic(fit), then, 1e-6)


@each_fit({"0.2.0": cases.SECOND_CASES.keys() - {"own_reference"}}, "scenarios")
def test_it_gives_the_same_projections_to_other_ages_settings_and_times(release, name):
    assert_holds(cases.scenarios(load(release, name)), frozen(release, "scenarios")[name], 1e-6)


@each_fit({"0.2.0": ("years_settings", "family_over_time")}, "outbreaks")
def test_it_gives_the_same_outbreaks_in_other_ages_settings_and_times(release, name):
    assert_holds(cases.outbreaks(load(release, name)), frozen(release, "outbreaks")[name], 1e-6)


# Releases share their cases.
fit_again = cache(cases.fit_again)


@each_fit({"0.1.0": [f"method_{method}" for method in cases.METHODS]})
def test_fitting_again_gives_the_same_p(release, name):
    # Records are now fitted by years. This is how the changelog says to get 0.1.0's numbers.
    as_before = {"ages": "bands"} if (release, name) == ("0.1.0", "records") else {}
    if (release, name) == ("0.2.0", "lambda_cv"):
        # It took 0.2 only because the smaller lambdas had no score, which is corrected.
        as_before = {"lam": 0.2}
    saved, fit = content_of(saved_fits(release)[name]), fit_again(name, **as_before)
    assert fit.method == saved["method"]
    assert fit.ages == saved.get("ages", "bands")
    # A later release may correct the model by years. What was saved from it stays exact.
    tolerance = 0.05 if fit.ages == "years" else 1e-4
    np.testing.assert_allclose(np.array(fit.p), saved["p"], rtol=0, atol=tolerance)
    if fit.ages == "years":
        np.testing.assert_allclose(
            np.array(fit.rates).sum(axis=-1), np.sum(saved["rates"], axis=-1), rtol=0.2
        )
