"""Quick slices of the strain and coverage benchmarks."""

import numpy as np
import pytest

import phifit
from benchmarks import coverage, strain
from benchmarks.plain_numpy import Objective, paper_recipe


@pytest.mark.slow
def test_awkward_problems_end_in_a_valid_answer_or_a_named_refusal():
    outcomes, _ = strain.campaign(range(120), quick=True)
    assert [ending for ending in outcomes if not ending.startswith(("valid", "refused"))] == []
    assert outcomes[strain.CHECKED] > 20


@pytest.mark.slow
@pytest.mark.parametrize("records", [True, False])
def test_intervals_cover_the_truth(records):
    found = coverage.coverage(coverage.Setting(10, 50, "likelihood", records), surveys=12, replicates=200)
    assert 92 <= found["coverage %"] <= 98


@pytest.mark.parametrize(
    "number",
    [270, 1757, 1043],
    ids=["a narrow basin near V = 0", "a path that ends in a fold", "two rivals at lambda_c"],
)
@pytest.mark.slow
def test_the_hardest_small_problems_of_the_campaign(number):
    assert strain.outcome(strain.make_case(number)).startswith("valid")


def test_the_baseline_finds_table_5s_lambda_c():
    survey = phifit.load_dataset("table5")
    objective = Objective(survey.observed.to_numpy(), survey.pbar.to_numpy())
    assert np.isclose(paper_recipe(objective), 0.0763114, rtol=1e-4)
