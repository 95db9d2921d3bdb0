"""One question gets one answer: by the command, by a fit, by a projection and from a saved file."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit

MODEL = (
    'model = "sir"\nt_end = 12\npoints = 3\n[parameters]\nr0 = 1.8\nrecovery = '
    "1\n[initial]\ninfected_fraction = 1e-2\n"
)
CHANGES = {
    "none": "",
    "activity_factor": "[[schedule]]\nt = 0\nactivity_factor = [1, 1, 1, 0.3]",
    "activity": "[[schedule]]\nt = 4\nramp = 2\nactivity = [6, 9, 8, 4]",
    "scale": '[[schedule]]\nt = 4\nscale = { "65+" = 0.3 }\n[[schedule]]\nt = 9\nscale = { "65+" = 1 }',
    "phi": "[[schedule]]\nt = 4\nphi = [[0.5, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 0.5, 0], [0, 0, 0, 0.5]]",
}
LIMITS = [0, 5, 18, 65]
PLACE = {"country": "Nigeria", "year": 2025, "age_limits": LIMITS}


@pytest.fixture(scope="module")
def sources(town, tmp_path_factory):
    """Each with the word or the file that names it."""
    counts = np.rint(town.rates.to_numpy() * 40)
    table = phifit.Survey(
        counts, labels=["0-4", "5-17", "18-64", "65+"], size=town.size.to_numpy(), participants=[40] * 4
    )
    fits = {"years": town, "bands": phifit.fit(table), "bounded": phifit.fit(table, method="bounded")}
    folder = tmp_path_factory.mktemp("sources")
    for name, fit in fits.items():
        fit.save(folder / f"{name}.json")
    return {name: (fit, folder / f"{name}.json") for name, fit in fits.items()} | {
        "reference": (phifit.reference(), "reference")
    }


def model_file(tmp_path, change):
    (path := tmp_path / "model.toml").write_text(MODEL + CHANGES[change])
    return path


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    ("kind", "rule"),
    [
        *((kind, rule) for kind in ("years", "bands") for rule in ("reciprocal", "rescaled", "tempered")),
        ("bounded", "constant"),
        ("reference", "auto"),
    ],
)
def test_every_route_gives_one_answer(sources, kind, rule, change, tmp_path, run):
    (fit, saved), model = sources[kind], model_file(tmp_path, change)
    place = PLACE | {"rule": rule, "split_bands": True}
    if (rule, change) == ("reciprocal", "phi"):
        # A bare phi has no contacts per person for that rule to move.
        with pytest.raises(phifit.InputError, match="use the rule rescaled"):
            fit.simulate(model, **place)
        return
    direct = fit.simulate(model, **place).cumulative.iloc[-1]
    assert_allclose(fit.project(**place).simulate(model).cumulative.iloc[-1], direct, rtol=1e-6)
    opened = phifit.reference() if kind == "reference" else phifit.load(saved)
    assert_allclose(opened.simulate(model, **place).cumulative.iloc[-1], direct, rtol=1e-9)
    words = (
        "--country",
        "Nigeria",
        "--year",
        2025,
        "--age-limits",
        "0,5,18,65",
        "--rule",
        rule,
        "--split-bands",
    )
    printed = run("simulate", saved, "--model", model, *words, "--json")
    assert_allclose(json.loads(printed.stdout)["cumulative"][-1], direct, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["years", "bands"])
def test_the_routes_agree_while_deaths_change_the_sizes(sources, kind):
    fit, place = sources[kind][0], {"size": [900, 2000, 3000, 200], "rule": "reciprocal"}
    parameters = {"r0": 3, "recovery": 0.5, "delta": [0, 0, 0.1, 0.5]}
    model = {"model": "sir", "t_end": 20, "parameters": parameters, "initial": {"infected_fraction": 0.01}}
    assert_allclose(fit.project(**place).simulate(model).size, fit.simulate(model, **place).size, rtol=1e-7)


@pytest.mark.parametrize("route", ["fit", "projection"])
def test_an_activity_is_what_people_end_up_with(route, tmp_path):
    projection, model = phifit.reference().project(**PLACE), model_file(tmp_path, "activity_factor")
    found = (
        projection.simulate(model) if route == "projection" else phifit.reference().simulate(model, **PLACE)
    )
    assert_allclose(found.activity.iloc[1], projection.activity * [1, 1, 1, 0.3], rtol=1e-8)


def test_a_scaled_run_states_the_r0_that_its_epidemic_has(town, tmp_path):
    found = town.simulate(model_file(tmp_path, "none"), scale={"school": 0, "65+": 0.3})
    ratio = town.project(scale={"school": 0, "65+": 0.3}).relative_r0
    assert found.r0 == pytest.approx(1.8)
    assert found.effective_r0 == pytest.approx(1.8 * ratio, rel=1e-3)
    assert f"{found.effective_r0:.3g}" in found.summary()
