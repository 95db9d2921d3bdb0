"""Users' labels stay text, and ages are drawn in order."""

import csv
import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.report.figures.labels import display_order, literal, shortened
from phifit.report.pages.sweep_charts import path_names


def svg_texts(path):
    return ["".join(node.itertext()) for node in ElementTree.parse(path).iterfind(".//{*}text")]


@pytest.mark.parametrize(("command", "scripts"), [("fit", 0), ("sweep", 2)])
def test_labels_add_no_tags_to_a_page(hostile_folder, parse, command, scripts):
    page = parse((hostile_folder / command / "report.html").read_text(encoding="utf-8"))
    assert len(page.all("script")) == scripts
    assert all(image["src"].startswith("data:image/svg+xml;base64,") for image in page.all("img"))


def test_the_script_data_holds_the_labels_whole(hostile_folder, hostile_labels):
    html = (hostile_folder / "sweep/report.html").read_text(encoding="utf-8")
    data = re.search(r'id="slider-data"[^>]*>(.*?)</script>', html, re.S)[1]
    assert "<" not in data
    assert json.loads(data)["rows"] == hostile_labels


def test_a_dollar_in_a_figure_is_not_mathematics(hostile_folder, hostile_labels):
    texts = svg_texts(hostile_folder / "fit/figures/fitted.svg")
    assert texts.count(hostile_labels[1]) == texts.count("=1+1") == 2
    assert any(text.startswith("東京") for text in texts)
    assert max(map(len, texts)) < 40


@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_label_with_a_leading_underscore_stays_in_a_legend(hostile_folder, hostile_labels, drawn):
    fit = phifit.load(hostile_folder / "fit")
    model = {"model": "sis", "t_end": 1, "parameters": {"beta": 0.5, "recovery": 0.1}}
    run = fit.simulate(model | {"initial": {"infected_fraction": 0.1}}, size=[1] * 6, activity=[1] * 6)
    texts = [text.get_text() for text in drawn(run, "prevalence").get_legend().get_texts()]
    assert len(texts) == len(hostile_labels)
    assert texts[4].startswith("_very")


def test_no_label_reaches_a_file_name(hostile_folder):
    names = [path.relative_to(hostile_folder).as_posix() for path in hostile_folder.rglob("*.*")]
    assert len(names) > 40
    assert all(re.fullmatch(r"((fit|sweep)/((figures|tables)/)?)?[a-z12_-]+\.[a-z]+", name) for name in names)


def test_the_name_of_a_users_penalty_does_not_reach_a_file_name():
    def penalty(phi): ...

    penalty.__name__ = "../up"
    sweep = phifit.sweep(phifit.load_dataset("table3"), lambdas=[1])
    (curve,) = sweep.curves
    other = replace(curve, problem=curve.problem.choosing(penalty=penalty))
    assert path_names(replace(sweep, curves=(curve, other))) == ["paths", "paths_2"]


def test_no_csv_cell_is_a_formula(hostile_folder):
    cells = set()
    for path in hostile_folder.glob("*/**/*.csv"):
        with path.open(encoding="utf-8", newline="") as handle:
            cells |= {cell for row in csv.reader(handle) for cell in row}
    assert "'=1+1" in cells
    assert not [cell for cell in cells if re.match(r"[=+@]|-[^\d]", cell)]


def test_our_reader_gets_the_labels_back(hostile_folder, hostile_labels):
    survey = phifit.read_survey(hostile_folder / "fit/p.csv", hostile_folder / "groups.csv").observation
    assert list(survey.layout.labels) == hostile_labels
    assert_allclose(survey.observed, phifit.load(hostile_folder / "fit").p)


def test_control_characters_cannot_break_an_svg():
    assert literal("a\x00b\x1bc\ud800$") == "a b c \\$"


def test_long_labels_that_differ_only_in_the_middle_stay_distinct():
    short = shortened([f"{'a' * 30}{number}{'z' * 30}" for number in range(3)] + ["b"])
    assert len(set(short)) == 4
    assert max(map(len, short)) <= 18


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        (["10-14", "15+", "0-4", "5-9"], [2, 3, 0, 1]),
        (["10", "2", "1"], [2, 1, 0]),
        (["low", "high", "core"], [0, 1, 2]),
        (["5+ | M", "5+ | F", "[0,5) | M", "[0,5) | F"], [2, 0, 3, 1]),
    ],
)
def test_display_order(labels, order):
    assert display_order(labels) == order
