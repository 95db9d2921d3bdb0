"""A joint fit shows each survey's own pattern, and projects it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit

SIZE, PEOPLE = [4000, 6000], 300
RATES = {"town": [[6, 3], [2, 8]], "village": [[3, 6], [4, 6]]}


@pytest.fixture(scope="module")
def records():
    rng, people, contacts = np.random.default_rng(1), [], []
    for place, rates in RATES.items():
        for number in range(PEOPLE):
            people.append((name := f"{place}{number}", place, 10 + 30 * (group := number % 2)))
            contacts += [(name, age) for age in np.repeat([10, 40], rng.poisson(rates[group]))]
    return (
        pd.DataFrame(people, columns=["part_id", "place", "part_age"]),
        pd.DataFrame(contacts, columns=["part_id", "cnt_age_exact"]),
        pd.DataFrame({"lower_age": [0, 20], "population": SIZE}),
    )


def fitted(records, **options):
    return phifit.fit(phifit.tabulate(*records, age_limits=[0, 20], **options), ages="bands", bootstrap=100)


@pytest.fixture(scope="module")
def joint(records):
    return fitted(records, split="place")


def test_the_summary_shows_each_and_their_differences(joint, tmp_path):
    text = " ".join(joint.summary().split())
    assert "in town, fitted alone" in text
    assert "in village, fitted alone" in text
    assert "Most unlike" not in text
    joint.write_report(tmp_path)
    table = pd.read_csv(tmp_path / "tables" / "differences.csv").sort_values(
        ["group", "with"], ascending=False
    )
    truth = np.subtract(RATES["village"], RATES["town"]).ravel()
    assert ((table["95% lower"] < truth) & (truth < table["95% upper"])).all()
    # On the diagonal, each survey's error is that of a mean of Poisson counts.
    widths = (table["95% upper"] - table["95% lower"]).to_numpy()[[0, 3]]
    assert_allclose(widths, 3.92 * np.sqrt(np.array([9, 14]) / (PEOPLE / 2)), rtol=0.3)


def test_one_survey_is_projected_as_if_it_had_been_fitted_alone(joint, records, run, tmp_path):
    alone = fitted(records, where={"place": "village"}).project(size=[1, 1])
    joint.save(tmp_path / "fit.json")
    for fit in (joint, phifit.load(tmp_path / "fit.json")):
        own = fit.project(survey="village", size=[1, 1])
        assert_allclose(own.rates, alone.rates)
        assert_allclose(own.rates_upper, alone.rates_upper)
    printed = run("project", tmp_path / "fit.json", "--survey", "town", "--json").json
    assert_allclose(printed["rates"], RATES["town"], rtol=0.12)
    model = {"model": "sir", "t_end": 5, "parameters": {"beta": 0.05, "recovery": 0.25}}
    model["initial"] = {"infected_fraction": 0.001}
    assert joint.simulate(model, survey="town").r0 == pytest.approx(
        joint.project(survey="town").r0(beta=0.05, duration=4)
    )


def test_a_survey_that_is_not_there_is_refused(joint):
    with pytest.raises(phifit.InputError, match="Did you mean village"):
        joint.project(survey="vilage")
    with pytest.raises(phifit.InputError, match="the fit has one survey"):
        phifit.fit(phifit.load_dataset("uk8")).project(survey="town")
