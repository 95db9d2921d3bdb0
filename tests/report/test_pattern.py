"""The sentence on who favours whom."""

from pathlib import Path

import pytest

import phifit
from phifit.report.fit_verdict import pattern_sentence

FOLDER = Path(__file__).parents[1] / "data" / "inputs" / "lowest_cell_skips_children"


@pytest.mark.slow
def test_a_cell_that_only_one_side_reports_may_be_the_lowest():
    survey = phifit.read_survey(FOLDER / "table.csv", FOLDER / "groups.csv")
    assert "lowest for 20-59 with 0-19 (0.48" in pattern_sentence(
        phifit.fit(survey, prior=FOLDER / "prior.csv")
    )
