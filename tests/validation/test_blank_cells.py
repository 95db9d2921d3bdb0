from types import SimpleNamespace

import numpy as np
import pytest

import phifit
from phifit.report.pages.fit_charts import observed_shares, reported_flows
from phifit.validation.baselines import BASELINES, Destination
from phifit.validation.prediction import score

SIZE, PEOPLE = [100, 100, 100], [20, 20, 20]
COUNTS = np.array([[60, 30, np.nan], [30, 50, 20], [10, 20, 70]])


@pytest.fixture
def blank():
    return phifit.Survey(COUNTS, size=SIZE, participants=PEOPLE).observation


def test_a_blank_cell_is_not_scored_as_no_contacts(blank):
    truth = np.nan_to_num(COUNTS, nan=10) / 100
    assert score(blank, truth) == pytest.approx({"nats": 0, "misplaced": 0}, abs=1e-12)
    even = [60, 30] @ np.log([4 / 3, 2 / 3]) + np.sum(COUNTS[1:] * np.log(3 * COUNTS[1:] / 100))
    assert score(blank, np.full((3, 3), 1 / 3))["nats"] == pytest.approx(even / 290)


@pytest.mark.parametrize("name", [name for name in BASELINES if name != "proportionate"])
def test_a_baseline_does_not_take_a_blank_for_no_contacts(blank, name):
    with pytest.raises(phifit.NoAnswerError, match="blank cells"):
        BASELINES[name](blank, Destination(blank.pbar, blank.size))


def test_a_report_leaves_a_blank_cell_out(blank):
    fit = SimpleNamespace(observations=[blank], layout=blank.layout)
    assert np.array_equal(np.isnan(observed_shares(fit)[0]), np.isnan(COUNTS))
    assert reported_flows(fit).shape == (2, 2)


@pytest.mark.slow
def test_a_fit_shows_a_blank_as_unknown_also_once_saved(tmp_path):
    phifit.fit(phifit.Survey(COUNTS, size=SIZE, participants=PEOPLE)).save(tmp_path / "fit.json")
    assert np.array_equal(phifit.load(tmp_path).observed.isna(), np.isnan(COUNTS))
