"""Missing is not zero, in rows and in cells."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit import InputError, Survey
from phifit.data.align import align
from phifit.data.derive import redraw

INPUTS = Path(__file__).parent / "inputs"
NAN = np.nan
TOTALS, SIZE = np.array([100.0, 200, 300, 400]), np.array([40.0, 30, 70, 90])
FLOWS = np.outer(TOTALS, TOTALS) / TOTALS.sum()


def read(case, **options):
    return phifit.read_survey(INPUTS / case / "table.csv", INPUTS / case / "population.csv", **options)


def blanked(table, *cells):
    table = np.array(table, float)
    table[tuple(zip(*cells, strict=True))] = NAN
    return table


def test_blank_cells_are_named_and_their_rows_completed():
    survey = read("missing_cells")
    assert "0-4 with 0-4, 0-4 with 5-12, 5-12 with 0-4, 5-12 with 5-12" in survey.warnings[0]
    assert len(survey.warnings) == 1
    children = 2.5 + 2 * 250 * 250 / 2200 / 100
    assert_allclose(survey.activity, [children, children, 2.7])
    assert_allclose(survey.observed.iloc[0], [NAN, NAN, 2.5 / children])
    assert_allclose(survey.table.iloc[1], [NAN, NAN, 2.5])
    assert survey.observation.missing.sum() == 4
    assert survey.observation.reported.all()


@pytest.mark.parametrize("kind", ["rates", "counts", "pairs", "shares", "shares of the known cells"])
@pytest.mark.parametrize(
    "cells", [[(0, 1)], [(0, 1), (1, 0), (2, 2)], [(i, i) for i in range(4)], [(i, 1) for i in range(4)]]
)
def test_proportionate_totals_are_recovered_from_every_kind(kind, cells):
    flows = blanked(FLOWS, *cells)
    survey = {
        "rates": lambda: Survey(flows / SIZE[:, None], size=SIZE),
        "counts": lambda: Survey(50 * flows / SIZE[:, None], size=SIZE, participants=50),
        "pairs": lambda: Survey(flows),
        "shares": lambda: Survey(flows / TOTALS[:, None], share=TOTALS / 1000),
        "shares of the known cells": lambda: Survey(
            flows / np.nansum(flows, 1)[:, None], share=TOTALS / 1000
        ),
    }[kind]()
    assert_allclose(survey.pbar, TOTALS / 1000)
    assert_allclose(survey.observed, flows / TOTALS[:, None])
    assert not survey.observation.observed[np.isnan(flows)].any()
    assert "recipro" not in " ".join(survey.warnings)


def test_the_mirror_cell_comes_before_proportionate_mixing():
    survey = Survey([[4, NAN], [0.5, 3]], size=[100, 400])
    assert_allclose(survey.activity, [6, 3.5])


@pytest.mark.parametrize("kind", ["couples", "one sex's rates", "one sex's shares", "both sexes' rates"])
def test_two_sexes(kind):
    men, women = np.array([200.0, 300, 500]), np.array([100.0, 400, 250, 250])
    flows = blanked(np.outer(men, women) / 1000, (0, 1), (2, 3))
    sizes = {"size": [10] * 3, "column_size": [10] * 4}
    table, options = {
        "couples": (flows, {}),
        "one sex's rates": (flows / 10, sizes),
        "one sex's shares": (flows / men[:, None], {"share": men / 1000}),
        "both sexes' rates": (flows / 10, {**sizes, "column_table": flows.T / 10}),
    }[kind]
    survey = Survey(table, two_sex=True, **options)
    seen = survey.observation
    assert_allclose(seen.pbar, np.r_[men, women] / 1000)
    assert_allclose(seen.observed[3:, :3], np.nan_to_num(flows.T) / women[:, None])
    assert np.array_equal(seen.missing, seen.layout.stack(np.isnan(flows)))


def test_blanks_survive_redrawing_and_alignment():
    counts = pd.DataFrame(blanked(FLOWS, (0, 1), (3, 3)), list("abcd"), list("abcd"))
    first, second = align([Survey(counts), Survey(counts.iloc[::-1, ::-1])])
    assert np.array_equal(first.missing, second.missing)
    drawn = redraw(second, 2 * FLOWS)
    assert drawn.counts[0, 1] == 0
    assert_allclose(drawn.observed, first.observed)
    assert_allclose(drawn.pbar, TOTALS / 1000)


@pytest.mark.parametrize(
    "table", [[[NAN, 2.5], [2.5, NAN]], [[NAN, 2.5], [2.5, 0]], [[1.5, NAN], [NAN, NAN]]]
)
def test_blanks_that_nothing_bounds_are_refused_and_zeros_mend_it(table):
    with pytest.raises(InputError, match=r"too many cells are blank.*with 0"):
        Survey(table, size=[10, 10])
    assert Survey(np.nan_to_num(table), size=[10, 10]).kind == "rates"


def test_a_blank_across_a_forbidden_link_is_no_gap():
    survey = Survey([[NAN, 2.5], [2.5, 1]], size=[10, 10], links=[[0, 1], [1, 1]])
    assert survey.observation.missing is None


def test_a_triangle_of_pairs_says_how_it_was_read():
    assert "double its diagonal" in " ".join(Survey([[30, 12], [NAN, 50]]).warnings)


def test_beside_a_blank_row_a_zero_row_is_data():
    survey = read("blank_and_zero_rows", fill_empty_rows=True)
    assert survey.observation.reported.tolist() == [False, True, True]
    assert_allclose(survey.activity, [(600 + 600**2 / 16_800) / 2000, 2.9, 0])
    assert survey.table.iloc[0].isna().all()
    assert survey.observed.iloc[0].sum() == pytest.approx(1)
    assert not survey.observed.iloc[2].any()
    assert "0-19 has a blank row" in survey.warnings[0]


def test_the_count_model_is_advised_for_counts_alone():
    assert "likelihood" not in " ".join(read("blank_and_zero_rows").warnings)
    counted = Survey([[NAN, NAN], [5, 60]], size=[20, 60], participants=[0, 30])
    assert "--method likelihood" in " ".join(counted.warnings)


def test_a_zero_row_stays_data_when_counts_are_redrawn():
    counts = [[NAN] * 3, [5, 60, 9], [0, 0, 0]]
    seen = Survey(counts, size=[20, 60, 20], participants=[0, 30, 30]).observation
    assert redraw(seen, seen.counts).reported.tolist() == seen.reported.tolist() == [False, True, True]


def test_a_blank_row_of_pairs_is_not_counted_as_none():
    assert_allclose(Survey(blanked(FLOWS, *((0, j) for j in range(4)))).pbar, TOTALS / 1000)


def test_a_cell_that_only_one_side_reports_is_named():
    files = [INPUTS / "one_side_zero" / f"{name}.csv" for name in ("participants", "contacts", "population")]
    warnings = " ".join(phifit.tabulate(*files, age_limits=[20, 40, 65]).warnings)
    assert "cell [40,65) with 65+: [40,65) reports 1 a person" in warnings
    assert "but 65+ reports 0" in warnings
    assert "cell [40,65) with [20,40): [40,65) reports 1 a person" in warnings
