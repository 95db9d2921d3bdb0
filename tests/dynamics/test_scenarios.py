import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit

DEATHS = [1e-5, 1e-5, 1e-3, 5e-2]
MODEL = {
    "model": "sir",
    "t_end": 150,
    "points": 31,
    "parameters": {"r0": 2, "recovery": 1},
    "initial": {"infected_fraction": 1e-7},
    "outcomes": {"deaths": DEATHS},
}
SCENARIOS = {"schools": {"scale": {"school": 0}}, "shield": {"scale": {"65+": 0.3}}}


def final_sizes(spreading):
    shares = np.ones(len(spreading))
    for _ in range(2000):
        shares = 1 - np.exp(-spreading @ shares)
    return shares


def radius(rates):
    return np.abs(np.linalg.eigvals(rates)).max()


@pytest.fixture(scope="module")
def found(town):
    return town.simulate(MODEL | {"scenarios": SCENARIOS})


@pytest.fixture(scope="module")
def deaths(town):
    """By the final-size equation: for the estimate and then each draw, without a measure and with each."""
    contacts, scales = town.contacts, [None, *(own["scale"] for own in SCENARIOS.values())]
    rates = np.array(
        [
            [contacts.rates(scale=scale), *np.asarray(contacts.draws.rates(scale=scale), float)]
            for scale in scales
        ]
    )
    people = town.size.to_numpy() * DEATHS
    return np.array(
        [[final_sizes(2 * own / radius(each[0])) @ people for own in each] for each in rates.swapaxes(0, 1)]
    )


def test_each_scenario_keeps_the_baselines_beta(found, deaths):
    assert list(found.scenarios) == ["baseline", *SCENARIOS]
    assert_allclose([row["deaths"] for row in found.scenarios.values()], deaths[0], rtol=1e-4)


def test_differences_are_taken_draw_by_draw(found, deaths):
    for place, name in enumerate(SCENARIOS, 1):
        row, averted = found.scenarios[name], deaths[:, 0] - deaths[:, place]
        assert row["averted"] == pytest.approx(averted[0], rel=1e-3)
        ends = np.quantile(averted[1:], [0.025, 0.975])
        assert_allclose([row["averted_lower"], row["averted_upper"]], ends, atol=0.08 * np.ptp(ends))
        assert row["chance_best"] == pytest.approx((deaths[1:].argmin(axis=1) == place).mean(), abs=0.02)


def test_outcomes_have_intervals_around_them(found):
    for name in ("attack_rate", "peak", "peak_time", "final_size"):
        low, high = found.intervals[name]
        assert np.all(low < np.asarray(getattr(found, name))) and np.all(
            np.asarray(getattr(found, name)) < high
        )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"scenarios": {"a": {"shedule": []}}}, "shedule"),
        ({"scenarios": {"a": {"scale": {"nurses": 0}}}}, "nurses"),
        ({"scenarios": {"a": {"initial": {"immune_fraction": {"teens": 0.5}}}}}, "teens"),
        ({"scenarios": {"a": {}}}, "changes nothing"),
        ({"scenarios": {"baseline": {"scale": {"school": 0}}}}, "another name"),
        ({"outcomes": {"deaths": 2}}, "deaths"),
        ({"outcomes": {"peak": 0.1}}, "another name"),
    ],
)
def test_a_bad_scenario_is_refused_before_any_run(town, change, words, monkeypatch):
    monkeypatch.setattr("phifit.dynamics.compartments.Epidemic.run", lambda *_: pytest.fail("it ran"))
    with pytest.raises(phifit.InputError, match=words):
        town.simulate(MODEL | change)


def test_an_epidemic_that_is_only_delayed_is_named(town):
    run = town.simulate(MODEL | {"t_end": 25, "scenarios": {"slow": {"scale": {"home": 0.3}}}})
    assert any("only delayed" in warning for warning in run.known_warnings)


@pytest.mark.parametrize(
    ("throughout", "first", "second", "warned"),
    [
        ({"school": 0}, {"work": 0.5}, {"school": 1}, True),
        (None, {"18+": 0.3}, {"18-64": 1, "65+": 1}, True),
        (None, {"school:5-17": 0}, {"school": 1}, True),
        (None, {"school": 0, "65+": 0.3, "work": 0.5}, {"school": 1}, False),
    ],
)
def test_a_factor_that_is_not_lifted_is_named(town, throughout, first, second, warned):
    schedule = [{"t": 1, "scale": first}, {"t": 2, "scale": second}]
    run = town.simulate(MODEL | {"t_end": 3, "schedule": schedule}, scale=throughout)
    assert any("does not lift" in warning for warning in run.known_warnings) == warned
