"""Other bands, other populations and scaled settings, from a fit by years."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from benchmarks.diaries import attack_rates, member
from tests.estimation.years.conftest import LIMITS
from tests.projection.test_export import BETA, RECOVERY, SIR, epydemix_attack_rates
from tests.promises.releases import saved_fits

AT_R0 = {
    "model": "sir",
    "t_end": 600,
    "parameters": {"r0": 2, "recovery": 0.2},
    "initial": {"infected_fraction": 1e-7},
}


@pytest.fixture
def young(truth):
    return truth.population.assign(population=(2e6 * 0.8 ** np.arange(21)).round())


def radius(rates):
    return np.abs(np.linalg.eigvals(rates)).max()


def test_any_bands_add_up_to_any_others(fitted, young):
    assert_allclose(fitted.project().rates, fitted.rates)
    fine, coarse = (
        fitted.project(young, age_limits=limits) for limits in ((0, 1, 5, 12, 18, 40, 52, 65, 90), LIMITS)
    )
    groups = np.eye(5)[[0, 0, 1, 1, 2, 3, 3, 4, 4]]
    flows = fine.rates.to_numpy() * fine.size.to_numpy()[:, None]
    assert_allclose(flows, flows.T)
    assert_allclose(groups.T @ flows @ groups, coarse.rates.mul(coarse.size, axis=0))
    assert fine.size.sum() == pytest.approx(young.population.sum())
    assert (fine.rates_lower < fine.rates_upper).all(axis=None)


def test_the_rule_is_reciprocal_for_sizes_alone_and_given_activities_are_met(fitted, young):
    assert fitted.rule == fitted.project(young).rule == "reciprocal"
    held = fitted.project(young, activity=[5, 9, 9, 8, 4])
    assert held.rule == "rescaled"
    assert_allclose(held.rates.sum(axis=1), [5, 9, 9, 8, 4])


def test_scaling_takes_away_that_setting_and_says_what_it_does_to_r0(fitted, young):
    whole, closed = fitted.project(young), fitted.project(young, scale={"school": 0, "work": 0.5})
    parts = whole.setting_rates
    assert_allclose(closed.rates, parts["home"] + parts["other"] + parts["work"] / 2)
    assert_allclose(sum(closed.setting_rates.values()), closed.rates)
    assert closed.relative_r0 == pytest.approx(radius(closed.rates) / radius(whole.rates))
    assert closed.relative_r0_lower < closed.relative_r0 < closed.relative_r0_upper < 1
    assert whole.relative_r0 is None


def test_a_model_runs_on_the_projected_rates_and_its_target_r0_is_without_the_scaling(fitted, young):
    asked = {"groups": young, "age_limits": (0, 12, 30, 60)}
    whole, closed = (fitted.project(**asked, scale=scale) for scale in (None, {"school": 0}))
    run = fitted.simulate(AT_R0, **asked, scale={"school": 0})
    assert_allclose(run.final_size, attack_rates(closed.rates.to_numpy(), 2 * closed.relative_r0), atol=1e-4)
    assert run.relative_r0 == pytest.approx(closed.relative_r0)
    assert run.intervals["relative_r0"] == pytest.approx((closed.relative_r0_lower, closed.relative_r0_upper))
    schedule = [{"t": 30, "ramp": 12, "scale": {"school": 0}}, {"t": 90, "scale": {"school": 1}}]
    activity = fitted.simulate(AT_R0 | {"schedule": schedule}, **asked).activity
    halfway = (whole.activity + closed.activity) / 2
    assert_allclose(
        activity.loc[[0, 36, 60, 120]], [whole.activity, halfway, closed.activity, whole.activity]
    )


@pytest.mark.filterwarnings("ignore:A future version of pandas")
def test_real_epydemix_takes_the_layers(fitted, run, tmp_path):
    pytest.importorskip("epydemix")
    fitted.save(tmp_path / "fit.json")
    run(
        "project",
        tmp_path / "fit.json",
        "--scale",
        "school=0.5",
        "--export",
        "epydemix",
        "--out",
        tmp_path / "out",
    )
    size = pd.read_csv(tmp_path / "out" / "epydemix_groups.csv")["size"].to_numpy()
    layers = {
        name: pd.read_csv(tmp_path / "out" / f"epydemix_matrix_{name}.csv", index_col=0).to_numpy()
        for name in fitted.setting_rates
    }
    ours = fitted.simulate(SIR, scale={"school": 0.5})
    assert ours.r0 == pytest.approx(BETA / RECOVERY * radius(fitted.rates))
    assert_allclose(epydemix_attack_rates(layers, size), ours.final_size, atol=0.01)


@pytest.mark.slow
def test_the_commands(files, run, tmp_path, truth):
    asked = "--age-limits", "0,5,18,65", "--settings", "home,school,work"
    found = run("fit", *files, *asked, "--out", tmp_path / "fit", "--json").json
    assert_allclose(
        pd.read_csv(tmp_path / "fit" / "rates_school.csv", index_col=0), found["setting_rates"]["school"]
    )
    assert {"years.png", "settings.png"} <= {path.name for path in (tmp_path / "fit" / "figures").iterdir()}
    closed = run("project", tmp_path / "fit", "--age-limits", "0,12", "--scale", "school=0", "--json").json
    assert_allclose(closed["size"], truth.people @ member((0, 12)))
    rates = np.array(found["rates"])
    change = radius(rates - found["setting_rates"]["school"]) / radius(rates)
    assert (
        f"R0 is multiplied by {change:.3f}" in run("project", tmp_path / "fit", "--scale", "school=0").stdout
    )
    assert "was fitted" in run("validate", tmp_path / "fit", *files, "--age-limits", "0,12,50").stderr
    assert "--split-bands" in run("fit", *files, *asked[:2], "--ages", "bands", status=2).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": {"pub": 0}}, "no setting pub.*home, school, work, other"),
        ({"scale": {"school": -1}}, "from 0 up"),
        ({"scale": ["school"]}, "SETTING=FACTOR"),
        ({"scale": ["school=0", "School=1"]}, "scaled twice"),
        ({"age_limits": (0, 0.5)}, "cannot divide a year"),
        ({"age_limits": (18, 65)}, "Start at 0"),
        ({"age_limits": (0, 30), "rule": "constant"}, "Fit again with these age limits"),
        ({"age_limits": (0, 30), "merge": (0, 18)}, "one of them"),
    ],
)
def test_what_cannot_be_projected(fitted, options, message):
    with pytest.raises(phifit.InputError, match=message):
        fitted.project(**options)


def test_a_fit_in_bands_can_be_added_up_but_not_cut(tabulation, young):
    fit = phifit.fit(tabulation, ages="bands")
    moved = {"groups": young, "split_bands": True}
    assert_allclose(fit.project(**moved, age_limits=(0, 18)).rates, fit.project(**moved, merge=(0, 18)).rates)
    assert fit.simulate(AT_R0, age_limits=(0, 18)).groups == ["[0,18)", "18+"]
    with pytest.raises(phifit.InputError, match=r"12 would cut.*0,5,18,40,65.*--ages years"):
        fit.project(age_limits=(0, 12))


def test_a_model_has_the_projections_contacts_however_its_sizes_are_given(fitted):
    size = [4e5, 9e5, 1e6, 5e5, 1e5]
    run, moved = fitted.simulate(SIR, size=size), fitted.project(size=size)
    assert_allclose(run.p_at(0), moved.p, atol=1e-9)


def test_two_sexes_by_years_take_sizes_from_python():
    fit = phifit.load(saved_fits("0.2.0")["years_two_sexes"])
    size = 1000.0 + 100 * np.arange(len(fit.groups))
    for given in (size, pd.Series(size, fit.groups)):
        moved = fit.project(size=given, column_size=2 * given)
        assert_allclose(moved.column_size, 2 * size)
        assert_allclose(size[:, None] * moved.rates, (2 * size[:, None] * moved.column_rates).T)
