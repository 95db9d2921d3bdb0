import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit import InputError, Survey
from phifit.data.align import align
from phifit.data.derive import redraw

RATES = np.array([[7.5, 2.0], [0.5, 3.5]])


def labelled(values, labels, columns=None):
    return pd.DataFrame(values, list(labels), list(columns or labels))


@pytest.mark.parametrize(
    ("table", "given", "kind", "pbar"),
    [
        ([[0.7, 0.3], [0.2, 0.8]], {"share": [40, 60]}, "shares", [0.4, 0.6]),
        ([[70, 30], [20, 80]], {"size": [1, 3], "activity": [3, 1]}, "shares", [0.5, 0.5]),
        (RATES, {"size": [200, 800]}, "rates", [1900 / 5100, 3200 / 5100]),
        (
            [[75, 20], [10, 70]],
            {"size": [200, 800], "participants": [10, 20]},
            "counts",
            [1900 / 5100, 3200 / 5100],
        ),
        ([[10, 6], [2, 2]], {}, "counts", [0.7, 0.3]),
        ([[0.5, 0.3], [0.1, 0.1]], {}, "shares", [0.7, 0.3]),
    ],
)
def test_kinds(table, given, kind, pbar):
    survey = Survey(table, **given)
    assert survey.kind == kind
    assert_allclose(survey.pbar, pbar)
    assert_allclose(survey.observed, np.array(table) / np.sum(table, axis=1, keepdims=True))


def test_shares_are_not_renormalised():
    assert Survey([[70, 29], [20, 81]], share=[0.4, 0.6]).observed.to_numpy().tolist() == [
        [0.7, 0.29],
        [0.2, 0.81],
    ]


@pytest.mark.parametrize(
    ("table", "given", "message"),
    [
        ([[1, 2, 3], [4, 5, 6]], {}, "not square"),
        ([[1, 2], [3]], {}, "differ in length"),
        ([[1, -2], [3, 4]], {}, "row g1, column g2: -2 is negative"),
        ([[None, 2], [3, None]], {}, "too many cells are blank.*g1 with g1"),
        ([[1, "x"], [3, 4]], {}, "'x' is not a number"),
        (labelled([[1, "x"], [3, 4]], "ab"), {}, "column b: 'x' is not a number"),
        ([[1, np.inf], [3, 4]], {}, "too large"),
        ([[0, 0], [0, 0]], {}, "no contacts"),
        ("table.csv", {}, "read_survey"),
        (RATES, {}, "need the groups' sizes"),
        (RATES, {"size": [1, 0]}, "size of group g2 is zero"),
        (RATES, {"size": [-1, 2]}, "size of group g1 is negative"),
        (RATES, {"size": [1, 2, 3]}, "there are 2 groups"),
        (RATES, {"size": [1, 2], "kind": "rate"}, "Did you mean rates"),
        (labelled(RATES, "ab"), {"size": {"a": 1, "c": 2}}, "missing b; unexpected c"),
        (labelled(RATES, "ab", "ac"), {}, "missing b; unexpected c"),
        (labelled(RATES, "aA"), {}, "more than once"),
        ([[0.5, 0.5], [0.2, 0.6]], {"share": [0.5, 0.5]}, "row g2 sums to 0.8"),
        ([[0.5, 0.5], [0.2, 0.6]], {"size": [1, 1], "activity": [5, 5]}, "Shares must sum to 1"),
        ([[0.9, 0.4], [0.1, 0.6]], {"share": [0.5, 0.5]}, "--transpose"),
        ([[0.5, 0.5], [0.2, 0.8]], {"share": [0.5, 0.2]}, "shares sum to 0.7"),
        ([[0.5, 0.5], [0.2, 0.8]], {"size": [1, 2]}, "share, or size and activity"),
        ([[5, 1], [1, 5]], {"participants": [1, 2]}, "need the size"),
        ([[5, 1], [1, 5]], {"size": [1, 2], "participants": [0, 2]}, "has no participants"),
        ([[5, 1], [1, 5]], {"links": np.eye(2)}, "forbidden link: g1 with g2, g2 with g1"),
        ([[5, 0], [0, 5]], {"links": [[1, 1], [0, 1]]}, "not symmetric"),
        ([[5, 0], [0, 5]], {"links": [[1, 2], [2, 1]]}, "0 or 1"),
        ([[5, 1]], {"two_sex": True, "balance": 2}, "between 0 and 1"),
    ],
)
def test_bad_input(table, given, message):
    with pytest.raises(InputError, match=message):
        Survey(table, **given)


@pytest.mark.parametrize(
    ("table", "given", "message"),
    [
        ([[80, 20], [20, 30]], {"size": [5, 5]}, "whole numbers, like counts"),
        (RATES, {"size": [200, 800], "participants": [5, 5]}, "--kind rates"),
        ([[80, 20], [30, 70]], {"size": [5, 5], "participants": [50, 50]}, "every row sums to 100"),
        ([[8, 2], [2, 3]], {"size": [5, 5], "participants": [4, 50]}, "few respondents.*g1 has 4"),
        ([[8.5, 2], [2, 3]], {"size": [1, 9]}, "symmetric although"),
        ([[1.5, 9], [1, 1]], {"size": [1, 1]}, "far from reciprocal: 64%"),
    ],
)
def test_warnings(table, given, message):
    with pytest.warns(phifit.PhifitWarning, match=message):
        Survey(table, **given)


def test_pandas_is_matched_by_label():
    table = labelled(RATES, ["Young", "old"])[["old", "Young"]]
    survey = Survey(table, size=pd.Series({"OLD ": 800, "young": 200}))
    assert survey.size.to_dict() == {"Young": 200, "old": 800}
    assert_allclose(survey.table, RATES)
    assert survey.warnings == ()
    assert_allclose(Survey(table.reset_index(), size=[200, 800]).table, RATES)


def test_a_survey_cannot_be_changed():
    rates = RATES.copy()
    survey = Survey(rates, size=[200, 800])
    rates[0, 0] = 0
    table = survey.table
    table.iloc[0, 0] = 0
    assert survey.table.iloc[0, 0] == 7.5
    with pytest.raises(AttributeError):
        survey.kind = "counts"


def test_a_group_with_no_activity_is_empty_and_not_unreported():
    survey = Survey([[1, 0], [0, 0]], size=[5, 5], activity=[2, 0])
    assert survey.pbar.tolist() == [1, 0]
    assert survey.observation.reported.all()
    assert survey.warnings == ()


@pytest.mark.parametrize("fill", [False, True])
def test_unreported_rows_are_recovered_if_they_mix_proportionately(fill):
    totals, size = np.array([10.0, 20, 30, 40]), np.array([4.0, 3, 7, 9])
    flows = np.outer(totals, totals) / 100
    flows[2:, 2:] += [[5, -5], [-5, 5]]
    rates = flows / size[:, None]
    rates[:2] = np.nan
    survey = Survey(rates, size=size, fill_empty_rows=fill)
    assert_allclose(survey.activity, totals / size)
    assert survey.observation.reported.tolist() == [False, False, True, True]
    assert_allclose(survey.observed[:2], fill * flows[:2] / totals[:2, None])
    assert ("--fill-empty-rows" in survey.warnings[0]) != fill
    assert "proportionate" in survey.warnings[0]


@pytest.mark.parametrize(
    ("labels", "options", "positions"),
    [
        (["0-4", "5+"], {}, [[2.5], [7.5]]),
        (["0-4", "5+"], {"ordered": False}, None),
        ([3, 10], {}, [[3], [10]]),
        (["low", "high"], {}, None),
        (["low", "high"], {"ordered": True}, [[0], [1]]),
        (["low", "high"], {"positions": {"high": 9, "low": 2}}, [[2], [9]]),
        (["0-4 | F", "5+ | M"], {}, None),
        (["0-4 | 1", "5+ | 2"], {}, None),
        (["0-4 | 0-1", "5+ | 2+"], {}, [[2.5, 1], [7.5, 3]]),
    ],
)
def test_positions(labels, options, positions):
    found = Survey(RATES, size=[2, 8], labels=labels, **options).observation.layout.positions
    assert (found if found is None else found.tolist()) == positions


def test_couples_count_for_both_sexes():
    seen = Survey(labelled([[4, 2, 0], [1, 1, 2]], "ab", "xyz"), two_sex=True).observation
    assert_allclose(seen.pbar, [0.6, 0.4, 0.5, 0.3, 0.2])
    assert_allclose(seen.observed[2:, :2], [[0.8, 0.2], [2 / 3, 1 / 3], [0, 1]])
    assert seen.reported.all()
    assert (seen.counts.sum(), seen.pairs) == (10, True)


@pytest.mark.parametrize(("balance", "total"), [(1, 40), (0, 10), (0.5, 20)])
def test_the_sexes_reports_are_balanced(balance, total):
    survey = Survey(
        [[2.5, 1.5]],
        size=[10],
        two_sex=True,
        column_table=[[1.5], [0.5]],
        column_size=[5, 5],
        balance=balance,
    )
    seen = survey.observation
    assert_allclose(seen.size * seen.activity, [total, 0.75 * total, 0.25 * total])
    assert seen.imbalance == 4
    assert any("4 times the total" in warning for warning in survey.warnings)


def test_one_sexs_rates_give_the_others_by_reciprocity():
    seen = Survey([[2.5, 1.5]], size=[10], two_sex=True, column_size=[5, 10]).observation
    assert_allclose(seen.activity, [4, 5, 1.5])
    assert seen.reported.all()


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"two_sex": True},
        {"size": [1, 2, 3], "participants": [5, 6, 7], "fill_empty_rows": True},
        {"size": [1, 2, 3], "participants": [5, 6, 7], "two_sex": True, "column_size": [3, 2, 2]},
    ],
)
def test_a_redraw_is_the_survey_of_its_counts(given):
    tables = np.random.default_rng(0).poisson(20, (2, 3, 3))
    tables[1, 0] = 0
    first, second = (Survey(table, **given).observation for table in tables)
    drawn = redraw(first, second.counts)
    for field in ("pbar", "observed", "reported", "activity", "counts", "imbalance"):
        assert np.array_equal(getattr(drawn, field), getattr(second, field))


def test_surveys_are_aligned_by_label():
    first = Survey(labelled(RATES, ["0-4", "5+"]), size=[2, 8])
    second = Survey(labelled(RATES[::-1, ::-1], ["[5,Inf)", "[0,5)"]), size=[8, 2], name="later")
    one, two = align([first, second])
    assert one.layout is two.layout
    assert (one.name, two.name) == ("survey 1", "later")
    assert_allclose(two.observed, one.observed)
    assert_allclose(two.size, one.size)
    with pytest.raises(InputError, match="missing 0-4, 5"):
        align([first, Survey(RATES, size=[2, 8])])


def test_bundled_data_sets(reference_folder):
    reference = json.loads((reference_folder / "values.json").read_text())
    for name in ("table3", "table4", "table5", "uk8"):
        assert_allclose(phifit.load_dataset(name).pbar, reference[name]["pbar"], atol=1e-5)
    couples = phifit.load_dataset("amen").table.to_numpy() / 1958
    chance = couples.sum(axis=0) @ couples.sum(axis=1)
    assert (np.trace(couples) - chance) / (1 - chance) == pytest.approx(0.62145, abs=5e-6)
